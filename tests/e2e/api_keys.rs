//! `ApiKeyService`, and keys as credentials.

use std::{fs, path::Path};

use crate::support::*;

fn any_file_holds(dir: &Path, text: &str) -> bool {
    fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).any(|path| {
        if path.is_dir() {
            any_file_holds(&path, text)
        } else {
            String::from_utf8_lossy(&fs::read(path).unwrap()).contains(text)
        }
    })
}

#[tokio::test]
async fn a_key_works_across_restarts_until_it_is_revoked() {
    let (mut server, admin) = Server::closed().await;
    admin.grant("/acme", ENG, &[READ]).await;
    let made = admin.create_key(&[ALICE, ENG]).await.unwrap();
    server.restart().await;
    let (admin, holder) = (server.client(admin.token()), server.client(&made.token));
    assert!(holder.may("/acme", READ).await && !holder.may("/acme", WRITE).await);

    let (start, last) = made.token.split_at(made.token.len() - 4);
    let mistyped = format!("{start}{}", if last == "AAAA" { "EEEE" } else { "AAAA" });
    server.client(&mistyped).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");

    admin.revoke_key_of(&holder).await;
    assert_contains(&holder.whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN"), "revoked");
    let again = admin.keys().revoke_api_key(proto::RevokeApiKeyRequest { id: made.key.unwrap().id }).await;
    again.refused(Code::NotFound, "API_KEY_NOT_FOUND");
    server.restart().await;
    server.client(&made.token).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn the_token_is_neither_on_disk_nor_in_the_log() {
    let mut server = Server::setup().args(&["--log", "trace"]).start().await;
    let made = server.anonymous().create_key(&[ALICE]).await.unwrap();
    server.client(&made.token).grant("/acme", BOB, &[READ]).await;
    // Killed, so that the writes are still in the write-ahead log, which is not compressed.
    server.kill();
    let log = server.process.finish().await.stderr;
    let secret = &made.token[made.token.len() - 20..];
    assert!(any_file_holds(&server.data_dir(), &made.key.unwrap().id));
    assert!(!any_file_holds(&server.data_dir(), secret) && !log.contains(secret));
}

#[tokio::test]
async fn a_key_stops_working_at_its_expiry() {
    let (server, admin) = Server::closed().await;
    let mut token = None;
    // On a loaded machine the expiry can pass before the key is made.
    eventually("a short-lived key is made", async || {
        let request = proto::CreateApiKeyRequest {
            identities: strings(&[ALICE]),
            expires_at: in_seconds(1),
            name: "".into(),
        };
        token = admin.keys().create_api_key(request).await.ok().map(|made| made.into_inner().token);
        token.is_some()
    })
    .await;
    let holder = server.client(&token.unwrap());
    eventually("the key has expired", async || holder.whoami().await.is_err()).await;
    assert_contains(&holder.whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN"), "expired");
}

#[tokio::test]
async fn keys_are_listed_in_pages_by_id() {
    let server = Server::start().await;
    let (client, mut made) = (server.anonymous(), Vec::new());
    for _ in 0..3 {
        made.push(client.create_key(&[ALICE]).await.unwrap().key.unwrap());
    }
    made.sort_by_key(|key| key.id.clone());
    let page = async |page_token| {
        client
            .keys()
            .list_api_keys(proto::ListApiKeysRequest { page_size: 2, page_token })
            .await
            .unwrap()
            .into_inner()
    };
    let first = page(String::new()).await;
    let second = page(first.next_page_token).await;
    assert_eq!((&first.keys[..], &second.keys[..], &*second.next_page_token), (&made[..2], &made[2..], ""));
}

#[tokio::test]
async fn keys_are_managed_only_with_rights_on_the_root() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/acme", ALICE, &["acls/read", "acls/write"]).await;
    let alice = admin.client_for(&[ALICE]).await;
    let listing = alice.keys().list_api_keys(proto::ListApiKeysRequest::default()).await;
    listing.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    admin.grant("/", ALICE, &["acls/read"]).await;
    alice.create_key(&[ADMIN]).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    let revocation = proto::RevokeApiKeyRequest { id: admin.whoami().await.unwrap().api_key_id };
    alice.keys().revoke_api_key(revocation).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    admin.create_key(&["anonymous"]).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
}
