//! Clients that send or read too slowly lose their place. Those that only wait for us do not.

use std::time::Duration;

use futures_util::future::join_all;
use prost::Message;

use super::{
    prelude::*,
    world::{in_time, read_to_close, read_until},
};

const IMPATIENT: &str = "--client-timeout=2s";
const EVENTS: &str = "GET /v1/acls/events HTTP/1.1\r\nhost: localhost\r\n\r\n";

#[tokio::test]
async fn a_grpc_message_that_does_not_arrive_is_given_up() {
    let world = World::start(&[IMPATIENT]).await;
    let wire = world.wire().await;
    let begun = async |method, bytes: usize| {
        let mut call = wire.open(method).await;
        call.send(framed(&[0; 100]).slice(..bytes)).await;
        call.answer().await
    };
    let calls = [(CHECK, 0), (CHECK, 3), (CHECK, 50), (MUTATE_ACLS, 50), (WATCH, 0), (STREAM_CHECK, 50)];
    let ours = join_all(calls.map(|(method, bytes)| begun(method, bytes)));
    let (ours, envoys) = tokio::join!(ours, begun(EXT_AUTHZ, 50));
    for answer in ours {
        assert_contains(&answer.refused(Code::DeadlineExceeded, "SLOW_CLIENT"), "within 2s");
    }
    assert!(ruling(envoys).unwrap_err().starts_with("503"));
}

#[tokio::test]
async fn a_trickle_does_not_renew_the_time() {
    let world = World::start(&[IMPATIENT]).await;
    let wire = world.wire().await;
    let mut call = wire.open(CHECK).await;
    call.send(framed(&[0; 100_000]).slice(..5)).await;
    in_time(async {
        while call.request.send_data(vec![0].into(), false).is_ok() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    })
    .await;
    call.answer().await.refused(Code::DeadlineExceeded, "SLOW_CLIENT");
}

#[tokio::test]
async fn an_http_body_that_does_not_arrive_is_a_408() {
    let world = World::start(&[IMPATIENT]).await;
    let head = "PUT /v1/acls/a HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n";
    let socket = world.socket("http", &format!("{head}content-length: 100\r\n\r\n{{")).await;
    let reply = read_to_close(socket).await;
    assert!(reply.starts_with("HTTP/1.1 408"), "{reply}");
    assert_contains(&reply, "within 2s");
}

#[tokio::test]
async fn a_connection_that_never_makes_a_call_is_closed_on_every_listener() {
    let world = World::start(&[IMPATIENT]).await;
    let starts =
        ["", "PRI * HTTP/2.0\r\n", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", "GET /auth HTTP/1.1\r\nhost: l"];
    let mut sockets = Vec::new();
    for listener in ["grpc", "http", "ops"] {
        for start in starts {
            sockets.push(world.socket(listener, start).await);
        }
    }
    for said in join_all(sockets.into_iter().map(read_to_close)).await {
        assert!(!said.contains("200 OK"), "{said}");
    }
}

#[tokio::test]
async fn a_grpc_client_that_takes_no_answer_loses_its_place_in_any_lane() {
    let world = World::start(&[IMPATIENT, "--max-checks=1", "--max-admin-calls=1", "--max-streams=1"]).await;
    let wire = Wire::with_window(&world.server, 0).await;
    let root = proto::GetAclRequest { path: "/".into(), ..Default::default() };
    let calls = [
        (CHECK, question("/a", READ).encode_to_vec(), Door::Unary),
        (GET_ACL, root.encode_to_vec(), Door::Nexus),
        (WATCH, Vec::new(), Door::Stream),
    ];
    let stall = async |(method, message, door): (_, Vec<u8>, Door)| {
        let mut answer = wire.open(method).await.end_with(framed(&message)).unread().await;
        assert!(in_time(answer.data()).await.unwrap().unwrap_err().is_reset());
        eventually("its place is free", async || door.read(&world, "/a", None).await.is_ok()).await;
    };
    join_all(calls.map(stall)).await;
}

#[tokio::test]
async fn an_event_stream_that_is_not_read_loses_its_place() {
    let world = World::start(&[IMPATIENT, "--max-streams=1"]).await;
    let mut events = world.socket("http", EVENTS).await;
    assert_contains(&read_until(&mut events, "\r\n\r\n").await, "200 OK");
    world.client.watch("/", None).await.refused(Code::ResourceExhausted, "OVERLOADED");
    // About 20 MB of events, which is more than the sockets hold.
    for path in 0..100 {
        let entries = (0..100).map(|n| entry(&format!("group:corp:{n:01000}"), &[READ]));
        world.client.write([replace(&format!("/a/{path}"), entries)]).await;
    }
    eventually("its place is free", async || world.client.watch("/", None).await.is_ok()).await;
}

#[tokio::test]
async fn idle_connections_are_closed_while_quiet_streams_stay() {
    let world = World::start(&[IMPATIENT, "--idle-timeout=1s"]).await;
    let mut watch = world.client.watch("/", None).await.unwrap();
    let mut events = world.socket("http", EVENTS).await;
    let wire = world.wire().await;
    let checks = wire.open(STREAM_CHECK).await;

    // Twice, so that the streams have been quiet for longer than both times and the grace that follows them.
    for _ in 0..2 {
        let idle = world.wire().await;
        assert!(is_allowed(idle.call(CHECK, &question("/a", READ)).await.unwrap()));
        let kept_alive = world.socket("http", "GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n").await;
        assert_contains(&read_to_close(kept_alive).await, "200 OK");
        idle.closed().await;
    }

    let revision = world.client.grant("/a", ALICE, &[READ]).await;
    while next(&mut watch).await.unwrap().revision < revision {}
    read_until(&mut events, "AclAppended").await;
    assert!(is_allowed(checks.finish(&question("/a", READ)).await.unwrap()));
}
