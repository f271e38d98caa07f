//! `MutateAcls`.

use futures_util::future::join_all;

use crate::support::*;

fn at_rev(rev: u64, mutation: proto::Mutation) -> proto::Mutation {
    proto::Mutation { expected_rev: Some(rev), ..mutation }
}

fn until(expires_at: Option<prost_types::Timestamp>, identity: &str, permissions: &[&str]) -> proto::Entry {
    proto::Entry { expires_at, ..entry(identity, permissions) }
}

#[tokio::test]
async fn each_operation_changes_the_acl_once_and_a_retry_changes_nothing() {
    let (_server, admin) = Server::closed().await;
    let steps = [
        (append("/a", ALICE, &[READ]), vec![entry(ALICE, &[READ])]),
        (append("/a", ALICE, &[WRITE]), vec![entry(ALICE, &[READ, WRITE])]),
        (subtract("/a", ALICE, &[READ]), vec![entry(ALICE, &[WRITE])]),
        (append("/a", BOB, &[READ]), vec![entry(ALICE, &[WRITE]), entry(BOB, &[READ])]),
        (subtract("/a", ALICE, &[WRITE]), vec![entry(BOB, &[READ])]),
        (
            replace("/a", [entry(ALICE, &[READ]), entry(ENG, &[READ])]),
            vec![entry(ENG, &[READ]), entry(ALICE, &[READ])],
        ),
        (mutation("/a", Operation::RemoveIdentities, [entry(ALICE, &[])]), vec![entry(ENG, &[READ])]),
        (delete("/a"), vec![]),
    ];
    for (rev, (step, expected)) in (1..).zip(steps) {
        for changed in [true, false] {
            let done = admin.write([step.clone()]).await;
            assert_eq!(done.results, [proto::MutationResult { path: "/a".into(), rev, changed }]);
            assert_eq!(done.revision, 2 + rev);
        }
        assert_eq!(entries(&admin.acl("/a").await), expected);
        assert_eq!(admin.allows(&[ALICE], "/a/b", READ).await, [1, 2, 6].contains(&rev), "at rev {rev}");
    }
}

#[tokio::test]
async fn mutations_of_one_path_apply_in_order_and_make_one_rev() {
    let (_server, admin) = Server::closed().await;
    let steps =
        [append("/z", ALICE, &[READ, WRITE]), append("/a", BOB, &[READ]), subtract("/z/", ALICE, &[READ])];
    let done = admin.write(steps).await;
    let results: Vec<_> = done.results.iter().map(|result| (&*result.path, result.rev)).collect();
    assert_eq!((results, done.revision), (vec![("/z", 1), ("/a", 1), ("/z", 1)], 4));
    assert_eq!(admin.acl("/z").await.entries, [entry(ALICE, &[WRITE])]);
}

#[tokio::test]
async fn one_refused_mutation_undoes_the_whole_transaction_and_a_dry_run_foresees_it() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/acme", ALICE, &["acls/write"]).await;
    let alice = admin.client_for(&[ALICE]).await;
    let revision = admin.revision().await;
    for (bad, code, reason) in [
        (append("/other", BOB, &[READ]), Code::PermissionDenied, "PERMISSION_DENIED"),
        (append("/", BOB, &[READ]), Code::PermissionDenied, "PERMISSION_DENIED"),
        (append("/acme/z", BOB, &["projects/raed"]), Code::InvalidArgument, "UNKNOWN_PERMISSION"),
        (at_rev(9, append("/acme/z", BOB, &[READ])), Code::Aborted, "STALE_REV"),
        (append("/acme/z", BOB, &[]), Code::FailedPrecondition, "DENIAL_OUTSIDE_DOMAIN"),
    ] {
        for dry_run in [true, false] {
            let request = transaction([append("/acme/a", BOB, &[READ]), bad.clone()]);
            alice.mutate(proto::MutateAclsRequest { dry_run, ..request }).await.refused(code, reason);
        }
    }
    assert!(!admin.allows(&[BOB], "/acme/a", READ).await);
    assert_eq!(alice.grant("/acme/a", BOB, &[READ]).await, revision + 1);
}

#[tokio::test]
async fn a_dry_run_reports_the_revs_and_writes_nothing() {
    let (_server, admin) = Server::closed().await;
    let request = proto::MutateAclsRequest { dry_run: true, ..transaction([append("/a", BOB, &[READ])]) };
    let done = admin.mutate(request).await.unwrap();
    assert_eq!((done.revision, done.results[0].rev, done.results[0].changed), (2, 1, true));
    assert!(!admin.allows(&[BOB], "/a", READ).await);
    assert_eq!(admin.acl("/a").await.rev, 0);
}

#[tokio::test]
async fn of_writers_that_expect_the_same_rev_exactly_one_wins() {
    let (_server, admin) = Server::closed().await;
    for rev in 0..3 {
        let write = |index| {
            admin.try_write([at_rev(rev, append("/a", &format!("user:corp:{rev}-{index}"), &[READ]))])
        };
        let (won, lost): (Vec<_>, Vec<_>) =
            join_all((0..16).map(write)).await.into_iter().partition(Result::is_ok);
        assert_eq!(won.len(), 1);
        for loser in lost {
            assert_contains(&loser.refused(Code::Aborted, "STALE_REV"), &format!("is at rev {}", rev + 1));
        }
    }
    assert_eq!(admin.acl("/a").await.entries.len(), 3);
}

#[tokio::test]
async fn concurrent_appends_all_land_with_gapless_revisions() {
    let (_server, admin) = Server::closed().await;
    let write = |index| admin.write([append("/a", &format!("user:corp:{index}"), &[READ])]);
    let mut revisions: Vec<_> = join_all((0..50).map(write)).await.iter().map(|done| done.revision).collect();
    revisions.sort();
    assert_eq!(revisions, (3..53).collect::<Vec<_>>());
    assert_eq!(admin.acl("/a").await.entries.len(), 50);
}

#[tokio::test]
async fn leaving_nobody_a_permanent_acls_write_on_the_root_needs_allow_lockout() {
    let (_server, admin) = Server::closed().await;
    for lockout in [
        delete("/"),
        subtract("/", ADMIN, &["acls/write"]),
        mutation("/", Operation::RemoveIdentities, [entry(ADMIN, &[])]),
        replace("/", [until(in_seconds(3600), ADMIN, &["acls/write"])]),
    ] {
        admin.try_write([lockout]).await.refused(Code::FailedPrecondition, "LOCKOUT");
    }
    let alice = admin.client_for(&[ALICE]).await;
    admin.write([delete("/"), append("/", ALICE, &["acls/write"])]).await;
    alice
        .mutate(proto::MutateAclsRequest { allow_lockout: true, ..transaction([delete("/")]) })
        .await
        .unwrap();
    assert!(!alice.may("/", "acls/write").await && !admin.may("/", "acls/write").await);
}

#[tokio::test]
async fn a_timed_grant_expires_and_leaves_the_permanent_one() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/a", ALICE, &[READ]).await;
    admin.write([mutation("/a", Operation::Append, [until(in_seconds(1), ALICE, &[READ, WRITE])])]).await;
    eventually("the grant has expired", async || !admin.allows(&[ALICE], "/a", WRITE).await).await;
    assert!(admin.allows(&[ALICE], "/a", READ).await);
    assert_eq!(admin.acl("/a").await.entries, [entry(ALICE, &[READ])]);

    let past = Some(prost_types::Timestamp { seconds: 1, nanos: 0 });
    let done = admin.write([mutation("/a", Operation::Append, [until(past, BOB, &[READ])])]).await;
    assert_contains(&done.warnings[0], "already expired");
    assert!(!admin.allows(&[BOB], "/a", READ).await);
}

#[tokio::test]
async fn live_entries_are_united_and_a_subtraction_applies_to_all_of_them() {
    let (_server, admin) = Server::closed().await;
    admin
        .write([replace("/a", [entry(ALICE, &[READ]), until(in_seconds(3600), ALICE, &[READ, WRITE])])])
        .await;
    assert_eq!(admin.acl("/a").await.entries.len(), 2);
    admin.write([subtract("/a", ALICE, &[READ])]).await;
    assert!(!admin.allows(&[ALICE], "/a", READ).await);
    assert!(admin.allows(&[ALICE], "/a", WRITE).await);
}
