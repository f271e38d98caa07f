//! What holds alike through real Envoy, nginx and Caddy.

use super::{
    front::{Front, Proxy},
    raw::{get, request},
    rig::{Rig, SITE},
};
use crate::support::*;

macro_rules! through_every_proxy {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use super::Proxy;

            #[tokio::test]
            async fn envoy() {
                super::$test(Proxy::Envoy).await;
            }

            #[tokio::test]
            async fn nginx() {
                super::$test(Proxy::Nginx).await;
            }

            #[tokio::test]
            async fn caddy() {
                super::$test(Proxy::Caddy).await;
            }
        }
    )*};
}

through_every_proxy!(
    the_example_guards_the_app_and_fails_closed,
    only_our_identity_headers_reach_the_app,
    an_ambiguous_path_never_reaches_the_app,
    hosts_and_preflights_follow_the_routes,
    shadow_mode_admits_and_records,
);

const ALICE: [&str; 2] = ["x-pathward-groups: group:corp:eng", "x-pathward-user: user:corp:alice"];
const ANONYMOUS: [&str; 1] = ["x-pathward-user: anonymous"];

/// Forward-auth has no 400.
fn bad_request(proxy: Proxy) -> u16 {
    if proxy == Proxy::Envoy { 400 } else { 403 }
}

async fn the_example_guards_the_app_and_fails_closed(proxy: Proxy) {
    let mut rig = Rig::start().await;
    let front = Front::start(proxy, &rig.server).await;

    let reply = front.denies(get(SITE), 401).await;
    assert_eq!(reply.header("www-authenticate"), Some(r#"Bearer realm="pathward""#));
    let reply = front.denies(get(SITE).bearer("nonsense"), 401).await;
    assert_contains(reply.header("www-authenticate").unwrap(), r#"error="invalid_token""#);
    front.denies(get(SITE).bearer(&rig.bob), 403).await;
    front.denies(request("PUT", SITE).bearer(&rig.alice), 403).await;
    front.denies(get("/unrouted").bearer(rig.admin.token()), 403).await;
    let twice = get(SITE).bearer(&rig.alice).bearer(&rig.alice);
    front.denies(twice, if proxy == Proxy::Nginx { 400 } else { 401 }).await;
    let posing =
        request("PUT", SITE).header("x-forwarded-uri", "/healthz").header("x-forwarded-method", "GET");
    front.denies(posing.bearer(&rig.alice), 403).await;

    front.admits(get("/healthz")).await;
    let uri = "/projects/%61cme/site/a%20b/?next=/../x;y";
    assert_eq!(front.admits(get(uri).bearer(&rig.alice)).await["uri"], uri);
    let upload = request("PUT", SITE).bearer(rig.admin.token()).body(vec![0xff; 100_000]);
    assert_eq!(front.admits(upload).await["body_bytes"], 100_000);

    let groups: Vec<_> = (0..600).map(|n| format!("{n:036}")).chain(["eng".into()]).collect();
    let long = rig.provider.token("alice", &groups.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(long.len() > 30_000);
    front.admits(get(SITE).bearer(&long)).await;

    rig.server.cli_as(rig.admin.token(), "revoke /acme group:corp:eng docs/read").await.ok();
    front.denies(get(SITE).bearer(&rig.alice), 403).await;

    rig.server.kill();
    let failure = match proxy {
        Proxy::Envoy => 503,
        Proxy::Nginx => 500,
        Proxy::Caddy => 502,
    };
    front.denies(get("/healthz"), failure).await;
}

async fn only_our_identity_headers_reach_the_app(proxy: Proxy) {
    let rig = Rig::start().await;
    rig.admin.grant("/open", "anonymous", &["docs/read"]).await;
    let front = Front::start(proxy, &rig.server).await;
    let callers = [
        (get(SITE).bearer(&rig.alice), json!(ALICE)),
        (get("/projects/open/site"), json!(ANONYMOUS)),
        (get("/healthz"), json!(ANONYMOUS)),
        (get("/healthz").bearer("nonsense"), json!(ANONYMOUS)),
    ];
    for (request, identity) in callers {
        let forged = (request.clone().header("X-Pathward-User", "user:corp:admin"))
            .header("x-pathward-user", "user:corp:bob")
            .header("x-pathward-groups", "group:corp:admins");
        assert_eq!(front.admits(forged).await["identity"], identity);
        let dropped = request.clone().header("connection", "x-pathward-user, x-pathward-groups");
        assert_eq!(front.admits(dropped).await["identity"], identity);

        for twin in ["X_Pathward_User", "x-pathward_groups", "x.pathward.user"] {
            let forged = request.clone().header(twin, "user:corp:admin");
            // Caddy would pass a twin on, so its request is refused. nginx drops one by itself.
            if proxy == Proxy::Caddy {
                front.denies(forged, 403).await;
            } else {
                assert_eq!(front.admits(forged).await["identity"], identity, "{twin}");
            }
        }
    }

    let odd = rig.provider.token("zoë 100%", &["eng", "a,group:corp:admins"]);
    assert_eq!(
        front.admits(get(SITE).bearer(&odd)).await["identity"],
        json!([
            "x-pathward-groups: group:corp:eng,group:corp:a%2Cgroup:corp:admins",
            "x-pathward-user: user:corp:zo%C3%AB%20100%25"
        ])
    );
    let broken = rig.provider.token("alice\r\nx-admin: yes", &["eng"]);
    front.denies(get(SITE).bearer(&broken), 401).await;
}

async fn an_ambiguous_path_never_reaches_the_app(proxy: Proxy) {
    let rig = Rig::start().await;
    let front = Front::start(proxy, &rig.server).await;
    let tails = "../x ./x %2e%2E/x .%2e /x a%2Fb a%5Cb a\\b a;b ..;/x %252e %ff %0a %7f";
    for tail in tails.split(' ') {
        let request = get(&format!("{SITE}/{tail}")).bearer(&rig.alice);
        let reply = front.denies(request, bad_request(proxy)).await;
        if proxy != Proxy::Nginx {
            assert_eq!(reply.json()["error"], "bad_request", "{tail}");
        }
    }
    // Some proxies refuse these by themselves.
    for tail in ["%zz", "%", "%00"] {
        let reply = front.send(get(&format!("{SITE}/{tail}")).bearer(&rig.alice)).await;
        assert!([400, 403].contains(&reply.status), "{tail}: {reply:?}");
    }
    assert_eq!(front.app.hits(), 0);
}

async fn hosts_and_preflights_follow_the_routes(proxy: Proxy) {
    let rig = Rig::with(&[
        ("routes:\n", "routes:\n  - { path: /status, hosts: [status.example.org], public: true }\n"),
        ("[GET, HEAD]\n", "[GET, HEAD]\n    cors_preflight: true\n"),
    ])
    .await;
    let front = Front::start(proxy, &rig.server).await;

    front.admits(get("/status").host("Status.Example.ORG.:8443")).await;
    front.denies(get("/status"), 401).await;
    front.denies(get("/status").header("x-forwarded-host", "status.example.org"), 401).await;

    let options = || request("OPTIONS", SITE).header("origin", "https://app.example.org");
    front.admits(options().header("access-control-request-method", "GET")).await;
    front.denies(options().header("access-control-request-method", "PUT"), 401).await;
    front.denies(options(), 401).await;
    let posing = get(SITE).header("origin", "https://app.example.org");
    front.denies(posing.header("access-control-request-method", "GET"), 401).await;
    let no_origin = request("OPTIONS", SITE).header("access-control-request-method", "GET");
    front.denies(no_origin, 401).await;
}

async fn shadow_mode_admits_and_records(proxy: Proxy) {
    let rig = Rig::with(&[("send_groups: true", "send_groups: true, shadow: true")]).await;
    assert_contains(&rig.server.log(), "SHADOW MODE is on for all routes");
    let front = Front::start(proxy, &rig.server).await;

    front.admits(get(SITE).bearer(&rig.alice)).await;
    front.admits(get(SITE).bearer(&rig.bob)).await;
    let forged = get(SITE).bearer("nonsense").header("x-pathward-user", "user:corp:admin");
    assert_eq!(front.admits(forged).await["identity"], json!(ANONYMOUS));
    front.admits(get("/unrouted")).await;
    front.admits(get("/a;b")).await;

    rig.server.wait_for_log("bad_request").await;
    let mut records = rig.server.log_lines();
    records.retain(|line| line["message"] == "SHADOW MODE admitted a request that would have been denied");
    let reasons: Vec<_> = records.iter().map(|line| &line["reason"]).collect();
    assert_eq!(reasons, ["forbidden", "invalid_token", "unauthenticated", "bad_request"]);
    let first = ["level", "user", "method", "path", "acl_path", "permission"].map(|key| &records[0][key]);
    assert_eq!(first, ["WARN", "user:corp:bob", "GET", SITE, "/acme/site", "docs/read"]);

    let twin = get(SITE).header("x_pathward_user", "user:corp:admin");
    if proxy == Proxy::Caddy {
        front.denies(twin, 403).await;
    } else {
        assert_eq!(front.admits(twin).await["identity"], json!(ANONYMOUS));
    }
}
