//! Each client command, as a table and as JSON.

use crate::support::*;

/// The lines of a table, with one space between words.
fn rows(table: &str) -> Vec<String> {
    table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

fn column<'a>(items: &'a Value, field: &str) -> Vec<&'a Value> {
    items.as_array().unwrap().iter().map(|item| &item[field]).collect()
}

#[tokio::test]
async fn check_exits_with_0_if_allowed_1_if_denied_and_2_on_an_error() {
    let server = Server::start().await;
    server.cli("permissions add docs/read").await.ok();
    server.cli("grant /acme group:corp:eng docs/read").await.ok();
    let both = "check /acme/a docs/read --as user:corp:alice --as group:corp:eng --explain";
    assert_eq!(
        rows(&server.cli(both).await.ok()),
        ["allowed", "the entry of group:corp:eng on /acme grants docs/read"]
    );
    let allowed = server.cli(&format!("{both} --output json")).await.json();
    assert_eq!((&allowed["allowed"], &allowed["revision"]), (&json!(true), &json!(2)));
    assert_eq!(allowed["explanation"]["identity"], ENG);

    assert_contains(&server.cli("check /acme docs/read --explain").await.exits(1), "looked at: /, /acme");
    let denied: Value = server.cli("check /acme docs/read -o json").await.exits(1).parse().unwrap();
    assert_eq!((&denied["allowed"], &denied["reason"]), (&json!(false), &json!("REASON_UNAUTHENTICATED")));

    server.cli("check acme docs/read").await.fails("INVALID_PATH");
    server.cli("check /acme").await.fails("<PERMISSION>");
    server.cli("check /acme docs/read --token nonsense").await.fails("INVALID_TOKEN");
    server.cli("check /acme docs/read --min-revision 3").await.fails("REVISION_NOT_REACHED");
    server.cli("check /acme docs/read --server unix:absent.sock").await.fails("cannot reach pathward");
}

#[tokio::test]
async fn grant_and_revoke_say_what_they_did() {
    let server = Server::start().await;
    let grant = "grant /acme user:corp:alice projects/read projects/write";
    let rehearsed = server.cli(&format!("{grant} --dry-run")).await.ok();
    assert_eq!(rehearsed, "/acme would be at rev 1; nothing was written");
    assert_eq!(server.cli(grant).await.ok(), "/acme is now at rev 1 (revision 1)");
    assert_eq!(server.cli(grant).await.ok(), "/acme is unchanged, at rev 1");

    let revoke = "revoke /acme user:corp:alice projects/write -o json --expected-rev";
    server.cli(&format!("{revoke} 7")).await.fails("STALE_REV");
    assert_eq!(
        server.cli(&format!("{revoke} 1")).await.json(),
        json!({
            "revision": 2,
            "results": [{ "path": "/acme", "rev": 2, "changed": true }],
            "warnings": [],
            "changed_paths": ["/acme"],
            "changed_count": 1,
        })
    );
    assert_eq!(server.anonymous().acl("/acme").await.entries, [entry(ALICE, &[READ])]);

    server.cli("grant /acme user:corp:alice projects/raed").await.fails("not in the catalogue");
    server.cli("grant / user:corp:alice acls/read").await.fails("LOCKOUT");
    let locked_out = server.cli("grant / user:corp:alice acls/read --allow-lockout").await;
    locked_out.ok();
    assert_contains(&locked_out.stderr, "warning: these ACLs were made while / was open");
}

#[tokio::test]
async fn ls_and_tree_show_the_acls() {
    let (server, admin) = Server::closed().await;
    admin.write([append("/acme", ENG, &[READ, WRITE]), domain("/acme/hr", [entry(BOB, &[])])]).await;
    admin.grant("/acme/web/docs", ALICE, &[READ]).await;
    let cli = async |line| server.cli_as(admin.token(), line).await;

    assert_eq!(
        rows(&cli("ls /acme --recursive").await.ok()),
        [
            "PATH REV IDENTITY PERMISSIONS EXPIRES",
            "/acme 1 group:corp:eng projects/read projects/write",
            "/acme/hr (override) 1 user:corp:bob (denied)",
            "/acme/web/docs 1 user:corp:alice projects/read",
        ]
    );
    let listed = cli("ls /*/hr --ancestors -o json").await.json();
    assert_eq!(column(&listed["acls"], "path"), ["/", "/acme", "/acme/hr"]);
    assert_eq!(listed["acls"][2]["inheritance"], "INHERITANCE_OVERRIDE");
    assert_eq!(
        listed["acls"][2]["entries"],
        json!([{ "identity": BOB, "permissions": [], "expires_at": null }])
    );
    assert_eq!(column(&cli("ls / -r --mine -o json").await.json()["acls"], "path"), ["/"]);
    server.cli("ls /acme").await.fails("PERMISSION_DENIED");

    assert_eq!(
        rows(&cli("tree /acme").await.ok()),
        [
            "/",
            "└── acme",
            "│ group:corp:eng projects/read projects/write",
            "├── hr (override)",
            "│ user:corp:bob (denied)",
            "└── web",
            "└── docs",
            "user:corp:alice projects/read",
        ]
    );
    let tree = cli("tree -o json").await.json();
    assert_eq!(column(&tree["acls"], "path"), ["/", "/acme", "/acme/hr", "/acme/web/docs"]);
}

#[tokio::test]
async fn history_shows_each_rev_with_its_author() {
    let (server, admin) = Server::closed().await;
    admin.grant("/acme", ALICE, &["acls/write"]).await;
    admin.client_for(&[ALICE]).await.write([delete("/acme")]).await;
    let cli = async |line| server.cli_as(admin.token(), line).await;

    let table = rows(&cli("history /acme").await.ok());
    assert_eq!(table.len(), 3);
    assert_contains(&table[1], "user:local:admin user:corp:alice acls/write");
    assert_contains(&table[2], "user:corp:alice (no entries)");
    assert_eq!(column(&cli("history /acme -o json").await.json()["acls"], "updated_by"), [ADMIN, ALICE]);
    assert_eq!(column(&cli("history /acme --limit 1 -o json").await.json()["acls"], "rev"), [2]);
    assert_contains(&cli("history /other").await.stderr, "never written");
}

#[tokio::test]
async fn watch_prints_changes_and_says_where_to_resume() {
    let mut server = Server::start().await;
    server.anonymous().grant("/acme", ALICE, &[READ]).await;
    let mut live = Process::spawn(&mut server.command("watch /acme"));
    let mut all = Process::spawn(&mut server.command("watch --after-revision 0 -o json"));
    eventually("the watch has begun", async || live.stderr().contains("watching after revision 1")).await;
    server.anonymous().grant("/acme", BOB, &[READ]).await;
    eventually("both have printed", async || live.stdout().contains(BOB) && all.stdout().contains(BOB)).await;
    server.stop().await;

    let live = live.finish().await;
    live.fails("resume it with --after-revision 2");
    assert_contains(&live.stdout, "anonymous  /acme rev 2\n  + user:corp:bob  projects/read");
    assert!(!live.stdout.contains(ALICE));
    let events: Vec<Value> = all.finish().await.stdout.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(
        events.iter().map(|event| &event["acl"]["put"][0]["identity"]).collect::<Vec<_>>(),
        [ALICE, BOB]
    );
}

#[tokio::test]
async fn permissions_are_added_listed_and_removed() {
    let server = Server::start().await;
    assert_eq!(server.cli("permissions add a/x a/y").await.ok(), "the catalogue is at rev 1 (revision 1)");
    assert_eq!(server.cli("permissions remove a/x -o json").await.json(), json!({ "rev": 2, "revision": 2 }));
    let table = rows(&server.cli("permissions list").await.ok());
    assert_eq!(table[..3], ["PERMISSION KIND", "a/y registered", "acls/read minimum"]);
    assert_eq!(server.cli("permissions ls -o json").await.json()["permissions"][0], "a/y");
    server.cli("permissions remove acls/read").await.fails("MINIMUM_PERMISSION");
}

#[tokio::test]
async fn keys_are_created_used_listed_and_revoked() {
    let server = Server::start().await;
    let made =
        server.cli("keys create user:local:ci --name ci --until 2100-01-01T00:00:00Z -o json").await.json();
    let (id, token) = (made["key"]["id"].as_str().unwrap(), made["token"].as_str().unwrap());

    let me = server.cli_as(token, "whoami -o json").await.json();
    assert_eq!(me["identities"], json!(["user:local:ci", "authenticated:local", "anonymous"]));
    assert_eq!(me["api_key_id"], id);
    let table = server.cli(&format!("whoami --token {token}")).await.ok();
    assert_contains(&table, "user:local:ci");
    assert_contains(&table, "accepted until 2100-01-01T00:00:00");

    let table = server.cli("keys list").await.ok();
    assert_contains(&rows(&table)[1], &format!("{id} ci user:local:ci"));
    assert!(!table.contains(token));
    assert_eq!(server.cli("keys list -o json").await.json(), json!({ "keys": [made["key"]] }));

    assert_contains(&server.cli(&format!("keys revoke {id}")).await.ok(), "revoked API key");
    server.cli_as(token, "whoami").await.fails("unknown or was revoked");
    let timed = server.cli("keys create user:local:ci --for 8h -o json").await.json();
    assert!(timed["key"]["expires_at"].is_string());
    server.cli("keys create user:local:ci --for soon").await.fails("soon");
}

#[tokio::test]
async fn each_command_has_an_example_and_is_completed_in_each_shell() {
    let commands = "serve check grant revoke ls tree history watch whoami permissions keys completions";
    for command in commands.split(' ') {
        let help = run(pathward().args([command, "--help"])).await.ok();
        assert_contains(help.split_once("Example").expect(command).1, &format!("pathward {command}"));
    }
    for shell in ["bash", "zsh", "fish"] {
        let script = run(pathward().args(["completions", shell])).await.ok();
        commands.split(' ').chain(["dry-run"]).for_each(|word| assert_contains(&script, word));
    }
    assert_contains(&run(pathward().arg("--version")).await.ok(), env!("CARGO_PKG_VERSION"));
}
