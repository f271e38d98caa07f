//! Tokens and key sets in the shapes that each provider gives them.

use base64::{
    Engine,
    engine::general_purpose::{URL_SAFE, URL_SAFE_NO_PAD},
};

use super::rig::{accepts, assert_refused, names, realm_with_keys};
use crate::support::*;

fn sign(key: &Key, mut claims: Value) -> String {
    claims["exp"] = json!(unix_now() + 3600);
    key.sign(&claims)
}

fn with(mut jwk: Value, name: &str, value: Value) -> Value {
    jwk[name] = value;
    jwk
}

#[tokio::test]
async fn keycloak_keeps_slashes_nests_roles_and_lists_encryption_keys() {
    let (key, encrypting) = (Key::rsa("sig"), Key::ec("enc"));
    let iss = "https://sso.example.org/realms/corp";
    let realm = format!("issuer: '{iss}', audiences: [api], roles_claim: [realm_access, roles]");
    let keys = [with(encrypting.jwk(), "use", json!("enc")), with(key.jwk(), "alg", json!("RS256"))];
    let server = realm_with_keys(&realm, &keys).await;
    let claims = json!({
        "iss": iss, "aud": ["account", "api"], "sub": "alice",
        "groups": ["/eng/web"], "realm_access": { "roles": ["editor"] },
    });
    let token = sign(&key, claims.clone());
    assert_eq!(names(&server, &token).await, ["group:corp:/eng/web", "role:corp:editor", "user:corp:alice"]);
    assert_refused(&server, &sign(&encrypting, claims), "no key").await;

    let shown = server.cli_as(&token, "whoami").await.ok();
    for (identity, source) in [
        ("user:corp:alice", r#"claim "sub""#),
        ("group:corp:/eng/web", r#"claim "groups""#),
        ("role:corp:editor", r#"claim ["realm_access", "roles"]"#),
    ] {
        assert_contains(shown.lines().find(|line| line.starts_with(identity)).unwrap(), source);
    }
}

#[tokio::test]
async fn entra_has_two_issuers_keys_without_alg_and_an_overage_marker() {
    let key = Key::rsa("k");
    let (v2, v1) = ("https://login.example.org/tenant/v2.0", "https://sts.example.org/tenant/");
    let realm = format!("issuer: '{v2}', issuer_aliases: ['{v1}'], audiences: [api], subject_claim: oid");
    let server = realm_with_keys(&realm, &[key.jwk()]).await;
    for iss in [v1, v2] {
        let token = sign(&key, json!({ "iss": iss, "aud": "api", "sub": "x", "oid": "42", "groups": ["g"] }));
        assert_eq!(names(&server, &token).await, ["group:corp:g", "user:corp:42"]);
    }
    let overage = json!({ "iss": v2, "aud": "api", "oid": "42", "_claim_names": { "groups": "src1" } });
    let token = sign(&key, overage);
    assert!(server.client(&token).whoami().await.unwrap().groups_unknown);
    assert_contains(&server.cli_as(&token, "whoami").await.stderr, "_claim_names");
}

#[tokio::test]
async fn auth0_ends_its_issuer_in_a_slash_and_names_claims_by_url() {
    let provider = Provider::start().await;
    let iss = provider.url("/");
    let discovery = json!({ "issuer": iss, "jwks_uri": provider.url(Provider::JWKS) });
    provider.answer(Provider::DISCOVERY, 200, &discovery.to_string());
    let realm = format!("issuer: '{iss}', audiences: [api], groups_claim: 'https://example.org/a.groups'");
    let server = Server::with_config(&format!("realms: [{{ label: corp, {realm} }}]")).await;
    server.wait_for_log("loaded the realm's signing keys").await;
    let token = |iss: &str, aud: Value| {
        let claims = json!({
            "iss": iss, "aud": aud, "sub": "auth0|1", "exp": unix_now() + 3600,
            "https://example.org/a.groups": ["eng"],
        });
        provider.key.sign_with(&json!({ "alg": "ES256", "kid": "first", "typ": "at+jwt" }), &claims)
    };
    for aud in [json!("api"), json!(["userinfo", "api"])] {
        assert_eq!(names(&server, &token(&iss, aud)).await, ["group:corp:eng", "user:corp:auth0|1"]);
    }
    assert_refused(&server, &token(&provider.issuer, json!("api")), "no realm has the issuer").await;
}

#[tokio::test]
async fn googles_issuer_without_a_scheme_counts_only_as_an_alias() {
    let key = Key::ec("k");
    let token = sign(&key, json!({ "iss": "accounts.example.org", "aud": "api", "sub": "1" }));
    for (aliases, accepted) in [("[]", false), ("[accounts.example.org]", true)] {
        let realm =
            format!("issuer: 'https://accounts.example.org', issuer_aliases: {aliases}, audiences: [api]");
        assert_eq!(accepts(&realm_with_keys(&realm, &[key.jwk()]).await, &token).await, accepted);
    }
}

#[tokio::test]
async fn cognito_names_its_audience_in_client_id() {
    let key = Key::ec("k");
    let realm = "issuer: pool, audiences: [web], audience_claim: client_id, groups_claim: 'cognito:groups'";
    let server = realm_with_keys(realm, &[key.jwk()]).await;
    let token = |client| {
        sign(&key, json!({ "iss": "pool", "sub": "1", "client_id": client, "cognito:groups": ["eng"] }))
    };
    assert_eq!(names(&server, &token("web")).await, ["group:corp:eng", "user:corp:1"]);
    assert_refused(&server, &token("other"), "client_id").await;
}

#[tokio::test]
async fn keys_are_read_one_by_one_and_may_lack_an_id_or_be_padded() {
    let (rsa, p256, p384, edwards) = (Key::rsa("a"), Key::ec("b"), Key::ec384("c"), Key::ed25519("d"));
    let modulus = URL_SAFE_NO_PAD.decode(rsa.jwk()["n"].as_str().unwrap()).unwrap();
    let padded = URL_SAFE.encode([&[0], &modulus[..]].concat());
    assert!(padded.ends_with('='));
    let mut nameless = p256.jwk();
    nameless.as_object_mut().unwrap().remove("kid");
    let keys = [
        json!({ "kty": "oct", "kid": "a", "k": "c2VjcmV0" }),
        json!({ "kty": "future" }),
        json!({ "kty": "RSA", "n": 7 }),
        json!("no key"),
        with(rsa.jwk(), "n", json!(padded)),
        nameless,
        p384.jwk(),
        edwards.jwk(),
    ];
    let server = realm_with_keys("issuer: sso, audiences: [api]", &keys).await;
    let claims = issuer::claims("sso", "api", "alice", &[]);
    for key in [&rsa, &p256, &p384, &edwards] {
        assert!(accepts(&server, &key.sign(&claims)).await, "{}", key.algorithm);
        assert!(accepts(&server, &key.sign_with(&json!({ "alg": key.algorithm }), &claims)).await);
    }
    for alg in ["RS384", "RS512", "PS256", "PS384", "PS512"] {
        assert!(accepts(&server, &rsa.sign_with(&json!({ "alg": alg, "kid": "a" }), &claims)).await, "{alg}");
    }

    let unsigned = |alg| {
        let parts = [json!({ "alg": alg, "kid": "a" }), claims.clone()];
        parts.map(|part| issuer::base64url(part.to_string())).join(".")
    };
    assert_refused(&server, &format!("{}.", unsigned("none")), "algorithm").await;
    let secret = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, b"secret");
    let tag = issuer::base64url(aws_lc_rs::hmac::sign(&secret, unsigned("HS256").as_bytes()));
    assert_refused(&server, &format!("{}.{tag}", unsigned("HS256")), "algorithm").await;
}
