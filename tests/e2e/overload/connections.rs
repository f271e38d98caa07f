//! `--max-connections`, and connections that must outlive a busy moment.

use std::time::Duration;

use prost::Message;

use super::{
    prelude::*,
    world::{read_to_close, read_until},
};

const GET: &str = "GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n";
const FLAGS: [&str; 2] = ["--max-connections=2", "--client-timeout=10m"];

#[tokio::test]
async fn a_full_grpc_listener_closes_new_connections_and_keeps_the_old() {
    let world = World::start(&FLAGS).await;
    let (first, second) = (world.wire().await, world.wire().await);
    // The server speaks first on a connection that it takes.
    assert_eq!(read_to_close(world.socket("grpc", "").await).await, "");
    world.server.wait_for_log("--max-connections is reached").await;
    world.server.cli(&format!("check /a {READ}")).await.exits(2);

    for wire in [&first, &second] {
        assert!(is_allowed(wire.call(CHECK, &question("/a", READ)).await.unwrap()));
    }
    Door::ForwardAuth.read(&world, "/a", None).await.unwrap();
    world.assert_probes_pass().await;
    drop(first);
    eventually("there is room again", async || Door::Cli.read(&world, "/a", None).await.is_ok()).await;
}

#[tokio::test]
async fn a_full_http_listener_leaves_grpc_and_the_probes_their_own_room() {
    let world = World::start(&FLAGS).await;
    let mut held = Vec::new();
    for listener in ["http", "http", "ops", "ops", "ops"] {
        let mut socket = world.socket(listener, GET).await;
        read_until(&mut socket, "HTTP/1.1").await;
        held.push(socket);
    }
    assert_eq!(read_to_close(world.socket("http", GET).await).await, "");
    assert!(world.client.may("/a", READ).await);
    world.assert_probes_pass().await;
    drop(held);
    eventually("there is room again", async || {
        world.forward_auth("/open").send().await.is_ok_and(|reply| reply.status() == 200)
    })
    .await;
}

/// Envoy cancels a check when its own client leaves. Closing on it would fail the checks of everyone else.
#[tokio::test]
async fn calls_cancelled_while_the_server_is_behind_do_not_cost_the_connection() {
    let world = World::start(&[]).await;
    let wire = world.wire().await;
    assert!(is_allowed(wire.call(CHECK, &question("/a", READ)).await.unwrap()));
    world.server.signal("STOP");
    let mut calls = Vec::new();
    for _ in 0..500 {
        calls.push(wire.open(EXT_AUTHZ).await);
    }
    // The connection's task is on this thread, and writes what is queued as soon as we wait.
    tokio::time::sleep(Duration::from_millis(50)).await;
    calls.iter_mut().for_each(|call| call.request.send_reset(h2::Reason::CANCEL));
    tokio::time::sleep(Duration::from_millis(50)).await;
    world.server.signal("CONT");
    assert!(is_allowed(wire.call(CHECK, &question("/a", READ)).await.unwrap()));
}

/// Most gRPC libraries give each message a frame of its own, and h2 closes on too many small unread frames.
#[tokio::test]
async fn a_stream_that_asks_far_ahead_of_its_answers_is_slowed_and_not_cut_off() {
    let world = World::start(&[]).await;
    let (wire, request) = (Wire::with_window(&world.server, 1024).await, question("/", READ));
    let mut stream = wire.open(STREAM_CHECK).await;
    for _ in 1..20_000 {
        stream.request.send_data(framed(&request.encode_to_vec()), false).unwrap();
    }
    // Nor does it hold up the other calls of its connection.
    let answer = wire.call(CHECK, &request).await.unwrap();
    assert!(is_allowed(answer.clone()));
    assert!(stream.finish(&request).await.unwrap() == framed(&answer).repeat(20_000)[5..]);
}
