//! `pathward backup` and `BackupService`.

use std::{fs, os::unix::fs::PermissionsExt};

use pathward::internal::proto::backup_service_client::BackupServiceClient;
use tonic::{Status, Streaming};

use super::{rig::*, sample};
use crate::support::*;

async fn begin(client: &Client) -> Result<Streaming<proto::BackupResponse>, Status> {
    Ok(BackupServiceClient::new(client.connection()).backup(proto::BackupRequest {}).await?.into_inner())
}

#[tokio::test]
async fn a_backup_under_writes_holds_all_that_was_answered_and_only_whole_transactions() {
    let (server, admin) = Server::closed().await;
    let writers = [0, 1, 2].map(|writer| {
        let admin = admin.clone();
        tokio::spawn(async move {
            for index in 0..20_000 {
                admin
                    .write(["a", "b"].map(|top| append(&format!("/{top}/{writer}-{index}"), ALICE, &[READ])))
                    .await;
            }
        })
    });
    eventually("writes are under way", async || admin.revision().await > 40).await;
    let before = admin.revision().await;
    let printed = server.cli_as(admin.token(), "backup taken -o json").await.json();
    let revision = printed["revision"].as_u64().unwrap();
    eventually("writes go on", async || admin.revision().await > revision).await;
    writers.iter().for_each(|writer| writer.abort());

    let copy = restored(&fs::read(server.dir().join("taken")).unwrap()).await.start().await;
    let copy = copy.client(admin.token());
    assert!(revision >= before);
    assert_eq!(copy.revision().await, revision);
    let names = async |pattern| -> Vec<String> {
        copy.list(matching(pattern)).await.unwrap().iter().map(|acl| acl.path[3..].into()).collect()
    };
    let kept = names("/a/*").await;
    assert_eq!((2 + 2 * kept.len() as u64, kept), (revision, names("/b/*").await));
}

#[tokio::test]
async fn a_backup_needs_both_rights_on_the_root() {
    let (server, admin) = Server::closed().await;
    admin.grant("/", ALICE, &["acls/read"]).await;
    admin.grant("/", BOB, &["acls/write"]).await;
    admin.grant("/acme", ENG, &["acls/read", "acls/write"]).await;
    begin(&server.anonymous()).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    server.cli_as("nonsense", "backup taken").await.fails("INVALID_TOKEN");
    for identity in [ALICE, BOB, ENG] {
        server
            .cli_as(admin.client_for(&[identity]).await.token(), "backup taken")
            .await
            .fails("PERMISSION_DENIED");
    }
    assert_eq!(fs::read_dir(server.dir()).unwrap().count(), 1, "only the data directory is there");
    admin.grant("/", ALICE, &["acls/write"]).await;
    server.cli_as(admin.client_for(&[ALICE]).await.token(), "backup taken").await.ok();
}

#[tokio::test]
async fn a_backup_is_private_holds_no_token_and_replaces_no_file() {
    let (server, admin) = Server::closed().await;
    let file = server.dir().join("taken");
    assert_eq!(server.cli_as(admin.token(), "backup taken").await.ok(), "wrote taken up to revision 2");
    let first = fs::read(&file).unwrap();
    assert!(first.starts_with(b"pathward backup\n\0\0\0\x01\0\0\0\0\0\0\0\x02"));
    assert!(!String::from_utf8_lossy(&first).contains(admin.token().rsplit('_').next().unwrap()));
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    admin.grant("/acme", ALICE, &[READ]).await;
    server.cli_as(admin.token(), "backup taken").await.fails("exists");
    server.cli_as(admin.token(), "backup absent/taken").await.fails("cannot write");
    assert_eq!(fs::read(&file).unwrap(), first);
}

#[tokio::test]
async fn a_large_backup_comes_in_small_chunks_and_ends_with_its_credential() {
    let (server, admin) = Server::closed().await;
    // One event is over gRPC's usual message limit, and all are far more than a connection buffers.
    for index in 0..4 {
        admin.write([bulky(&format!("/acme/{index}"), 2500)]).await;
    }
    let (mut stream, mut bytes) = (begin(&admin).await.unwrap(), Vec::new());
    while let Some(message) = stream.message().await.unwrap() {
        assert!(message.chunk.len() <= 1 << 20 && message.revision == 6);
        bytes.extend(message.chunk);
    }
    assert!(bytes == back_up(&server, &admin).await);

    let holder = server.client(admin.client_for(&[ADMIN]).await.token());
    let mut stream = begin(&holder).await.unwrap();
    admin.revoke_key_of(&admin.with_token(holder.token())).await;
    let end = loop {
        if let Err(status) = next(&mut stream).await {
            break status;
        }
    };
    Err::<(), _>(end).refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_sidecar_that_started_without_the_history_backs_up_all_of_it() {
    let (postgres, (mut single, tokens)) = (Postgres::start().await, sample::write(false).await);
    single.stop().await;
    single.write_file("fleet.yaml", fleet_config(&postgres));
    offline(&single.setup, "migrate --config fleet.yaml").await.ok();
    let pod = new_pod(&postgres).await;
    pod.wait_for_log("copied the current state").await;
    let admin = pod.client(&tokens.admin);
    assert_eq!(admin.grant("/later", ALICE, &[READ]).await, sample::REVISION + 1);

    let copy = restored(&back_up(&pod, &admin).await).await.start().await;
    let copy = copy.client(&tokens.admin);
    assert_eq!(state(&copy).await, state(&admin).await);
    assert_eq!(history(&copy).await.unwrap(), history(&admin).await.unwrap());
}
