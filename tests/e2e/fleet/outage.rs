//! The shared log cannot be reached, or cannot be applied.

use std::time::Duration;

use super::rig::*;

const BRIEF: &str = "max_staleness: 1s";
const LONG: &str = "max_staleness: 1h";

async fn assert_writes_are_unavailable(server: &Server) -> String {
    let write = server.chief().try_write([delete("/acme")]).await;
    write.refused(Code::Unavailable, "LOG_UNAVAILABLE")
}

async fn wait_until_stale(server: &Server) {
    server.wait_for_readyz(503, "max_staleness").await;
    server.admits_alice().await.refused(Code::Unavailable, "STALE");
    server.chief().list(subtree("/")).await.refused(Code::Unavailable, "STALE");
    server.chief().whoami().await.refused(Code::Unavailable, "STALE");
    assert_eq!(server.forward_auth().await, 403);
    assert_eq!(http_get(&server.url("ops", "/healthz")).await.status, 200);
}

async fn wait_until_alice_is(server: &Server, admitted: bool) {
    eventually("the sidecar answers", async || server.admits_alice().await.ok() == Some(admitted)).await;
}

#[tokio::test]
async fn while_the_database_is_down_writes_fail_and_checks_go_on_also_after_a_restart() {
    let (mut postgres, mut server) = founded(LONG).await;
    postgres.kill().await;
    assert_contains(&assert_writes_are_unavailable(&server).await, "nothing was written");
    assert!(server.admits_alice().await.unwrap());
    server.kill();
    server.restart().await;
    assert!(server.admits_alice().await.unwrap());
    assert_eq!(server.forward_auth().await, 200);
    assert_writes_are_unavailable(&server).await;

    postgres.start_again().await;
    assert_eq!(server.chief().write([delete("/acme")]).await.revision, 3);
}

#[tokio::test]
async fn past_max_staleness_a_sidecar_denies_until_the_database_is_back() {
    let (mut postgres, server) = founded(BRIEF).await;
    let mut watch = None;
    eventually("a watch begins", async || {
        watch = server.chief().watch("/", None).await.ok();
        watch.is_some()
    })
    .await;
    let mut watch = watch.unwrap();
    next(&mut watch).await.unwrap();
    postgres.stop().await;
    wait_until_stale(&server).await;
    next(&mut watch).await.refused(Code::Unavailable, "STALE");
    postgres.start_again().await;
    server.wait_for_readyz(200, "ready").await;
    wait_until_alice_is(&server, true).await;
}

#[tokio::test]
async fn a_restart_does_not_make_a_stale_state_fresh() {
    let (mut postgres, mut server) = founded(BRIEF).await;
    postgres.stop().await;
    wait_until_stale(&server).await;
    server.respawn();
    wait_until_stale(&server).await;
    assert!(!server.was_ever_ready());
}

#[tokio::test]
async fn with_serve_stale_checks_go_on_but_only_from_a_state_that_was_loaded() {
    let settings = "max_staleness: 100ms, serve_stale: true";
    let (mut postgres, mut server) = founded(settings).await;
    postgres.stop().await;
    tokio::time::sleep(Duration::from_millis(200)).await;
    assert!(server.admits_alice().await.unwrap());
    server.restart().await;
    assert!(server.admits_alice().await.unwrap());
    assert_writes_are_unavailable(&server).await;

    let empty = sidecar(&postgres.url(), settings).spawn();
    empty.wait_for_log("cannot follow the shared log").await;
    empty.admits_alice().await.refused(Code::Unavailable, "NOT_READY");
}

#[tokio::test]
async fn a_restarted_sidecar_asks_the_database_before_it_answers() {
    let (postgres, mut server) = founded(LONG).await;
    let other = sidecar(&postgres.url(), "").start().await;
    server.stop().await;
    // Catching up takes a while, and the revocation comes last.
    other.chief().write((0..3000).map(|n| append(&format!("/p/{n}"), BOB, &[READ]))).await;
    other.chief().write([delete("/acme")]).await;
    server.restart().await;
    assert!(!server.admits_alice().await.unwrap());
    let ready = server.log_lines().into_iter().find(|line| line["message"] == "ready").unwrap();
    assert_eq!(ready["revision"], 3003);
}

#[tokio::test]
async fn an_event_that_cannot_be_read_counts_as_an_outage() {
    let (postgres, server) = founded(BRIEF).await;
    let unreadable = r"UPDATE pathward_head SET revision = 3, hash = sha256(hash || '\xff'::bytea);
        INSERT INTO pathward_events SELECT 3, hash || '\xff'::bytea FROM pathward_head";
    postgres.execute(unreadable).await;
    wait_until_stale(&server).await;
    assert_writes_are_unavailable(&server).await;

    let mend = "DELETE FROM pathward_events WHERE revision = 3;
        UPDATE pathward_head SET revision = 2, hash = (SELECT substr(value, 1, 32) FROM pathward_events WHERE revision = 2)";
    postgres.execute(mend).await;
    wait_until_alice_is(&server, true).await;
}

#[tokio::test]
async fn a_transaction_that_lacks_an_event_is_not_applied_in_part() {
    let (postgres, mut server) = founded(LONG).await;
    let other = sidecar(&postgres.url(), "").start().await;
    server.stop().await;
    other.chief().write([append("/a", BOB, &[READ]), delete("/acme")]).await;
    let hide = "CREATE TABLE hidden AS SELECT * FROM pathward_events WHERE revision = 4;
        DELETE FROM pathward_events WHERE revision = 4";
    postgres.execute(hide).await;
    server.restart().await;
    assert_contains(&assert_writes_are_unavailable(&server).await, "event 4 is missing");
    assert_eq!(paths(&server.chief().list(subtree("/")).await.unwrap()), ["/", "/acme"]);

    postgres.execute("INSERT INTO pathward_events TABLE hidden").await;
    assert_eq!(Picture::of(&server, 4).await, Picture::of(&other, 4).await);
}

#[tokio::test]
async fn a_standby_does_not_vouch_for_the_head() {
    let (mut postgres, server) = founded(BRIEF).await;
    postgres.stop().await;
    postgres.write_file("standby.signal", "");
    postgres.start_again().await;
    server.wait_for_log("is a standby").await;
    wait_until_stale(&server).await;
    postgres.execute("SELECT pg_promote()").await;
    wait_until_alice_is(&server, true).await;
}

#[tokio::test]
async fn a_write_gives_up_on_a_head_that_someone_else_keeps_locked() {
    let (postgres, server) = founded("").await;
    let holder = postgres.connect().await;
    holder.batch_execute("BEGIN; SELECT FROM pathward_head FOR UPDATE").await.unwrap();
    server.chief().try_write([delete("/acme")]).await.refused(Code::ResourceExhausted, "OVERLOADED");
    assert!(server.admits_alice().await.unwrap());
    drop(holder);
    assert_eq!(server.chief().grant("/b", BOB, &[READ]).await, 3);
}

#[tokio::test]
async fn a_write_that_commits_unheard_says_that_its_outcome_is_unknown_and_then_takes_effect() {
    let (postgres, _first) = founded("").await;
    let mut bouncer = PgBouncer::start(&postgres).await;
    let (server, gate) = (sidecar(&bouncer.url(), "").start().await, CommitGate::close(&postgres).await);
    let write = gate.hold_revocation(&server).await;
    bouncer.kill();
    let message = write.await.unwrap().refused(Code::Unavailable, "WRITE_OUTCOME_UNKNOWN");
    assert_contains(&message, "read before you retry");
    drop(gate);
    bouncer.start_again().await;
    wait_until_alice_is(&server, false).await;
}

#[tokio::test]
async fn a_write_that_dies_in_its_commit_says_the_same_and_leaves_nothing() {
    let (postgres, server) = founded("").await;
    let gate = CommitGate::close(&postgres).await;
    let write = gate.hold_revocation(&server).await;
    gate.end_the_waiting_session().await;
    write.await.unwrap().refused(Code::Unavailable, "WRITE_OUTCOME_UNKNOWN");
    drop(gate);
    assert_eq!(server.chief().grant("/b", BOB, &[READ]).await, 3);
    assert!(server.admits_alice().await.unwrap());
}
