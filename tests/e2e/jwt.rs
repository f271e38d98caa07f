//! JWTs as credentials.

use crate::support::*;

#[tokio::test]
async fn rsa_ec_and_eddsa_tokens_verify_with_keys_by_discovery_url_or_file() {
    let keys = [&Key::rsa("rsa"), &Key::ec("p256"), &Key::ec384("p384"), &Key::ed25519("ed")];
    for source in ["discovery", "url", "file"] {
        let provider = Provider::start().await;
        provider.publish(&keys);
        let line = match source {
            "url" => format!("    jwks_url: {}", provider.url(Provider::JWKS)),
            "file" => "    jwks_file: keys.json".into(),
            _ => String::new(),
        };
        let setup = Server::setup().file("keys.json", issuer::jwks(&keys));
        let server = setup.config(&(provider.config() + &line)).start().await;
        for key in keys {
            let me = server.client(&key.sign(&provider.claims("alice", &["eng"]))).whoami().await.unwrap();
            assert_eq!(me.identities, [ALICE, ENG, "authenticated:corp", "anonymous"], "{source} {}", key.id);
        }
        let fetched = (provider.hits(Provider::DISCOVERY) > 0, provider.hits(Provider::JWKS) > 0);
        assert_eq!(fetched, (source == "discovery", source != "file"));
    }
}

#[tokio::test]
async fn a_bad_token_is_refused_with_its_cause() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let good = provider.claims("alice", &[]);
    server.client(&provider.key.sign(&good)).whoami().await.unwrap();
    let with = |claim: &str, value: Value| {
        let mut claims = good.clone();
        claims[claim] = value;
        provider.key.sign(&claims)
    };
    for (token, cause) in [
        (with("exp", json!(unix_now() - 3600)), "expired at"),
        (with("exp", Value::Null), "\"exp\" claim"),
        (with("nbf", json!(unix_now() + 1800)), "not valid before"),
        (with("aud", json!("another-api")), "audiences"),
        (with("iss", json!("another-issuer")), "no realm has the issuer"),
        (with("sub", Value::Null), "names its user"),
        (Key::ec(&provider.key.id).sign(&good), "signature"),
        (Key::ec("unpublished").sign(&good), "no key"),
        (provider.key.sign_with(&json!({ "alg": "none" }), &good), "algorithm"),
        (provider.key.sign_with(&json!({ "alg": "HS256" }), &good), "algorithm"),
    ] {
        let message = server.client(&token).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
        assert_contains(&message, cause);
        let request = proto::CheckRequest { subject: holder_of(&token), ..question("/", READ) };
        let answer = server.anonymous().check(request).await.unwrap();
        assert_eq!((answer.allowed, answer.token_error), (false, message));
    }
}

#[tokio::test]
async fn a_cached_token_gains_a_group_that_an_acl_first_names_later() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let (admin, alice) = (server.admin().await, server.client(&provider.token("alice", &["eng", "ops"])));
    admin.grant("/eng", ENG, &[READ]).await;
    assert!(alice.may("/eng", READ).await && !alice.may("/ops", READ).await);
    admin.grant("/ops", "group:corp:ops", &[READ]).await;
    assert!(alice.may("/ops", READ).await);
}

#[tokio::test]
async fn a_cached_token_gains_nothing_from_identities_and_permissions_that_replace_its_own() {
    let provider = Provider::start().await;
    let server = Server::with_config(&(provider.config() + "permissions: [old, new]")).await;
    let admin = server.anonymous().client_for(&[ADMIN]).await;
    admin.grant("/", ADMIN, &["acls/write"]).await;
    let alice = server.client(&provider.token("alice", &["eng"]));
    for round in 0..5 {
        admin.write([replace("/a", [entry(ALICE, &["old"]), entry(ENG, &["old"])])]).await;
        assert!(alice.may("/a", "old").await && !alice.may("/a", "new").await);
        admin.write([delete("/a")]).await;
        let others = ["user", "group"].map(|kind| entry(&format!("{kind}:corp:other{round}"), &["new"]));
        admin.write([replace("/a", others)]).await;
        assert!(!alice.may("/a", "old").await && !alice.may("/a", "new").await);
    }
}
