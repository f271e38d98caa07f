//! Who a token makes its holder.

use super::prelude::*;

const WHO: &str = "GET /v1/identities";
const USERINFO: &str = "/userinfo";

fn holder(world: &World, provider: &Provider, claims: &Value) -> Nexus {
    world.anonymous.with_token(&provider.key.sign(claims))
}

fn groupless(provider: &Provider, subject: &str) -> Value {
    without(provider.claims(subject, &[]), "groups")
}

#[tokio::test]
async fn identities_are_the_user_its_groups_its_realm_and_anonymous_sorted_by_id() {
    let world = World::start().await;
    let anonymous = json!({ "@id": iri("anonymous"), "@type": "Anonymous" });
    let reply = |identities| json!({ "@context": contexts(&["iam", "resource"]), "identities": identities });
    assert_eq!(world.anonymous.read("/v1/identities/").await, reply(json!([anonymous])));
    let all = json!([
        anonymous,
        { "@id": iri("realms/corp/authenticated"), "@type": "Authenticated", "realm": "corp" },
        { "@id": iri("realms/corp/groups/%2Fvets"), "@type": "Group", "realm": "corp", "group": "/vets" },
        { "@id": iri("realms/corp/groups/eng"), "@type": "Group", "realm": "corp", "group": "eng" },
        { "@id": iri("realms/corp/users/alice"), "@type": "User", "realm": "corp", "subject": "alice" },
    ]);
    assert_eq!(world.user("alice", &["eng", "/vets"]).read("/v1/identities").await, reply(all));
}

#[tokio::test]
async fn a_bad_token_is_refused_with_its_first_fault_and_never_counts_as_anonymous() {
    let world = World::start().await;
    let lab = world.stored_realm("lab").await;
    let good = lab.claims("alice", &[]);
    let nameless = without(good.clone(), "sub");
    let forger = Key::ec(&lab.key.id);
    let cases = [
        ("not-a-jwt".into(), "InvalidAccessTokenFormat"),
        (forger.sign(&without(nameless.clone(), "iss")), "AccessTokenDoesNotContainAnIssuer"),
        (forger.sign(&with(nameless.clone(), "iss", lab.url("/"))), "UnknownAccessTokenIssuer"),
        (forger.sign(&nameless), "InvalidAccessToken"),
        (lab.key.sign(&with(good.clone(), "exp", unix_now() - 600)), "InvalidAccessToken"),
        (lab.key.sign(&with(good.clone(), "nbf", unix_now() + 600)), "InvalidAccessToken"),
        (lab.key.sign(&without(good.clone(), "exp")), "InvalidAccessToken"),
        (world.provider.key.sign(&with(world.provider.claims("bob", &[]), "aud", "x")), "InvalidAccessToken"),
        (lab.key.sign(&nameless), "AccessTokenDoesNotContainSubject"),
    ];
    for (token, fault) in cases {
        let outcome = format!("401 InvalidAccessToken rejection/@type={fault}");
        let reply = world.anonymous.with_token(&token).expect(WHO, NO_BODY, &outcome).await;
        assert!(reply.json()["rejection"]["reason"].is_string());
        assert_eq!(reply.header("www-authenticate"), None);
        assert!(!reply.body.contains(&token) && !world.server.log().contains(&token));
    }
    world.anonymous.with("authorization", "Basic Ym9iOg==").expect(WHO, NO_BODY, "401").await;
    holder(&world, &lab, &with(good, "aud", "any-api")).expect(WHO, NO_BODY, "200").await;
}

#[tokio::test]
async fn a_realm_made_over_http_reads_names_and_groups_as_nexus_does() {
    let world = World::start().await;
    let lab = world.stored_realm("lab").await;
    let cases: [(_, _, &[&str]); 6] = [
        ("preferred_username", json!("alice"), &["user:lab:alice"]),
        ("email", json!("alice@example.org"), &["user:lab:id-7"]),
        ("groups", json!("a, /b"), &["group:lab:/b", "group:lab:a", "user:lab:id-7"]),
        ("groups", json!([" a ", "", " "]), &["group:lab:a", "user:lab:id-7"]),
        ("groups", json!(7), &["user:lab:id-7"]),
        ("groups", json!([]), &["user:lab:id-7"]),
    ];
    for (claim, value, wanted) in cases {
        let claims = with(lab.claims("id-7", &[]), claim, value);
        assert_eq!(holder(&world, &lab, &claims).identities().await[2..], *wanted, "{claims}");
    }
    assert_eq!(lab.hits(USERINFO), 0);
}

#[tokio::test]
async fn userinfo_is_asked_once_for_a_token_without_groups() {
    let world = World::start().await;
    let lab = world.stored_realm("lab").await;
    lab.answer(USERINFO, 200, r#"{"sub": "alice", "groups": "eng, vets"}"#);
    world.grpc.grant("/lab", "group:lab:vets", &[READ]).await;
    let token = lab.key.sign(&groupless(&lab, "alice"));
    for _ in 0..3 {
        let found = world.anonymous.with_token(&token).identities().await;
        assert_eq!(found[2..], ["group:lab:eng", "group:lab:vets", "user:lab:alice"]);
        assert!(world.server.client(&token).may("/lab", READ).await);
    }
    let asked = lab.requests(USERINFO);
    assert_eq!(asked.len(), 1);
    assert_eq!(asked[0].headers()["authorization"], format!("Bearer {token}"));

    let forged = Key::ec(&lab.key.id).sign(&groupless(&lab, "alice"));
    world.anonymous.with_token(&forged).expect(WHO, NO_BODY, "401").await;
    assert_eq!(lab.hits(USERINFO), 1);
}

#[tokio::test]
async fn a_token_that_userinfo_does_not_vouch_for_is_not_admitted() {
    let world = World::start().await;
    let lab = world.stored_realm("lab").await;
    let (refused, failed) = ("401 InvalidAccessToken", "500 InternalError");
    for (status, body, outcome) in
        [(401, "{}", refused), (403, "{}", refused), (503, "{}", failed), (200, "<", failed)]
    {
        lab.answer(USERINFO, status, body);
        holder(&world, &lab, &groupless(&lab, &format!("user{status}"))).expect(WHO, NO_BODY, outcome).await;
    }
}

#[tokio::test]
async fn a_realm_of_the_config_reads_tokens_as_nexus_does_only_when_told_to() {
    let told = "    subject_claim: preferred_username\n    fallback_subject_claim: sub\n    \
                split_groups_on_commas: true\n    groups_from_userinfo: true";
    let cases: [(_, &[&str], &[&str], _); 2] = [
        ("", &["group:corp:a,b", "user:corp:id-7"], &["user:corp:bob"], 0),
        (told, &["group:corp:a", "group:corp:b", "user:corp:alice"], &["group:corp:eng", "user:corp:bob"], 1),
    ];
    for (keys, named, asked, hits) in cases {
        let world = World::with_realm(keys, "").await;
        let corp = &world.provider;
        corp.answer(USERINFO, 200, r#"{"sub": "bob", "groups": ["eng"]}"#);
        let claims = with(with(corp.claims("id-7", &[]), "preferred_username", "alice"), "groups", "a,b");
        assert_eq!(holder(&world, corp, &claims).identities().await[2..], *named);
        assert_eq!(holder(&world, corp, &groupless(corp, "bob")).identities().await[2..], *asked);
        assert_eq!(corp.hits(USERINFO), hits);
    }
}

#[tokio::test]
async fn deprecating_a_realm_refuses_its_cached_tokens_at_once_and_after_a_restart() {
    let world = World::start().await;
    let (lab, zoo) = (world.stored_realm("lab").await, world.stored_realm("zoo").await);
    let token = lab.token("alice", &[]);
    world.grpc.grant("/lab", "user:lab:alice", &[READ]).await;
    assert!(world.server.client(&token).may("/lab", READ).await);
    world.anonymous.with_token(&token).expect(WHO, NO_BODY, "200").await;

    world.admin.expect("DELETE /v1/realms/lab?rev=1", NO_BODY, "200").await;
    let unknown = "401 rejection/@type=UnknownAccessTokenIssuer";
    world.anonymous.with_token(&token).expect(WHO, NO_BODY, unknown).await;
    world.server.client(&token).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");

    let before = world.admin.read("/v1/realms").await;
    let world = world.restart().await;
    assert_eq!(world.admin.read("/v1/realms").await, before);
    world.anonymous.with_token(&token).expect(WHO, NO_BODY, unknown).await;
    let other = world.server.client(&zoo.token("bob", &[]));
    eventually("the active realm has its keys", async || other.whoami().await.is_ok()).await;
    world.admin.expect("PUT /v1/realms/lab?rev=2", realm_of(&lab), "200").await;
    assert!(world.server.client(&token).may("/lab", READ).await);
}

#[tokio::test]
async fn a_stored_realm_follows_its_providers_keys() {
    let world = World::start().await;
    let (lab, next) = (world.stored_realm("lab").await, Key::rsa("second"));
    let old = world.server.client(&lab.token("alice", &[]));
    old.whoami().await.unwrap();
    lab.publish(&[&next]);
    let new = world.server.client(&next.sign(&lab.claims("alice", &[])));
    eventually("the new key is accepted", async || new.whoami().await.is_ok()).await;
    old.whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_token_in_the_query_counts_on_streams_only() {
    let world = World::start().await;
    let query = format!("access_token={}", world.grpc.token());
    world.anonymous.stream(&format!("/v1/events?{query}")).await.expect(&["AclReplaced / 1"]).await;
    assert_eq!(world.anonymous.try_stream("/v1/events?access_token=nonsense").await.err(), Some(401));
    world.anonymous.expect(&format!("GET /v1/permissions?{query}"), NO_BODY, "403").await;
    world.anonymous.expect(&format!("PUT /v1/acls/lab?{query}"), grant(BOB, &[READ]), "403").await;
    assert!(!world.server.log().contains(world.grpc.token()));
}
