//! Removing an identity from a subtree, and deleting one.

use super::*;

fn recursive(mutation: proto::Mutation) -> proto::Mutation {
    proto::Mutation { recursive: true, ..mutation }
}

#[tokio::test]
async fn an_identity_goes_from_a_whole_subtree_in_one_transaction_after_a_dry_run() {
    let (server, admin) = company().await;
    let (before, acls) = (admin.revision().await, admin.list(subtree("/")).await.unwrap());
    let preview = server.cli_as(admin.token(), "remove /lab group:corp:eng -r --dry-run").await.ok();
    assert_eq!(preview, "/lab\n/lab/hr\n/lab/hr/open\nACLs that would change: 3; nothing was written");
    assert_eq!(admin.list(subtree("/")).await.unwrap(), acls);

    let mut watch = admin.watch("/", Some(before)).await.unwrap();
    server.cli_as(admin.token(), "remove /lab group:corp:eng --recursive").await.ok();
    let mut ends = Vec::new();
    while ends.len() < 3 {
        ends.extend(next(&mut watch).await.unwrap().events.iter().map(|event| event.transaction_end));
    }
    assert_eq!(ends, [before + 3; 3]);
    let left = admin.list(subtree("/")).await.unwrap();
    assert_eq!(paths(&left), ["/", "/acme", "/acme/site", "/lab", "/lab/hr"]);
    assert_eq!((left[3].inheritance(), left[4].entries.len()), (Inheritance::Override, 1));
}

#[tokio::test]
async fn deleting_a_subtree_takes_its_marks_and_spares_its_neighbours() {
    let (server, admin) = company().await;
    admin.grant("/lab-2", ENG, &[READ]).await;
    let done = server.cli_as(admin.token(), "delete /lab --recursive -o json").await.json();
    assert_eq!((&done["changed_count"], &done["warnings"]), (&json!(3), &json!([])));
    assert_eq!(paths(&admin.list(subtree("/")).await.unwrap()), ["/", "/acme", "/acme/site", "/lab-2"]);
    server.cli_as(admin.token(), "delete / --recursive").await.fails("LOCKOUT");
}

#[tokio::test]
async fn both_warn_where_dropping_an_entry_widens_access_and_only_there() {
    let (server, admin) = company().await;
    admin.write([append("/lab", ALICE, &[WRITE]), append("/lab/x", ALICE, &[WRITE])]).await;
    for (line, warning) in [
        ("remove /lab/hr group:corp:eng", Some("group:corp:eng on /lab/hr widens access")),
        ("delete /lab/hr", Some("group:corp:eng on /lab/hr widens access")),
        ("remove /lab user:corp:alice", Some("user:corp:alice on /lab widens access")),
        // Her entry on /lab still outranks the group's.
        ("remove /lab/x user:corp:alice", None),
        ("remove /lab group:corp:eng", None),
        ("delete /acme", None),
    ] {
        let output = server.cli_as(admin.token(), &format!("{line} --recursive --dry-run")).await;
        output.ok();
        match warning {
            Some(warning) => assert_contains(&output.stderr, warning),
            None => assert_eq!(output.stderr, "", "{line}"),
        }
    }
}

#[tokio::test]
async fn one_acl_below_that_the_caller_may_not_write_refuses_it_all() {
    let (_server, admin) = company().await;
    let before = admin.write([append("/lab", ALICE, &["acls/write"]), append("/lab/hr", ALICE, &[])]).await;
    let alice = admin.client_for(&[ALICE]).await;
    for step in [delete("/lab"), mutation("/lab", Operation::RemoveIdentities, [entry(ALICE, &[])])] {
        let message =
            alice.try_write([recursive(step)]).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
        assert!(!message.contains("hr"), "{message}");
    }
    assert_eq!(admin.revision().await, before.revision + 1);
}

#[tokio::test]
async fn only_deletes_and_removals_are_recursive_and_they_heed_the_expected_rev() {
    let (_server, admin) = company().await;
    let marking = proto::Mutation { inheritance: Inheritance::Override.into(), ..delete("/acme") };
    for step in
        [append("/acme", ENG, &[WRITE]), marking, mutation("/acme", Operation::Delete, [entry(ENG, &[])])]
    {
        admin.try_write([recursive(step)]).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
    }
    let stale = proto::Mutation { expected_rev: Some(7), ..recursive(delete("/acme")) };
    admin.try_write([stale]).await.refused(Code::Aborted, "STALE_REV");
    let many = vec![recursive(delete("/acme")); 17];
    admin.try_write(many).await.refused(Code::InvalidArgument, "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn an_unknown_permission_is_refused_with_its_path() {
    let (_server, admin) = company().await;
    let write = admin.try_write([append("/a", BOB, &[READ]), append("/b", BOB, &["no/such"])]).await;
    let message = write.refused(Code::InvalidArgument, "UNKNOWN_PERMISSION");
    assert_contains(&message, r#""no/such" is not in the catalogue, so it cannot be used on "/b":"#);
}
