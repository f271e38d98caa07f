//! `check --at`, and grants that end.

use std::time::SystemTime;

use proto::check_request::At;

use super::*;

async fn allowed_at(admin: &Client, at: At) -> bool {
    let request = proto::CheckRequest { at: Some(at), subject: bare(&[ALICE]), ..question("/a", READ) };
    admin.check(request).await.unwrap().allowed
}

#[tokio::test]
async fn a_past_check_names_the_entry_that_decided_then() {
    let (mut server, admin) = company().await;
    let then = admin.revision().await;
    server.cli_as(admin.token(), "delete /lab --recursive").await.ok();
    server.restart().await;
    let check = async |path: &str, at: u64| {
        let line = format!("check {path} projects/read --as {ENG} --at {at} --explain");
        server.cli_as(admin.token(), &line).await
    };
    assert_contains(&check("/lab/x", then).await.ok(), "the entry of group:corp:eng on /lab is");
    assert_contains(&check("/lab/hr", then).await.exits(1), "the entry of group:corp:eng on /lab/hr is");
    // The deletion is three events, and counts only from its last.
    for (at, code) in [(then - 1, 1), (then + 2, 0), (then + 3, 1)] {
        check("/lab/x", at).await.exits(code);
    }
    check("/lab/x", then + 4).await.fails("ahead of the log");
}

#[tokio::test]
async fn a_past_check_needs_acls_read_today_even_for_oneself() {
    let (server, admin) = company().await;
    let bob = admin.client_for(&[BOB]).await;
    let line = format!("check /lab/hr projects/read --at {}", admin.revision().await);
    server.cli_as(bob.token(), &line).await.ok();
    admin.write([subtract("/lab/hr", BOB, &["acls/read"])]).await;
    server.cli_as(bob.token(), &line).await.fails("lacks acls/read");
}

#[tokio::test]
async fn a_grant_for_a_while_ends_and_the_past_remembers_it() {
    let (server, admin) = Server::closed().await;
    let cli = async |line: &str| server.cli_as(admin.token(), line).await;
    // A loaded machine may take longer to write the grant than it lasts.
    let mut seconds = 0;
    eventually("the grant is written", async || {
        seconds += 1;
        cli(&format!("grant /a {ALICE} projects/read --for {seconds}s")).await.ok();
        admin.acl_at("/a", 1).await.is_ok()
    })
    .await;
    let (granted, acl) = (admin.revision().await, admin.acl_at("/a", 1).await.unwrap());
    eventually("the grant has ended", async || !admin.allows(&[ALICE], "/a", READ).await).await;

    let (start, end) = (acl.updated_at.unwrap(), acl.entries[0].expires_at.unwrap());
    let before = |time| (SystemTime::try_from(time).unwrap() - std::time::Duration::from_millis(1)).into();
    for (time, expected) in [(before(start), false), (start, true), (before(end), true), (end, false)] {
        assert_eq!(allowed_at(&admin, At::AtTime(time)).await, expected, "at {time}");
        cli(&format!("check /a projects/read --as {ALICE} --at {time}")).await.exits(i32::from(!expected));
    }
    assert!(allowed_at(&admin, At::AtRevision(granted)).await);
    cli("check /a projects/read --at 2999-01-01T00:00:00Z").await.fails("lies in the future");
    cli("check /a projects/read --at yesterday").await.fails("with its zone");
}

#[tokio::test]
async fn for_and_until_set_an_expiry_and_leave_a_lasting_grant_as_it_is() {
    let (server, admin) = Server::closed().await;
    let grant = async |rest: &str| server.cli_as(admin.token(), &format!("grant /a {ALICE} {rest}")).await;
    let begun = unix_now() as i64;
    for rest in ["projects/read", "projects/write --for 8h", "acls/read --until 2100-01-01T01:00:00+01:00"] {
        grant(rest).await.ok();
    }
    let found = entries(&admin.acl("/a").await);
    let ends = |index: usize| found[index].expires_at.unwrap().seconds;
    assert_eq!((found.len(), &found[0], ends(2)), (3, &entry(ALICE, &[READ]), 4_102_444_800));
    assert!((begun..=unix_now() as i64).contains(&(ends(1) - 8 * 3600)));

    grant("projects/read --for 8").await.fails("invalid duration");
    grant("projects/read --for 8h --until 2100-01-01T00:00:00Z").await.fails("cannot be used with");
    assert_contains(&grant("projects/read --until 2001-01-01T00:00:00Z").await.stderr, "already expired");
}

#[tokio::test]
async fn the_root_was_open_only_if_the_log_began_so_whatever_the_config_says_today() {
    let (server, admin) = Server::closed().await;
    for (revision, expected) in [(0, true), (1, true), (2, false)] {
        assert_eq!(allowed_at(&admin, At::AtRevision(revision)).await, expected, "at {revision}");
    }
    drop(server);

    let provider = Provider::start().await;
    let mut server = Server::with_config(&format!("{}admins: ['{BOB}']", provider.config())).await;
    server.write_file("pathward.yaml", provider.config());
    server.restart().await;
    let admin = server.client(&provider.token("bob", &[]));
    eventually("the keys are loaded", async || admin.whoami().await.is_ok()).await;
    assert!(!allowed_at(&admin, At::AtRevision(0)).await);
}

#[tokio::test]
async fn an_acl_file_has_no_past_from_before_the_start() {
    let acls = "acls: [{ path: /a, entries: [{ identity: anonymous, permissions: [acls/read] }] }]";
    let server = Server::setup().config("acls_file: acls.yaml").file("acls.yaml", acls).start().await;
    let now = server.anonymous().revision().await;
    server.cli(&format!("check /a acls/read --at {now}")).await.ok();
    server.cli(&format!("check /a acls/write --at {now}")).await.exits(1);
    server.cli("check /a acls/read --at 2001-01-01T00:00:00Z").await.fails("begins when the server starts");
    assert_eq!(rows(&server.cli("lookup paths acls/read").await.ok()), ["/a allowed"]);
}
