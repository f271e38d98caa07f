//! A full lane sheds in the form of each interface, leaves the others alone, and recovers.

use futures_util::future::join_all;
use tokio::io::AsyncWriteExt;

use super::{
    doors::send,
    prelude::*,
    world::{in_time, read_until},
};

/// Its held calls do not time out.
async fn with_two(flag: &str) -> World {
    World::start(&[flag, "2", "--client-timeout=10m"]).await
}

#[track_caller]
fn assert_shed(outcome: Result<(), String>, status: &str, flag: &str) {
    let refusal = outcome.unwrap_err();
    assert!(refusal.starts_with(&format!("{status} ")), "not {status}: {refusal}");
    assert_contains(&refusal, flag);
}

async fn assert_open(world: &World, doors: &[Door]) {
    for door in doors {
        door.read(world, "/a", None).await.unwrap();
    }
    world.assert_probes_pass().await;
}

async fn recovers(world: &World, door: Door) {
    eventually(&format!("{door:?} is let in again"), async || door.read(world, "/a", None).await.is_ok())
        .await;
}

#[tokio::test]
async fn checks() {
    let flag = "--max-checks";
    let world = with_two(flag).await;
    let wire = world.wire().await;
    let held = wire.fill(CHECK, 2, flag).await;
    let doors = [
        (Door::Unary, "ResourceExhausted"),
        (Door::Cli, "2"),
        (Door::ExtAuthz, "503"),
        (Door::ForwardAuth, "403"),
    ];
    for (door, status) in doors {
        assert_shed(door.read(&world, "/a", None).await, status, flag);
    }
    assert_open(&world, &[Door::Stream, Door::Nexus]).await;
    world.client.grant("/a", ALICE, &[READ]).await;

    for call in held {
        assert!(is_allowed(call.finish(&question("/a", READ)).await.unwrap()));
    }
    for (door, _) in doors {
        recovers(&world, door).await;
    }
}

#[tokio::test]
async fn admin_calls() {
    let flag = "--max-admin-calls";
    let world = with_two(flag).await;
    let wire = world.wire().await;
    let held = wire.fill(MUTATE_ACLS, 2, flag).await;
    world
        .client
        .try_write([append("/a", ALICE, &[READ])])
        .await
        .refused(Code::ResourceExhausted, "OVERLOADED");
    world.server.cli("ls /").await.fails(flag);
    assert_shed(Door::Nexus.read(&world, "/a", None).await, "503", flag);
    assert_open(&world, &[Door::Unary, Door::Stream, Door::Cli, Door::ExtAuthz, Door::ForwardAuth]).await;
    assert_eq!(world.client.revision().await, 0);

    for (call, path) in held.into_iter().zip(["/a", "/b"]) {
        call.finish(&transaction([append(path, ALICE, &[READ])])).await.unwrap();
    }
    assert_eq!(world.client.revision().await, 2);
    recovers(&world, Door::Nexus).await;
}

#[tokio::test]
async fn streams() {
    let flag = "--max-streams";
    let world = with_two(flag).await;
    let mut watch = world.client.watch("/", None).await.unwrap();
    let mut events = world.socket("http", "GET /v1/acls/events HTTP/1.1\r\nhost: localhost\r\n\r\n").await;
    assert_contains(&read_until(&mut events, "\r\n\r\n").await, "200 OK");

    world.client.watch("/", None).await.refused(Code::ResourceExhausted, "OVERLOADED");
    assert_shed(Door::Stream.read(&world, "/a", None).await, "ResourceExhausted", flag);
    assert_shed(send(http().get(world.server.url("http", "/v1/events")), None).await, "503", flag);
    assert_open(&world, &[Door::Unary, Door::Cli, Door::ExtAuthz, Door::ForwardAuth, Door::Nexus]).await;

    let revision = world.client.grant("/a", ALICE, &[READ]).await;
    while next(&mut watch).await.unwrap().revision < revision {}
    read_until(&mut events, "AclAppended").await;
    drop((watch, events));
    eventually("both places are free", async || {
        join_all([(); 2].map(|()| world.client.watch("/", None))).await.iter().all(Result::is_ok)
    })
    .await;
}

#[tokio::test]
async fn a_call_gives_its_place_back_however_it_ends() {
    let world =
        World::start(&["--max-checks=1", "--max-admin-calls=1", "--max-streams=1", "--client-timeout=10m"])
            .await;
    for (method, door) in [(CHECK, Door::Unary), (GET_ACL, Door::Nexus), (STREAM_CHECK, Door::Stream)] {
        for ending in ["cancelled", "cut short", "malformed", "disconnected"] {
            let wire = world.wire().await;
            let mut call = wire.open(method).await;
            // Calls are let in in order, so the lane has seen ours by the time that another is answered.
            wire.call("/no.such/Method", &()).await.unwrap_err();
            match ending {
                "cancelled" => call.request.send_reset(h2::Reason::CANCEL),
                "cut short" => drop(call.end_with(vec![0, 0, 0, 0, 9, 1].into()).answer().await.unwrap_err()),
                "malformed" => drop(call.end_with(vec![7; 9].into()).answer().await.unwrap_err()),
                _ => drop(wire),
            }
            recovers(&world, door).await;
        }
    }
}

#[tokio::test]
async fn a_flood_of_shed_calls_is_answered_in_full_and_spares_its_connection() {
    let world = with_two("--max-checks").await;
    let wire = world.wire().await;
    let held = wire.fill(CHECK, 2, "--max-checks").await;
    let request = proxied("/open", &[], &[]);
    let flood = async || {
        for _ in 0..20 {
            let call = wire.open(EXT_AUTHZ).await;
            // Lets the headers leave ahead of the message.
            tokio::task::yield_now().await;
            assert_shed(ruling(call.finish(&request).await), "503", "--max-checks");
        }
    };
    join_all((0..200).map(|_| flood())).await;
    for call in held {
        assert!(is_allowed(call.finish(&question("/a", READ)).await.unwrap()));
    }
}

/// Many clients read nothing until they have sent all, and would see only a broken connection.
#[tokio::test]
async fn a_shed_upload_is_told_why() {
    let world = with_two("--max-admin-calls").await;
    let wire = world.wire().await;
    let _held = wire.fill(GET_ACL, 2, "--max-admin-calls").await;
    let head = "PUT /v1/acls/a HTTP/1.1\r\nhost: localhost\r\ncontent-length: 16000000\r\n";
    let mut upload = world.socket("http", &format!("{head}\r\n")).await;
    in_time(upload.write_all(&vec![b' '; 16_000_000])).await.unwrap();
    assert!(read_until(&mut upload, "--max-admin-calls").await.starts_with("HTTP/1.1 503"));

    let mut asking_first = world.socket("http", &format!("{head}expect: 100-continue\r\n\r\n")).await;
    assert!(read_until(&mut asking_first, "\r\n").await.starts_with("HTTP/1.1 503"));
}
