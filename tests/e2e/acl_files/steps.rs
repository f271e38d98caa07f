//! Differences that are too large for one transaction, or for a pipe.

use std::{io::Read, process::Stdio};

use super::Site;
use crate::support::*;

fn rows(top: &str, count: usize, permission: &str) -> String {
    let rows = (0..count).map(|number| format!("{top}/{number:05},{BOB},{permission},\n"));
    "path,identity,permissions,inheritance\n".to_owned() + &rows.collect::<String>()
}

#[tokio::test]
async fn a_large_file_is_validated_whole_and_takes_the_callers_rights_last() {
    let site = Site::start().await;
    let csv = rows("/a", 10_001, READ);
    site.apply("a.csv", format!("{csv}/a,{BOB},misspelt,\n")).await.fails("UNKNOWN_PERMISSION");
    assert_eq!(site.admin.revision().await, 2);

    let alice = site.admin.client_for(&[ALICE]).await;
    let csv = format!("{csv}/,{ALICE},acls/read acls/write,\n");
    let done = site.apply("a.csv", &csv).await;
    assert_contains(&done.ok(), "ACLs changed: 10002, in 2 steps");
    assert_contains(&done.stderr, "applied step 2 of 2");
    assert!(!site.admin.may("/", "acls/write").await);
    assert_contains(&site.apply_as(&alice, "a.csv", &csv).await.ok(), "nothing to change");
}

#[tokio::test]
async fn a_file_over_the_size_of_a_message_goes_in_steps_too() {
    let site = Site::start().await;
    let name = "n".repeat(1000);
    let rows = (0..17_000).map(|number| format!("/a/{},user:corp:{name}{number},{READ}\n", number % 4));
    let csv = "path,identity,permissions\n".to_owned() + &rows.collect::<String>();
    assert_contains(&site.apply("a.csv", csv).await.ok(), "ACLs changed: 4, in 2 steps");
    assert_eq!(site.admin.acl("/a/0").await.entries.len(), 4250);
}

#[tokio::test]
async fn a_large_domain_comes_and_goes_in_two_passes() {
    let site = Site::start().await;
    let csv =
        rows("/d", 10_000, "") + &format!("/d,{ALICE},acls/read acls/write,override\n/d,{BOB},{READ},\n");
    assert_contains(&site.apply("a.csv", &csv).await.ok(), "ACLs changed: 10001, in 2 steps");
    assert_eq!(site.admin.acl("/d").await.entries.len(), 2);
    assert!(site.admin.allows(&[BOB], "/d/other", READ).await);
    assert!(!site.admin.allows(&[BOB], "/d/09999", READ).await);

    let alice = site.admin.client_for(&[ALICE]).await;
    site.apply_as(&alice, "a.yaml --prune /d", "acls: []").await.fails("an admin from above");
    site.apply("a.yaml --prune /d", "acls: []").await.ok();
    assert_eq!(site.state().await.len(), 1);
}

#[tokio::test]
async fn a_write_after_the_difference_was_shown_stops_the_run_and_a_second_finishes_it() {
    let site = Site::start().await;
    site.server.write_file("a.csv", rows("/a", 10_001, READ));
    let mut command = site.server.command("apply a.csv");
    command.env("PATHWARD_TOKEN", site.admin.token()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // The difference is larger than the pipe, so nothing is written until the rest has been read.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    site.admin.grant("/a/00000", ALICE, &[READ]).await;
    let stderr = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert_contains(&stderr, "(STALE_REV); 1 of 2 steps are applied");
    assert_eq!(site.admin.acl("/a/00000").await.entries, [entry(ALICE, &[READ])]);

    assert_contains(&site.cli("apply a.csv").await.ok(), "ACLs changed: 1 (");
    assert_eq!(site.admin.acl("/a/00000").await.entries, [entry(BOB, &[READ])]);
}
