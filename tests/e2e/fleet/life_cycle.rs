//! From the start to readiness, and from SIGTERM to the exit.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use tokio::net::TcpStream;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use super::rig::*;

async fn health(server: &Server) -> ServingStatus {
    let answer =
        HealthClient::new(server.anonymous().connection()).check(HealthCheckRequest::default()).await;
    answer.unwrap().into_inner().status()
}

#[tokio::test]
async fn a_new_pod_is_alive_but_not_ready_until_it_has_the_acls() {
    let (mut postgres, first) = founded("").await;
    let key = first.chief().create_key(&[ALICE]).await.unwrap().token;
    postgres.stop().await;
    let mut new = sidecar(&postgres.url(), "").spawn();
    new.wait_for_log("waiting for the shared log").await;
    new.wait_for_readyz(503, "loading").await;
    assert_eq!(http_get(&new.url("ops", "/healthz")).await.status, 200);
    assert_eq!((health(&new).await, new.forward_auth().await), (ServingStatus::NotServing, 403));
    new.client(&key).check(question("/acme", READ)).await.refused(Code::Unavailable, "NOT_READY");

    postgres.start_again().await;
    new.wait_until_ready().await;
    assert_eq!((health(&new).await, new.forward_auth().await), (ServingStatus::Serving, 200));
    assert!(new.client(&key).may("/acme", READ).await);
}

#[tokio::test]
async fn a_single_sidecar_answers_nothing_from_half_of_its_acls() {
    let mut server = setup("").start().await;
    server.chief().write((0..5000).map(|n| append(&format!("/a/{n}"), BOB, &[READ]))).await;
    server.chief().grant("/acme", ALICE, &[READ]).await;
    server.respawn();
    eventually("it listens", async || server.listeners().contains_key("ops")).await;
    eventually("it is ready", async || {
        let is_ready = http_get(&server.url("ops", "/readyz")).await.status == 200;
        match server.admits_alice().await {
            Ok(admitted) => assert!(admitted),
            early => assert!(!is_ready, "{}", early.refused(Code::Unavailable, "NOT_READY")),
        }
        is_ready
    })
    .await;
}

#[tokio::test]
async fn during_the_shutdown_delay_it_is_not_ready_and_still_answers() {
    let server = setup("").args(&["--shutdown-delay", "1h"]).start().await;
    server.signal("TERM");
    server.wait_for_readyz(503, "shutting down").await;
    eventually("health follows", async || health(&server).await == ServingStatus::NotServing).await;
    server.chief().grant("/acme", ALICE, &[READ]).await;
    assert_eq!(server.forward_auth().await, 200);
}

#[tokio::test]
async fn sigterm_ends_every_stream_cleanly_and_exits_0() {
    let mut server = setup("").args(&["--drain-deadline", "1h"]).start().await;
    let chief = server.chief();
    let mut watch = chief.watch("/", None).await.unwrap();
    let questions = stream::iter([question("/", READ)]).chain(stream::pending());
    let mut checks = chief.checks().stream_check(questions).await.unwrap().into_inner();
    let probe = HealthClient::new(chief.connection()).watch(HealthCheckRequest::default()).await;
    let mut probe = probe.unwrap().into_inner();
    let sent = http().get(server.url("http", "/v1/acls/events")).bearer_auth(token("chief"));
    let mut sent = sent.send().await.unwrap();
    assert_contains(str::from_utf8(&sent.chunk().await.unwrap().unwrap()).unwrap(), "data:{");
    next(&mut watch).await.unwrap();
    assert!(next(&mut checks).await.unwrap().allowed);
    assert_eq!(next(&mut probe).await.unwrap().status(), ServingStatus::Serving);

    server.signal("TERM");
    next(&mut watch).await.refused(Code::Unavailable, "SHUTTING_DOWN");
    next(&mut checks).await.refused(Code::Unavailable, "SHUTTING_DOWN");
    assert_eq!(next(&mut probe).await.unwrap().status(), ServingStatus::NotServing);
    assert_eq!(probe.message().await.unwrap(), None);
    sent.text().await.expect("the body was cut off");
    server.process.finish().await.ok();
}

#[tokio::test]
async fn a_write_under_way_is_answered_before_the_exit() {
    let (postgres, _first) = founded("").await;
    let mut server = sidecar(&postgres.url(), "").args(&["--drain-deadline", "1h"]).start().await;
    let gate = CommitGate::close(&postgres).await;
    let write = gate.hold_revocation(&server).await;
    server.signal("TERM");
    eventually("it takes no connection", async || TcpStream::connect(server.address("grpc")).await.is_err())
        .await;
    server.wait_for_readyz(503, "shutting down").await;
    drop(gate);
    assert_eq!(write.await.unwrap().unwrap(), 3);
    server.process.finish().await.ok();
}

#[tokio::test]
async fn a_database_that_hangs_does_not_hold_the_exit_past_the_deadline() {
    let (postgres, _first) = founded("").await;
    let mut server = sidecar(&postgres.url(), "").args(&["--drain-deadline", "100ms"]).start().await;
    let (gate, begun) = (CommitGate::close(&postgres).await, Instant::now());
    let write = gate.hold_revocation(&server).await;
    server.stop().await;
    assert!(begun.elapsed() < Duration::from_secs(30), "it waited until the commit timed out");
    assert_contains(&server.log(), "are cut off");
    assert!(write.await.unwrap().is_err());
}

#[tokio::test]
async fn a_sidecar_that_never_got_ready_exits_0_on_either_signal() {
    let mut postgres = Postgres::start().await;
    postgres.stop().await;
    for signal in ["TERM", "INT"] {
        let mut server = sidecar(&postgres.url(), "").spawn();
        server.wait_for_log("waiting for the shared log").await;
        server.signal(signal);
        server.process.finish().await.ok();
    }
}
