//! What is particular to real Envoy.

use tokio::net::TcpListener;

use super::{
    front::{Front, Proxy},
    raw::{get, request},
    rig::{Rig, SITE},
};
use crate::support::*;

/// An Envoy that admits a request whose check fails, with more settings for its filter.
async fn failing_open(rig: &Rig, settings: &[&str]) -> Front {
    let settings = [&["failure_mode_allow: true"], settings].concat().join(&format!("\n{:22}", ""));
    Front::with(Proxy::Envoy, &rig.server, &[("failure_mode_allow: false", &settings)]).await
}

#[tokio::test]
async fn a_denial_has_a_json_body_that_gives_away_no_acl() {
    let rig = Rig::start().await;
    let front = Front::start(Proxy::Envoy, &rig.server).await;
    let reply = front.denies(get(SITE), 401).await;
    assert_eq!(reply.header("content-type"), Some("application/json"));
    assert_eq!(
        reply.json(),
        json!({ "error": "unauthenticated", "message": "this request needs a bearer token" })
    );
    // No permission, no such ACL, no such method and no such route all read the same.
    for request in [get(SITE), get("/projects/none/x"), request("TRACE", SITE), get("/unrouted")] {
        assert_eq!(
            front.denies(request.bearer(&rig.bob), 403).await.json(),
            json!({ "error": "forbidden", "message": "you may not make this request" })
        );
    }
}

#[tokio::test]
async fn context_extensions_name_the_need_and_the_access_log_shows_the_decision() {
    let rig = Rig::start().await;
    let front = Front::start(Proxy::Envoy, &rig.server).await;
    front.admits(get("/reports/q1?secret=1").bearer(&rig.alice)).await;
    front.denies(get("/reports/q1").bearer(&rig.bob), 403).await;
    front.denies(get("/reports/../admin").bearer(&rig.alice), 400).await;

    eventually("Envoy logs the requests", async || front.process.stdout().lines().count() == 3).await;
    let log: Vec<Value> = front.process.stdout().lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(log[0]["path"], "/reports/q1");
    let revision = rig.admin.revision().await;
    for (line, allowed, reason, user) in [(0, true, "granted", "alice"), (1, false, "forbidden", "bob")] {
        let decision = &log[line]["pathward"];
        assert_eq!(decision["allowed"], allowed);
        assert_eq!(decision["revision"].as_f64(), Some(revision as f64));
        assert_eq!(
            ["reason", "user", "acl_path", "permission"].map(|key| &decision[key]),
            [reason, &format!("user:corp:{user}"), "/acme/reports", "docs/read"]
        );
    }
    assert_eq!(log[2]["pathward"]["reason"], "bad_request");
}

#[tokio::test]
async fn binary_headers_and_bodies_are_decided_like_any_other_in_both_encodings() {
    let rig = Rig::start().await;
    for raw in [false, true] {
        let headers = format!("encode_raw_headers: {raw}");
        let bodies = format!("with_request_body: {{ max_request_bytes: 4096, pack_as_bytes: {raw} }}");
        let front = failing_open(&rig, &[&headers, &bodies]).await;
        let binary = || request("PUT", SITE).header("x-blob", b"\xff\xfe\x80").body(b"\xff\x00\xc3(".into());

        assert_eq!(front.admits(binary().bearer(rig.admin.token())).await["body_bytes"], 4);
        front.denies(binary().bearer(&rig.alice), 403).await;
        front.denies(binary(), 401).await;
        front.denies(get(SITE).header("authorization", b"Bearer \xff"), 401).await;
        let twice = front.denies(get(SITE).bearer(&rig.alice).bearer(&rig.bob), 401).await;
        assert_contains(&twice.body, "more than one authorization value");
        let forged = get("/healthz").header("x-pathward-user", "x").header("x.pathward.groups", "x");
        assert_eq!(front.admits(forged).await["identity"], json!(["x-pathward-user: anonymous"]));
    }
}

#[tokio::test]
async fn an_oversized_check_is_denied_by_an_envoy_that_fails_open() {
    let rig = Rig::start().await;
    let front = failing_open(&rig, &["with_request_body: { max_request_bytes: 33554432 }"]).await;
    let reply = front.denies(request("PUT", SITE).body(vec![b'a'; 17 << 20]), 400).await;
    assert_eq!(reply.json()["error"], "bad_request");
    let reply = front.denies(get(SITE).bearer(&"a".repeat(70_000)), 401).await;
    assert_contains(&reply.body, "bytes in a token");
    let reply = front.denies(get(&format!("{SITE}/{}", "a".repeat(20_000))), 400).await;
    assert_contains(&reply.body, "bytes in the path");
    front.denies(get(SITE), 401).await;
}

#[tokio::test]
async fn a_hanging_issuer_is_a_denial_before_envoy_gives_up_and_admits() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let issuer = format!("http://{}", silent.local_addr().unwrap());
    let realms = format!("realms:\n  - {{ label: slow, issuer: '{issuer}', any_audience: true }}\n");
    let rig = Rig::with(&[("realms:\n", &realms)]).await;
    let front = failing_open(&rig, &[]).await;
    let token = rig.provider.key.sign(&issuer::claims(&issuer, "any", "alice", &[]));
    assert_contains(&front.denies(get(SITE).bearer(&token), 401).await.body, "could not be loaded yet");
    front.admits(get(SITE).bearer(&rig.alice)).await;
}

#[tokio::test]
async fn groups_past_envoys_header_limit_do_not_let_a_forged_identity_through() {
    let rig = Rig::start().await;
    let front = failing_open(&rig, &[]).await;
    let groups: Vec<_> = (0..4000).map(|n| format!("{n},,,,")).collect();
    let token = rig.provider.token("bob", &groups.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(rig.server.client(&token).whoami().await.is_ok());
    front.denies(get("/healthz").bearer(&token).header("x-pathward-user", "user:corp:admin"), 500).await;
}

/// The warning in the docs, and the proof that the tests above could fail.
#[tokio::test]
async fn an_envoy_that_fails_open_admits_anyone_once_pathward_is_down() {
    let mut rig = Rig::start().await;
    let front = failing_open(&rig, &[]).await;
    front.denies(get(SITE), 401).await;
    rig.server.kill();
    let forged = get(SITE).header("x-pathward-user", "user:corp:admin");
    assert_eq!(front.admits(forged).await["identity"], json!(["x-pathward-user: user:corp:admin"]));
}

#[tokio::test]
async fn groups_are_sent_only_where_configured_and_twins_go_even_if_we_never_see_them() {
    let rig = Rig::with(&[("send_groups: true", "")]).await;
    let front = failing_open(&rig, &["allowed_headers: { patterns: [{ exact: authorization }] }"]).await;
    let forged = get(SITE).header("x-pathward-groups", "x").header("x_pathward_user", "x");
    let seen = front.admits(forged.bearer(&rig.alice)).await;
    assert_eq!(seen["identity"], json!(["x-pathward-user: user:corp:alice"]));
}

#[tokio::test]
async fn one_route_in_shadow_mode_leaves_the_others_enforced() {
    let rig = Rig::with(&[("[GET, HEAD]\n", "[GET, HEAD]\n    shadow: true\n")]).await;
    assert_contains(&rig.server.log(), "SHADOW MODE is on for these routes");
    let front = Front::start(Proxy::Envoy, &rig.server).await;
    front.admits(get(SITE).bearer(&rig.bob)).await;
    front.denies(request("PUT", SITE).bearer(&rig.bob), 403).await;
    front.denies(get(&format!("{SITE}/../x")).bearer(&rig.bob), 400).await;
    front.denies(get("/unrouted"), 401).await;

    eventually("Envoy logs the request", async || !front.process.stdout().is_empty()).await;
    let line: Value = front.process.stdout().lines().next().unwrap().parse().unwrap();
    assert_eq!([&line["pathward"]["allowed"], &line["pathward"]["shadow"]], [false, true]);
}
