//! `pathward test`, which needs no server.

use std::fs;

use super::example;
use crate::support::*;

const ROUTES: &str = "routes: [{path: '/p/{x}', acl_path: '/{x}', permission: docs/read}]";

/// With the example's ACLs as `acls.yaml`.
async fn test(file: impl AsRef<[u8]>, config: &str, flags: &[&str]) -> Output {
    let dir = tempfile::tempdir().unwrap();
    fs::copy(example("acls.yaml"), dir.path().join("acls.yaml")).unwrap();
    fs::write(dir.path().join("config.yaml"), config).unwrap();
    fs::write(dir.path().join("test.yaml"), file).unwrap();
    run(pathward().arg("test").arg(dir.path().join("test.yaml")).args(flags)).await
}

fn with_cases(cases: &str) -> String {
    format!("acls_file: acls.yaml\nconfig: config.yaml\ncases: [{cases}]")
}

#[tokio::test]
async fn the_example_passes() {
    assert_eq!(run(pathward().args(["test", &example("acls.test.yaml")])).await.ok(), "6 passed, 0 failed");
}

#[tokio::test]
async fn a_failure_exits_with_1_and_shows_the_explanation() {
    let file = with_cases(
        "{name: eng is out, as: 'group:corp:eng', path: /acme/a, permission: docs/read, expect: denied},
         {as: 'user:corp:bob', request: GET /p/acme, expect: allowed},
         {as: 'group:corp:eng', request: GET /q, expect: allowed},
         {as: 'group:corp:eng', request: GET /p/x/../acme, expect: denied}",
    );
    let shown = test(&file, ROUTES, &[]).await.exits(1);
    assert_contains(
        &shown,
        "FAILED case 1 \"eng is out\": docs/read on /acme/a as group:corp:eng\n  \
         expected denied, but it is allowed\n  the entry of group:corp:eng on /acme grants docs/read\n",
    );
    assert_contains(&shown, "its route needs docs/read on /acme: no entry on /acme");
    assert_contains(&shown, "no route matches\n1 passed, 3 failed");
    let json: Value = test(&file, ROUTES, &["-o", "json"]).await.exits(1).parse().unwrap();
    assert_eq!((&json["failed"], &json["results"][3]["passed"]), (&json!(3), &json!(true)));
}

#[tokio::test]
async fn the_configs_admins_default_acl_and_shadow_mode_count() {
    let config = format!(
        "acls_file: acls.yaml\nadmins: ['user:corp:root']\ndefault_acl: [docs/read]\nproxy: {{shadow: true}}\n{ROUTES}"
    );
    let file = with_cases(
        "{as: 'user:corp:root', path: /acme, permission: acls/write, expect: allowed},
         {as: anonymous, path: /acme/wiki, permission: docs/read, expect: allowed},
         {as: anonymous, request: GET /p/acme, expect: denied}",
    );
    let shown = test(file.replace("acls_file: acls.yaml\n", ""), &config, &[]).await.exits(1);
    assert_contains(&shown, "shadow mode admits it\n2 passed, 1 failed");
}

#[tokio::test]
async fn a_test_that_could_not_fail_is_an_error() {
    for (cases, cause) in [
        ("", "no cases"),
        ("{as: anonymous, path: /a, permission: docs/raed, expect: denied}", "not in the catalogue"),
        ("{path: /a, permission: docs/read, expect: denied}", "`as`"),
        ("{as: [], path: /a, permission: docs/read, expect: denied}", "`as` is empty"),
        ("{as: anonymous, path: '/*', permission: docs/read, expect: denied}", "wildcard"),
        ("{as: anonymous, path: /a, request: GET /a, expect: denied}", "either"),
        ("{as: anonymous, request: /a, expect: denied}", "invalid request"),
        ("{as: anonymous, request: GET /a, expect: maybe}", "line 3"),
    ] {
        test(with_cases(cases), ROUTES, &[]).await.fails(cause);
    }
    let request = "cases: [{as: anonymous, request: GET /a, expect: denied}]";
    test(format!("acls_file: acls.yaml\n{request}"), "", &[]).await.fails("name a `config`");
    test(request, "", &[]).await.fails("needs an `acls_file`");
}

#[tokio::test]
async fn a_test_file_in_windows_1252_is_read_with_a_note() {
    let file = b"acls_file: acls.yaml\r\ncases: [{as: 'user:corp:zo\xeb', path: /acme/site, permission: docs/write, expect: allowed}]";
    let output = test(file, "", &[]).await;
    assert_eq!(output.ok(), "1 passed, 0 failed");
    assert_contains(&output.stderr, "read as Windows-1252");
}

#[tokio::test]
async fn a_group_or_role_is_signed_in_to_its_own_realm() {
    let case = |who| {
        with_cases(&format!("{{as: '{who}', path: /acme/wiki, permission: docs/read, expect: denied}}"))
    };
    for who in ["group:corp:interns", "role:corp:guest"] {
        assert_contains(&test(case(who), ROUTES, &[]).await.exits(1), "the entry of authenticated:corp");
    }
    for who in ["group:other:interns", "group:corp:contractors"] {
        test(case(who), ROUTES, &[]).await.ok();
    }
}

#[tokio::test]
async fn a_cases_unknown_permission_is_refused_with_its_line() {
    let file = with_cases(
        "{as: anonymous, path: /a, permission: docs/read, expect: denied},
         {as: anonymous, path: /a, permission: docs/raed, expect: denied}",
    );
    test(file, ROUTES, &[]).await.fails("line 4: case 2: \"docs/raed\" is not in the catalogue");
}
