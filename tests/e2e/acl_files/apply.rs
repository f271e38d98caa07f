use std::fs;

use super::{Site, example};
use crate::support::*;

const HEADER: &str = "path,identity,permissions\n";

#[tokio::test]
async fn a_file_and_its_permissions_are_one_transaction_and_a_second_run_changes_nothing() {
    let (site, yaml) = (Site::start().await, fs::read(example("acls.yaml")).unwrap());
    let rehearsed = site.apply("a.yaml --dry-run", &yaml).await.ok();
    assert_contains(&rehearsed, "+ permission docs/write\n/acme\n  + group:corp:eng  docs/read\n");
    assert_contains(&rehearsed, "  + user:corp:zoë  docs/write  until 2099-01-31T12:00:00Z\n");
    assert_contains(&rehearsed, "ACLs that would change: 3; nothing was written");
    assert_eq!(site.admin.revision().await, 2);

    assert_contains(&site.apply("a.yaml", &yaml).await.ok(), "ACLs changed: 3 (revision 6)");
    let mut watch = site.admin.watch("/", Some(2)).await.unwrap();
    next(&mut watch).await.unwrap();
    let events = next(&mut watch).await.unwrap().events;
    assert_eq!(events.iter().map(|event| event.transaction_end).collect::<Vec<_>>(), [6; 4]);
    assert!(site.admin.allows(&[BOB], "/acme/wiki", "docs/write").await);
    assert!(!site.admin.allows(&[BOB, "group:corp:contractors"], "/acme/wiki", "docs/write").await);

    for name in ["acls.yaml", "acls.json", "acls.csv"] {
        let again = site.apply(&name.to_uppercase(), fs::read(example(name)).unwrap()).await;
        assert_eq!((again.ok().as_str(), again.stderr.as_str()), ("nothing to change (revision 6)", ""));
    }
}

#[tokio::test]
async fn one_fault_keeps_the_whole_file_out() {
    let (site, yaml) = (Site::start().await, fs::read_to_string(example("acls.yaml")).unwrap());
    for (from, to, cause) in [
        ("[docs/write]", "[docs/wirte]", "UNKNOWN_PERMISSION"),
        ("override", "additive", "DENIAL_OUTSIDE_DOMAIN"),
        ("2099-01-31T12:00:00Z", "03/04/2099", "ambiguous"),
        ("path: /acme\n", "path: /\n", "LOCKOUT"),
    ] {
        site.apply("a.yaml", yaml.replace(from, to)).await.fails(cause);
    }
    assert_eq!(site.admin.revision().await, 2);
    site.apply("a.yaml --allow-lockout", yaml.replace("path: /acme\n", "path: /\n")).await.ok();
    assert!(!site.admin.may("/", "acls/write").await);
}

#[tokio::test]
async fn listed_paths_are_replaced_and_only_prune_touches_others() {
    let site = Site::start().await;
    site.admin.write(["/a", "/a/old", "/ab"].map(|path| append(path, BOB, &[READ]))).await;
    let csv = "path,identity,permissions,expires_at\n/a,user:corp:alice,projects/read,\n/a,anonymous,projects/read,2001-01-01\n";
    let done = site.apply("a.csv -o json", csv).await;
    let shown = |identity| json!([{ "identity": identity, "permissions": [READ], "expires_at": null }]);
    assert_eq!(
        done.json()["changes"],
        json!([{ "path": "/a", "removed": shown(BOB), "added": shown(ALICE), "inheritance": null }])
    );
    assert_contains(&done.stderr, "has already expired");
    assert_eq!(site.state().await.len(), 4);

    assert_contains(&site.apply("a.csv --prune /a", csv).await.ok(), "/a/old\n  - user:corp:bob");
    assert_eq!(paths(&site.admin.list(subtree("/")).await.unwrap()), ["/", "/a", "/ab"]);
    assert_contains(&site.apply("a.csv --prune /a", csv).await.ok(), "nothing to change");
    site.apply("a.csv --prune", csv).await.fails("--prune <PATH>");
    site.apply("a.csv --prune /", csv).await.fails("LOCKOUT");
}

#[tokio::test]
async fn a_mark_goes_only_when_the_file_says_so_or_with_its_whole_subtree() {
    let site = Site::start().await;
    site.admin.write(["/a", "/b", "/c"].map(|path| domain(path, [entry(ENG, &[READ])]))).await;
    let csv = format!("{HEADER}/,{ADMIN},acls/read acls/write\n/a,{ENG},{WRITE}\n/b/x,{BOB},{READ}\n");
    assert_contains(&site.apply("a.csv --prune /", csv).await.stderr, "/a keeps its override mark");
    let modes: Vec<_> =
        site.state().await.into_iter().map(|(path, mode, _)| format!("{path} {mode:?}")).collect();
    assert_eq!(modes, ["/ Additive", "/a Override", "/b Override", "/b/x Additive"]);

    let cleared = site.apply("a.yaml", "acls: [{path: /b, inheritance: additive}]").await.ok();
    assert_contains(&cleared, "/b\n  - inheritance: override");
    assert_eq!(site.admin.acl("/b").await.inheritance(), Inheritance::Additive);
}

#[tokio::test]
async fn the_admin_of_a_subtree_needs_more_only_to_register_something_new() {
    let site = Site::start().await;
    site.admin.grant("/acme", ALICE, &["acls/read", "acls/write"]).await;
    let alice = site.admin.client_for(&[ALICE]).await;
    let yaml =
        "permissions: [p]\nacls: [{path: /acme/a, entries: [{identity: anonymous, permissions: [p]}]}]";
    site.apply_as(&alice, "a.yaml --dry-run", yaml).await.fails("lacks permissions/write");
    assert_contains(&site.apply("p.yaml", "permissions: [p]\nacls: []").await.ok(), "+ permission p");
    site.apply_as(&alice, "a.yaml", yaml).await.ok();
    assert!(site.server.anonymous().may("/acme/a", "p").await);
    site.apply_as(&alice, "a.yaml", yaml.replace("/acme", "/other")).await.fails("lacks acls/read");
}

#[tokio::test]
async fn windows_1252_is_read_with_a_note_but_not_served() {
    let site = Site::start().await;
    let csv = b"Path;Identity;Permissions\r\n/a;user:corp:zo\xeb;projects/read\r\n";
    assert_contains(&site.apply("a.txt", csv).await.stderr, "read as Windows-1252");
    assert!(site.admin.allows(&["user:corp:zoë"], "/a", READ).await);
    Server::setup().config("acls_file: a.csv").file("a.csv", csv).run().await.fails("save it as UTF-8");
}

#[tokio::test]
async fn a_server_serves_csv_and_refuses_an_empty_or_cut_file() {
    let setup = |rows: &str| Server::setup().config("acls_file: a.csv").file("a.csv", rows);
    setup("").run().await.fails("it is empty");
    setup(HEADER).run().await.fails("no rows");
    setup(&format!("{HEADER}/a,anonymous,{READ}")).run().await.fails("cut file");
    let server = setup(&format!("{HEADER}/a,anonymous,{READ}\n")).start().await;
    assert!(server.anonymous().may("/a", READ).await);
}

#[tokio::test]
async fn a_nexus_listing_applies_to_the_same_state() {
    let (source, target) = (Site::start().await, Site::start().await);
    source.apply("a.yaml", fs::read(example("acls.yaml")).unwrap()).await.ok();
    source.admin.write([replace("/b", [entry("anonymous", &[READ]), entry("role:corp:r", &[WRITE])])]).await;
    let url = source.server.url("http", "/v1/acls/*/*?ancestors=true&self=false");
    let listing = Reply::to(http().get(url).bearer_auth(source.admin.token())).await.body;
    target.apply("listing.json", listing).await.ok();
    assert_eq!(target.state().await, source.state().await);
}

#[tokio::test]
async fn an_unknown_permission_is_refused_with_its_line_and_path() {
    let site = Site::start().await;
    site.cli("permissions add docs/read docs/write").await.ok();
    let cases = "cases: [{as: anonymous, path: /, permission: docs/read, expect: denied}]";
    for (name, right, wrong, place) in [
        ("acls.yaml", "[docs/write]", "[docs/raed]", "line 10: on \"/acme/site\": \"docs/raed\""),
        ("acls.json", "[\"docs/write\"]", "[\"docs/raed\"]", "line 9: on \"/acme/site\": \"docs/raed\""),
        ("acls.csv", ",docs/write,", ",docs\\raed z,", "line 4: on \"/acme/site\": \"docs\\\\raed, z\""),
    ] {
        let text = fs::read_to_string(example(name)).unwrap().replace(right, wrong);
        site.apply(name, text).await.fails(place);
        site.server.write_file(
            "t.yaml",
            format!("acls_file: {name}\npermissions: [docs/read, docs/write]\n{cases}"),
        );
        site.cli("test t.yaml").await.fails(place);
    }
}
