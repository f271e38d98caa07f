//! The limits on one message, and on all the large ones together.

use prost::Message;

use super::{doors::send, prelude::*};

const MIB: usize = 1 << 20;
/// The key of a string that none of these messages has, so that it is received and then skipped.
const UNKNOWN_FIELD: u8 = 15 << 3 | 2;

/// Of a few MiB, whose length takes four bytes.
fn padded(message: &impl Message, bytes: usize) -> Vec<u8> {
    let mut padded = message.encode_to_vec();
    padded.push(UNKNOWN_FIELD);
    let length = bytes - padded.len() - 4;
    prost::encode_length_delimiter(length, &mut padded).unwrap();
    assert_eq!(padded.len() + length, bytes);
    [padded, vec![b'x'; length]].concat()
}

async fn check(world: &World, method: &str, message: &[u8]) -> Result<(), String> {
    let wire = world.wire().await;
    let answer = wire.open(method).await.end_with(framed(message)).answer().await;
    if method == EXT_AUTHZ {
        return ruling(answer);
    }
    let answer = answer.map_err(|status| format!("{:?} {}", status.code(), status.message()))?;
    let answer = proto::CheckResponse::decode(answer).unwrap();
    assert_eq!(answer.allowed, answer.error.is_none());
    answer.error.map_or(Ok(()), |error| Err(format!("{:?} {}", Code::from(error.code), error.message)))
}

#[tokio::test]
async fn bytes_in_a_message_of_a_stream_or_of_envoy() {
    let world = World::start(&[]).await;
    let (ours, envoys) = (question("/a", READ), proxied("/open", &[], &[]));
    let unit = "bytes in a message";
    let streamed = async |bytes| check(&world, STREAM_CHECK, &padded(&ours, bytes)).await;
    holds_at(16 * MIB, unit, "ResourceExhausted", streamed).await;
    holds_at(16 * MIB, unit, "400", async |bytes| check(&world, EXT_AUTHZ, &padded(&envoys, bytes)).await)
        .await;
}

#[tokio::test]
async fn a_message_is_refused_by_its_stated_length_before_it_is_sent() {
    let world = World::start(&[]).await;
    let wire = world.wire().await;
    let mut call = wire.open(CHECK).await;
    call.send(vec![0, 0xff, 0xff, 0xff, 0xff].into()).await;
    assert_contains(
        &call.answer().await.refused(Code::ResourceExhausted, "LIMIT_EXCEEDED"),
        "4294967295 bytes",
    );
}

#[tokio::test]
async fn fields_in_a_message() {
    let world = World::start(&[]).await;
    // The path and the permission are two.
    let with = |fields: usize| {
        [question("/a", READ).encode_to_vec(), [UNKNOWN_FIELD, 0].repeat(fields - 2)].concat()
    };
    let unit = "strings and nested messages in a message";
    for method in [CHECK, STREAM_CHECK] {
        holds_at(2_000_000, unit, "InvalidArgument", async |fields| {
            check(&world, method, &with(fields)).await
        })
        .await;
    }
}

/// Decoded, these eight million entries would not fit under the cap.
#[tokio::test]
async fn nested_fields_count_even_where_a_fault_follows_them() {
    let world = World::start(&[]).await;
    let wire = world.wire().await;
    for end in [&[][..], &[0xff]] {
        let mutation = [&[3 << 3 | 2, 0].repeat(8_000_000), end].concat();
        let mut message = Vec::new();
        prost::encoding::bytes::encode(1, &mutation, &mut message);
        let answer = wire.open(MUTATE_ACLS).await.end_with(framed(&message)).answer().await;
        assert_contains(&answer.refused(Code::InvalidArgument, "LIMIT_EXCEEDED"), "nested messages");
    }
}

#[tokio::test]
async fn headers_of_a_proxied_request() {
    let world = World::start(&[]).await;
    let wire = world.wire().await;
    let (unit, pairs) = ("headers of a proxied request", |count| vec![("x-filler", "x"); count]);
    let ask = async |request| ruling(wire.call(EXT_AUTHZ, &request).await);
    holds_at(4096, unit, "400", async |count| ask(proxied("/open", &pairs(count), &[])).await).await;
    holds_at(4096, unit, "400", async |count| ask(proxied("/open", &[], &pairs(count))).await).await;

    // The method, the URI, Host and Accept are four.
    let with = |count| (4..count).fold(world.forward_auth("/open"), |it, _| it.header("x-filler", "x"));
    assert_eq!(Reply::to(with(257)).await.status, 431);
    assert_eq!(Reply::to(with(256)).await.status, 200);
}

#[tokio::test]
async fn large_messages_share_a_budget_that_small_ones_do_not_need() {
    let world = World::start(&["--client-timeout=10m"]).await;
    let (wire, ours, envoys) = (world.wire().await, question("/a", READ), proxied("/open", &[], &[]));
    let largest = framed(&padded(&ours, 16 * MIB));
    let mut unfinished = Vec::new();
    for _ in 0..4 {
        let mut call = wire.open(CHECK).await;
        call.send(largest.slice(..15 * MIB)).await;
        unfinished.push(call);
    }
    assert!(is_allowed(wire.call(CHECK, &ours).await.unwrap()));

    // About 60 of the 64 MiB are taken.
    check(&world, CHECK, &padded(&ours, 4 * MIB)).await.unwrap();
    let (large, acl) =
        (padded(&ours, 5 * MIB), r#"{"acl":[{"identity":{"realm":"corp"},"permissions":["acls/read"]}]}"#);
    let put = async || send(world.nexus_put("/v1/acls/a", acl.to_owned() + &" ".repeat(5 * MIB)), None).await;
    for (refusal, status) in [
        (check(&world, CHECK, &large).await, "ResourceExhausted"),
        (check(&world, STREAM_CHECK, &large).await, "ResourceExhausted"),
        (check(&world, EXT_AUTHZ, &padded(&envoys, 5 * MIB)).await, "503"),
        (put().await, "503"),
    ] {
        let refusal = refusal.unwrap_err();
        assert!(refusal.starts_with(status), "{refusal}");
        assert_contains(&refusal, "bytes of large messages in flight");
    }
    for door in Door::ALL {
        door.read(&world, "/a", None).await.unwrap();
    }

    // Both a call that is answered and one that is abandoned give their bytes back.
    let finished = unfinished.pop().unwrap().end_with(largest.slice(15 * MIB..));
    assert!(is_allowed(finished.answer().await.unwrap()));
    put().await.unwrap();
    drop((unfinished, wire));
    let largest = padded(&ours, 16 * MIB);
    eventually("four of the largest fit again", async || {
        let four = futures_util::future::join_all([(); 4].map(|()| check(&world, CHECK, &largest)));
        four.await.iter().all(Result::is_ok)
    })
    .await;
}
