//! `pathward route` and `pathward config check`, which need no server.

use super::rig::example;
use crate::support::*;

async fn cli(config: &str, line: &str) -> Output {
    let setup = Server::setup().config(config);
    run(pathward().current_dir(setup.dir()).env("PATHWARD_CONFIG", "pathward.yaml").args(line.split(' ')))
        .await
}

#[tokio::test]
async fn route_shows_what_a_request_would_need_or_why_it_is_denied() {
    let config = example("pathward.yaml");
    assert_eq!(
        cli(&config, "route put https://docs.example.org/projects/acme/site/a%20b?x=1").await.ok(),
        "route       3: /projects/{org}/{project}/{*rest}\nACL path    /acme/site/a b\npermission  docs/write"
    );
    let found = cli(&config, "route GET /projects/acme/site --output json").await.json();
    assert_eq!(["acl_path", "permission"].map(|key| &found["matches"][0][key]), ["/acme/site", "docs/read"]);
    assert_contains(&cli(&config, "route GET /healthz").await.ok(), "anyone may pass");
    for (line, cause) in [
        ("route GET /other", "no route matches"),
        ("route TRACE /projects/acme/site", "no route for this method"),
        ("route GET http://docs.example.org/x/../healthz", "dot segment"),
    ] {
        assert_contains(&cli(&config, line).await.exits(1), cause);
    }
}

#[tokio::test]
async fn route_needs_a_host_where_the_routes_name_one() {
    let config = "routes: [{ path: /, hosts: [a.example.org], public: true }]";
    cli(config, "route GET /").await.fails("give a whole URL");
    cli(config, "route GET https://A.example.org:8443").await.ok();
    cli(config, "route GET https://b.example.org/").await.exits(1);
}

#[tokio::test]
async fn config_check_passes_a_good_file_and_warns_of_likely_mistakes() {
    let checked = cli(&example("pathward.yaml"), "config check pathward.yaml").await;
    assert_eq!((&*checked.ok(), &*checked.stderr), ("the config is valid (realms: 1, routes: 3)", ""));

    let checked =
        cli("routes: [{ path: /, acl_path: /, permission: docs/raed, shadow: true }]", "config check").await;
    checked.ok();
    for warning in ["docs/raed is not in permissions", "shadow mode is on", "no admins"] {
        assert_contains(&checked.stderr, warning);
    }
}

#[tokio::test]
async fn config_check_names_what_is_wrong() {
    let realm = |settings| format!("realms: [{{ label: corp, {settings} }}]");
    for (config, cause) in [
        ("routes: [{ path: /, pubilc: true }]".into(), "pubilc"),
        (
            "routes: [{ path: '/{a}', public: true }, { path: '/{b}', public: true }]".into(),
            "can tie with route 1",
        ),
        ("tls: { cert_file: tls.crt, key_file: tls.key }".into(), "tls.key"),
        (realm("issuer: 'https://sso.example.org'"), "any_audience"),
        (realm("issuer: 'http://sso.example.org', audiences: [a]"), "must use https"),
        (realm("issuer: sso, audiences: [a], jwks_url: 'http://sso.example.org'"), "must use https"),
        (realm("issuer: sso, audiences: [a], jwks_file: keys.json"), "keys.json"),
        (realm("issuer: 'https://sso.example.org', audiences: [a], ca_file: ca.crt"), "ca.crt"),
    ] {
        cli(&config, "config check").await.fails(cause);
    }
    cli(&realm("issuer: 'http://sso.example.org', audiences: [a], allow_http: true"), "config check")
        .await
        .ok();
}
