//! Watches that resume.

use std::time::Duration;

use pathward_client::{Error, ErrorKind, Subject, Transaction, Watch};
use tokio::{
    io::{AsyncReadExt, copy},
    net::{TcpListener, TcpStream},
    time::timeout,
};

use super::{at, builder, connect, on_a_socket};
use crate::support::*;

async fn next(watch: &mut Watch) -> Result<Transaction, Error> {
    timeout(DEADLINE, watch.next()).await.expect("the watch is silent")
}

fn sizes(transaction: &Transaction) -> Vec<(&str, usize)> {
    transaction.changes.iter().map(|change| (change.path.as_str(), change.put.len())).collect()
}

/// About a kilobyte each, so that a thousand fill a message.
fn wide(count: usize) -> impl Iterator<Item = proto::Entry> {
    (0..count).map(|index| entry(&format!("user:corp:{index:01000}"), &[READ]))
}

/// Relays one connection for each limit, and cuts it once the server has sent so many bytes.
async fn relay(server: String, limits: Vec<u64>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        for limit in limits {
            let (mut from_client, mut to_client) = listener.accept().await.unwrap().0.into_split();
            let (from_server, mut to_server) = TcpStream::connect(&server).await.unwrap().into_split();
            let mut from_server = from_server.take(limit);
            tokio::select! {
                _ = copy(&mut from_client, &mut to_server) => {}
                _ = copy(&mut from_server, &mut to_client) => {}
            }
        }
    });
    address
}

#[tokio::test]
async fn a_transaction_that_is_cut_off_midway_comes_whole_and_once() {
    let (server, admin) = Server::closed().await;
    let address = relay(server.address("grpc"), vec![1_500_000, 10, 2_800_000, u64::MAX]).await;
    let client = builder(&address).token(admin.token()).build().unwrap();
    let mut watch = client.watch(&at("/p"), None).await.unwrap();
    let first = admin.grant("/p", ALICE, &[READ]).await;
    let large = [replace("/p/a", wide(2500)), replace("/p/b", wide(900)), append("/q", ALICE, &[READ])];
    let large = admin.write(large).await.revision;
    admin.client_for(&[BOB]).await;
    let last = admin.grant("/p", BOB, &[READ]).await;

    for (revision, changes) in
        [(first, vec![("/p", 1)]), (large, vec![("/p/a", 2500), ("/p/b", 900)]), (last, vec![("/p", 1)])]
    {
        let transaction = next(&mut watch).await.unwrap();
        assert_eq!((transaction.revision, sizes(&transaction)), (revision, changes));
        assert_eq!((watch.revision(), transaction.author.as_str()), (revision, ADMIN));
    }
}

#[tokio::test]
async fn a_watch_from_now_misses_nothing_across_restarts_however_often_it_is_cancelled() {
    let (mut server, address) = on_a_socket().await;
    server.anonymous().grant("/before", ALICE, &[READ]).await;
    let mut watch = builder(&address).build().unwrap().watch(&at("/"), None).await.unwrap();
    let glance = async |watch: &mut Watch| timeout(Duration::from_millis(1), watch.next()).await.ok();
    for path in ["/killed", "/stopped"] {
        match path {
            "/killed" => server.kill(),
            _ => server.stop().await,
        }
        eventually("the watch knows that it is cut off", async || {
            assert!(glance(&mut watch).await.is_none());
            !watch.is_connected()
        })
        .await;
        server.restart().await;
        server.anonymous().register(&["no/acl"]).await.unwrap();
        server.anonymous().grant(path, ALICE, &[READ]).await;
        eventually("the watch has resumed", async || {
            let Some(transaction) = glance(&mut watch).await else { return false };
            assert_eq!(sizes(&transaction.unwrap()), [(path, 1)]);
            watch.is_connected()
        })
        .await;
    }
}

#[tokio::test]
async fn a_watch_fails_without_its_right_and_goes_on_once_it_is_back() {
    let (server, admin) = Server::closed().await;
    let client = connect(&server, admin.client_for(&[ALICE]).await.token());
    assert_eq!(client.watch(&at("/a"), None).await.unwrap_err().kind(), ErrorKind::PermissionDenied);
    admin.grant("/a", ALICE, &["acls/read"]).await;
    let mut watch = client.watch(&at("/a"), None).await.unwrap();
    admin.write([delete("/a")]).await;
    assert_eq!(next(&mut watch).await.unwrap_err().kind(), ErrorKind::PermissionDenied);
    admin.grant("/a", ALICE, &["acls/read"]).await;
    assert_eq!(next(&mut watch).await.unwrap().changes[0].removed[0].identity, ALICE);
    assert_eq!(next(&mut watch).await.unwrap().changes[0].rev, 3);
}

#[tokio::test]
async fn a_watch_tells_when_the_log_has_gone_back() {
    let (mut server, address) = on_a_socket().await;
    server.anonymous().grant("/a", ALICE, &[READ]).await;
    let mut watch = builder(&address).build().unwrap().watch(&at("/"), Some(0)).await.unwrap();
    assert_eq!(next(&mut watch).await.unwrap().revision, 1);
    server.kill();
    std::fs::remove_dir_all(server.data_dir()).unwrap();
    server.restart().await;
    assert_eq!(next(&mut watch).await.unwrap_err().reason(), Some("REVISION_NOT_REACHED"));
}

#[tokio::test]
async fn unread_watches_do_not_hold_up_checks() {
    let (server, admin) = Server::closed().await;
    admin.write([replace("/p", wide(2500))]).await;
    let (client, path) = (connect(&server, admin.token()), at("/p"));
    // Together they leave more unread than one connection's flow-control window holds.
    let mut unread = Vec::new();
    for _ in 0..5 {
        unread.push(client.watch(&path, Some(0)).await.unwrap());
    }
    assert_eq!(sizes(&next(&mut unread[4]).await.unwrap()), [("/p", 2500)]);
    assert!(client.check(&Subject::this_client(), &path, READ).await.unwrap().is_allowed());
}
