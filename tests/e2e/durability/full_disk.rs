//! A limit on the size of files makes the kernel fail a write part way, as a full disk does.

use super::rig::*;
use crate::support::*;

/// Writes `mutation(0)`, `mutation(1)` and so on, each with a twin, until one fails.
async fn fill(blocks: u32, mutation: impl Fn(usize) -> proto::Mutation) {
    let (mut server, admin) = Server::closed().await;
    admin.grant("/acme", ALICE, &[READ]).await;
    server.stop().await;
    server.process = spawn_after(&format!("trap '' XFSZ && ulimit -f {blocks}"), &server.setup, "serve");
    server.wait_until_ready().await;
    let admin = server.client(admin.token());
    let mut answered = 0;
    let failure = loop {
        assert!(answered < 100, "the limit was never reached");
        match admin
            .try_write([mutation(answered), append(&format!("/acme/twin/{answered}"), BOB, &[READ])])
            .await
        {
            Ok(_) => answered += 1,
            failure => break failure,
        }
    };
    assert!(answered > 0);
    assert_contains(&failure.refused(Code::Unavailable, "WRITE_OUTCOME_UNKNOWN"), "File too large");
    server.wait_for_log("cannot write to the data directory").await;
    admin.try_write([delete("/acme")]).await.refused(Code::Unavailable, "WRITES_STOPPED");

    assert!(admin.allows(&[ALICE], "/acme", READ).await);
    assert!(admin.allows(&[BOB], &format!("/acme/twin/{}", answered - 1), READ).await);
    assert!(!admin.allows(&[BOB], &format!("/acme/twin/{answered}"), READ).await);
    assert_eq!(http_get(&server.url("ops", "/readyz")).await.status, 200);
    let before = state(&admin).await;
    assert_eq!(before.revision, 3 + 2 * answered as u64);
    let copy = restored(&back_up(&server, &admin).await).await.start().await;
    assert!(state(&copy.client(admin.token())).await == before);

    // The failed write never fitted, so here its outcome is known.
    server.restart().await;
    let admin = server.client(admin.token());
    assert!(state(&admin).await == before);
    assert_eq!(admin.write([mutation(answered)]).await.revision, before.revision + 1);
    server.restart().await;
    assert_eq!(server.client(admin.token()).acl(&mutation(answered).path).await.rev, 1);
}

#[tokio::test]
async fn a_write_that_does_not_fit_fails_while_checks_and_backups_go_on() {
    fill(1000, |index| bulky(&format!("/acme/{index}"), 10)).await;
}

#[tokio::test]
async fn a_column_family_that_does_not_fit_fails_its_write_and_loses_nothing() {
    // RocksDB's file of options grows with each family.
    fill(200, |index| append(&format!("/org{index}"), ALICE, &[READ])).await;
}
