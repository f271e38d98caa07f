//! `/auth`, asked directly.

use super::{
    raw::{Raw, get},
    rig::{Rig, SITE, forwarded},
};
use crate::support::*;

async fn assert_forbidden(rig: &Rig, request: Raw, cause: &str) {
    let reply = rig.auth(request).await;
    assert_eq!(reply.status, 403, "{reply:?}");
    assert_contains(&reply.body, cause);
}

#[tokio::test]
async fn only_the_configured_headers_count_and_a_missing_one_is_named() {
    let names = "uri_header: X-Original-URI, method_header: x-original-method";
    let rig = Rig::with(&[("host_header: x-forwarded-host", names)]).await;
    let usual = || forwarded("GET", "/healthz");
    let uri = |uri| usual().header("x-original-uri", uri);

    assert_forbidden(&rig, usual().header("x-original-method", "GET"), "x-original-uri").await;
    assert_forbidden(&rig, uri("/healthz"), "x-original-method").await;
    let whole = |target| uri(target).header("x-original-method", "GET");
    assert_forbidden(&rig, whole("/healthz").header("x-original-uri", SITE), "more than once").await;
    assert_eq!(rig.auth(whole(SITE)).await.status, 401);
    assert_eq!(rig.auth(whole("/healthz")).await.status, 200);
}

#[tokio::test]
async fn routes_that_name_hosts_need_a_configured_host_header() {
    let hosts = ("path: /healthz,", "path: /healthz, hosts: [docs.example.org],");
    let rig = Rig::with(&[hosts]).await;
    assert_forbidden(&rig, forwarded("GET", "/healthz"), "x-forwarded-host").await;
    let on = |host| forwarded("GET", "/healthz").header("x-forwarded-host", host);
    assert_forbidden(&rig, on("docs.example.org, other.example.org"), "one host").await;
    assert_eq!(rig.auth(on("docs.example.org")).await.status, 200);

    let rig = Rig::with(&[hosts, ("host_header: x-forwarded-host", "")]).await;
    assert_forbidden(&rig, on("docs.example.org"), "forward_auth.host_header").await;
}

#[tokio::test]
async fn every_200_carries_every_identity_header() {
    let rig = Rig::with(&[("send_groups: true", "")]).await;
    for (request, user) in [
        (forwarded("GET", "/healthz"), "anonymous"),
        (forwarded("GET", SITE).bearer(&rig.alice), "user:corp:alice"),
    ] {
        let reply = rig.auth(request).await;
        let headers = (reply.header("x-pathward-user"), reply.header("x-pathward-groups"));
        assert_eq!((reply.status, headers), (200, (Some(user), Some(""))));
    }
}

#[tokio::test]
async fn a_bad_token_is_not_anonymous_but_a_denied_user_can_drop_its_token() {
    let rig = Rig::start().await;
    let entries = vec![
        proto::Entry { identity: "anonymous".into(), permissions: strings(&["docs/read"]), expires_at: None },
        proto::Entry { identity: "user:corp:bob".into(), ..Default::default() },
    ];
    let (operation, inheritance) = (Operation::Replace.into(), Inheritance::Override.into());
    let path = "/acme/site".into();
    rig.admin.write([proto::Mutation { path, operation, inheritance, entries, ..Default::default() }]).await;

    assert_eq!(rig.auth(forwarded("GET", SITE).bearer(&rig.bob)).await.status, 403);
    assert_eq!(rig.auth(forwarded("GET", SITE)).await.status, 200);
    for value in ["Bearer nonsense", "Bearer", "Basic Ym9iOmJvYg=="] {
        assert_eq!(rig.auth(forwarded("GET", SITE).header("authorization", value)).await.status, 401);
    }

    // Past the anonymous entry, a caller with unknown groups could escape a denying entry for one of them.
    let mut claims = rig.provider.claims("carol", &[]);
    rig.admin.grant("/acme/site", "group:corp:guests", &["docs/write"]).await;
    let status = async |claims: &Value| {
        rig.auth(forwarded("GET", SITE).bearer(&rig.provider.key.sign(claims))).await.status
    };
    assert_eq!(status(&claims).await, 200);
    claims["groups"] = json!(7);
    assert_eq!(status(&claims).await, 403);
}

#[tokio::test]
async fn where_backends_read_a_path_in_two_ways_both_must_be_allowed() {
    let rig =
        Rig::with(&[("send_groups: true", "allow_semicolons: true, allow_encoded_slashes: true")]).await;
    rig.admin.grant("/lab/a;v=1", "user:corp:alice", &["docs/read"]).await;
    let status = async |uri| rig.auth(forwarded("GET", uri).bearer(&rig.alice)).await.status;
    assert_eq!(status("/projects/acme/site/a%2Fb;v=1").await, 200);
    assert_eq!(status("/projects/lab/a;v=1").await, 403);
    rig.admin.grant("/lab/a", "user:corp:alice", &["docs/read"]).await;
    assert_eq!(status("/projects/lab/a;v=1").await, 200);
}

#[tokio::test]
async fn tokens_reach_neither_the_finest_log_nor_an_answer() {
    let rig = Rig::with(&[("[GET, HEAD]\n", "[GET, HEAD]\n    shadow: true\n")]).await;
    let forged = Key::ec("first").sign(&rig.provider.claims("alice", &["eng"]));
    let key = rig.admin.create_key(&["user:local:ci"]).await.unwrap().token;
    let tokens = [&rig.alice, &rig.bob, &forged, &key, &format!("{key}x")];
    let mut shown = String::new();
    for token in tokens {
        for request in [
            forwarded("GET", &format!("{SITE}?access_token={token}")).bearer(token),
            forwarded("PUT", &format!("{SITE}?access_token={token}")).bearer(token),
            forwarded("GET", &format!("{SITE}/..?access_token={token}")),
            forwarded("PUT", SITE).header("authorization", token),
            get(&format!("/auth?access_token={token}")),
        ] {
            shown += &format!("{:?}", rig.auth(request).await);
        }
        shown += &format!("{:?}", rig.server.cli_as(token, "whoami").await);
    }
    rig.auth(forwarded("GET", "/projects/the/last")).await;
    rig.server.wait_for_log("/the/last").await;
    shown += &rig.server.log();
    for token in tokens {
        assert!(!shown.contains(&token[token.len() - 20..]), "{token} is in:\n{shown}");
    }
}
