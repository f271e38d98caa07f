//! The limits on names, tokens and ACLs, on each interface. `limits.rs` has those of gRPC's writes and batches.

use super::{doors::send, prelude::*};

/// How each of [`Door::ALL`] refuses a bad request, and a bad token.
const BAD_REQUEST: [&str; 6] = ["InvalidArgument", "InvalidArgument", "2", "400", "403", "400"];
const BAD_TOKEN: [&str; 6] = ["Unauthenticated", "Unauthenticated", "2", "401", "401", "401"];

fn acl_of(groups: impl Iterator<Item = String>) -> Value {
    let entry = |group| json!({ "identity": { "realm": "corp", "group": group }, "permissions": [READ] });
    json!({ "acl": groups.map(entry).collect::<Value>() })
}

#[tokio::test]
async fn a_path_on_every_interface() {
    let world = World::start(&[]).await;
    for (door, status) in Door::ALL.into_iter().zip(BAD_REQUEST) {
        let read = async |path: String| door.read(&world, &path, None).await;
        holds_at(64, "segments in a path", status, async |count| read("/a".repeat(count)).await).await;
        holds_at(2048, "bytes in a path", status, async |bytes| read(format!("{:a<bytes$}", "/")).await)
            .await;
    }
}

#[tokio::test]
async fn the_path_of_a_proxied_request() {
    let world = World::start(&[]).await;
    for (door, status) in [(Door::ExtAuthz, "400"), (Door::ForwardAuth, "403")] {
        let get = async |uri: String| door.proxy(&world, &uri, None).await;
        let unit = |what| format!("{what} in the path of a proxied request");
        holds_at(256, &unit("segments"), status, async |count| get("/open".repeat(count)).await).await;
        holds_at(16 << 10, &unit("bytes"), status, async |bytes| get(format!("{:a<bytes$}", "/open/")).await)
            .await;
    }
}

#[tokio::test]
async fn a_permission_on_every_interface_that_takes_one() {
    let world = World::start(&[]).await;
    let unit = "bytes in a permission";
    for (door, status) in Door::ALL.into_iter().zip(BAD_REQUEST).take(3) {
        let check = async |bytes| door.check(&world, question("/a", &"p".repeat(bytes)), None).await;
        holds_at(64, unit, status, check).await;
    }
    let names = |bytes| json!({ "permissions": ["p".repeat(bytes)] });
    holds_at(64, unit, "400", async |bytes| {
        send(world.nexus_put("/v1/permissions", names(bytes)), None).await
    })
    .await;

    world.client.grant("/a", "anonymous", &[&"p".repeat(64)]).await;
    holds_at(64, unit, "400", async |bytes| {
        let request = proxied("/", &[], &[("acl_path", "/a"), ("permission", &"p".repeat(bytes))]);
        ruling(world.wire().await.call(EXT_AUTHZ, &request).await)
    })
    .await;
}

#[tokio::test]
async fn the_identities_that_a_request_names() {
    let world = World::start(&[]).await;
    let name = |bytes| "g".repeat(bytes - "group:corp:".len());
    for (door, status) in Door::ALL.into_iter().zip(BAD_REQUEST).take(3) {
        let check = async |names: Vec<String>| {
            let identities = names.iter().map(|name| format!("group:corp:{name}")).collect();
            let subject = Some(proto::Subject { token: None, identities });
            door.check(&world, proto::CheckRequest { subject, ..question("/a", READ) }, None).await
        };
        holds_at(1024, "bytes in an identity", status, async |bytes| check(vec![name(bytes)]).await).await;
        let numbered = async |count| check((0..count).map(|n: usize| n.to_string()).collect()).await;
        holds_at(4096, "identities of one caller", status, numbered).await;
    }
    holds_at(1024, "bytes in an identity", "400", async |bytes| {
        send(world.nexus_put("/v1/acls/a", acl_of([name(bytes)].into_iter())), None).await
    })
    .await;
}

#[tokio::test]
async fn a_token_and_its_identities_on_every_interface() {
    let world = World::start(&[]).await;
    // Base64 skips some lengths, which another header makes up for.
    let of_length = |bytes: usize| {
        let padded = |in_header: usize, in_claims: usize| {
            let mut claims = world.provider.claims("alice", &[]);
            claims["padding"] = json!("x".repeat(in_claims));
            let header = json!({ "alg": "ES256", "kid": "first", "padding": "x".repeat(in_header) });
            world.provider.key.sign_with(&header, &claims)
        };
        let room = (bytes - padded(0, 0).len()) / 4 * 3 - 3;
        (0..18).map(|n| padded(n % 3, room + n / 3)).find(|token| token.len() == bytes).unwrap()
    };
    let with_identities = |count: usize| {
        let groups: Vec<_> = (1..count).map(|n| n.to_string()).collect();
        world.provider.token("alice", &groups.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let with_user_of = |bytes: usize| world.provider.token(&"u".repeat(bytes - "user:corp:".len()), &[]);
    for (door, status) in Door::ALL.into_iter().zip(BAD_TOKEN) {
        let read = async |token: String| door.read(&world, "/a", Some(&token)).await;
        holds_at(64 << 10, "bytes in a token", status, async |bytes| read(of_length(bytes)).await).await;
        holds_at(4096, "identities of one caller", status, async |count| read(with_identities(count)).await)
            .await;
        holds_at(1024, "bytes in an identity", status, async |bytes| read(with_user_of(bytes)).await).await;
    }
}

#[tokio::test]
async fn entries_on_one_path_through_nexus_and_the_cli() {
    let world = World::start(&[]).await;
    let unit = "entries on one path";
    holds_at(100_000, unit, "400", async |count| {
        send(world.nexus_put("/v1/acls/a", acl_of((0..count).map(|n| n.to_string()))), None).await
    })
    .await;
    world.server.cli(&format!("grant /a {ALICE} {READ}")).await.fails(unit);
    world.server.cli(&format!("grant /a group:corp:0 {WRITE}")).await.ok();
    assert_eq!(world.client.revision().await, 2);
}

#[tokio::test]
async fn entries_of_one_identity_on_a_path() {
    let world = World::start(&[]).await;
    let unit = "entries of one identity on one path";
    let expiry = |n: usize| prost_types::Timestamp { seconds: 4_000_000_000 + n as i64, nanos: 0 };
    holds_at(1000, unit, "InvalidArgument", async |count| {
        let entries =
            (0..count).map(|n| proto::Entry { expires_at: Some(expiry(n)), ..entry(ALICE, &[READ]) });
        let written = world.client.try_write([replace("/a", entries)]).await;
        written.map_err(|status| format!("{:?} {}", status.code(), status.message()))
    })
    .await;
    holds_at(1000, unit, "400", async |count| {
        let identity = json!({ "realm": "corp", "subject": "alice" });
        let entry =
            |n| json!({ "identity": identity, "permissions": [READ], "expiresAt": expiry(n).to_string() });
        let acl = json!({ "acl": (0..count).map(entry).collect::<Value>() });
        send(world.nexus_put("/v1/acls/b", acl), None).await
    })
    .await;
    // Those that are there already count, and those of others do not.
    world.server.cli(&format!("grant /a {ALICE} {READ}")).await.fails(unit);
    world.server.cli(&format!("grant /a {BOB} {READ}")).await.ok();
}
