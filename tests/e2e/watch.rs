//! `Watch`.

use tonic::Streaming;

use crate::support::{proto::event::Change, *};

/// The events up to `revision`. Asserts that no message calls a transaction complete too early.
async fn events_until(stream: &mut Streaming<proto::WatchResponse>, revision: u64) -> Vec<proto::Event> {
    let (mut events, mut complete) = (Vec::new(), 0);
    while complete < revision {
        let message = next(stream).await.unwrap();
        assert!(message.revision >= complete);
        assert!(message.events.iter().all(|event| event.transaction_end > complete));
        complete = message.revision;
        events.extend(message.events);
    }
    events
}

fn acl_change(event: &proto::Event) -> &proto::AclChange {
    let Some(Change::Acl(change)) = &event.change else { panic!("not a change of an ACL: {event:?}") };
    change
}

/// About a kilobyte each.
fn wide_entries(count: usize) -> Vec<proto::Entry> {
    (0..count).map(|index| entry(&format!("user:corp:{index:01000}"), &[READ])).collect()
}

#[tokio::test]
async fn history_runs_into_live_events_with_no_gap_while_writes_go_on() {
    let (_server, admin) = Server::closed().await;
    let writer = admin.clone();
    let (mut watchers, last) = (Vec::new(), 102);
    for index in 0..100 {
        if index % 20 == 10 {
            let (admin, after) = (admin.clone(), index / 2 - 5);
            watchers.push(tokio::spawn(async move {
                let events = events_until(&mut admin.watch("", Some(after)).await.unwrap(), last).await;
                assert!(events.iter().map(|event| event.revision).eq(after + 1..=last));
            }));
        }
        writer.grant(&format!("/p/{index}"), ALICE, &[READ]).await;
    }
    for watcher in watchers {
        watcher.await.unwrap();
    }
}

#[tokio::test]
async fn events_tell_the_change_its_author_and_where_the_transaction_ends() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/a", ALICE, &[READ]).await;
    let mut stream = admin.watch("/", None).await.unwrap();
    assert_eq!(next(&mut stream).await.unwrap(), proto::WatchResponse { events: vec![], revision: 3 });
    admin.write([replace("/a", [entry(BOB, &[READ])]), domain("/b", [])]).await;
    admin.register(&["docs/read"]).await.unwrap();
    admin.revoke_key_of(&admin.client_for(&[BOB]).await).await;

    let events = events_until(&mut stream, 8).await;
    let positions: Vec<_> = events.iter().map(|event| (event.revision, event.transaction_end)).collect();
    assert_eq!(positions, [(4, 5), (5, 5), (6, 6), (7, 7), (8, 8)]);
    assert!(events.iter().all(|event| event.author == ADMIN && event.time.is_some()));
    let change = acl_change(&events[0]);
    assert_eq!((&*change.path, change.rev, change.operation()), ("/a", 2, Operation::Replace));
    assert_eq!((&change.removed, &change.put), (&vec![entry(ALICE, &[READ])], &vec![entry(BOB, &[READ])]));
    assert_eq!(acl_change(&events[1]).inheritance(), Inheritance::Override);
    assert!(matches!(&events[2].change, Some(Change::Permissions(change)) if change.added == ["docs/read"]));
    let Some(Change::ApiKeyCreated(key)) = &events[3].change else { panic!("{:?}", events[3]) };
    assert!(matches!(&events[4].change, Some(Change::ApiKeyRevoked(revoked)) if revoked.id == key.id));
}

#[tokio::test]
async fn a_watcher_sees_only_what_is_under_its_path_and_what_it_may_read() {
    let (_server, admin) = Server::closed().await;
    admin.write([domain("/acme", [entry(ALICE, &["acls/read"])]), append("/acme/hr", ALICE, &[])]).await;
    admin.grant("/acme2", ALICE, &["acls/read"]).await;
    let alice = admin.client_for(&[ALICE]).await;
    alice.watch("/", Some(0)).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    let mut stream = alice.watch("/acme", Some(0)).await.unwrap();
    // The transaction ends on an event that is hidden, and must still be reported as complete.
    let done =
        admin.write(["/acme/docs", "/acme/hr/pay", "/other"].map(|path| append(path, BOB, &[READ]))).await;
    let events = events_until(&mut stream, done.revision).await;
    assert_eq!(
        events.iter().map(|event| &acl_change(event).path).collect::<Vec<_>>(),
        ["/acme", "/acme/docs"]
    );
}

#[tokio::test]
async fn a_change_over_4_mib_reaches_a_default_client_in_parts() {
    let (_server, admin) = Server::closed().await;
    let wide = wide_entries(5000);
    admin.write([replace("/big", wide.clone())]).await;
    let events = events_until(&mut admin.watch("/big", Some(0)).await.unwrap(), 3).await;
    let (last, parts) = events.split_last().unwrap();
    assert!(!parts.is_empty() && parts.iter().all(|part| part.continued && part.revision == 3));
    assert!(!last.continued);
    assert!(events.iter().flat_map(|event| &acl_change(event).put).eq(&wide));
}

#[tokio::test]
async fn a_watch_ends_with_its_permission_or_its_key() {
    let (_server, admin) = Server::closed().await;
    admin.write([append("/a", ALICE, &["acls/read"]), append("/a", BOB, &["acls/read"])]).await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);
    let (mut of_alice, mut of_bob) =
        (alice.watch("/a", None).await.unwrap(), bob.watch("/a", None).await.unwrap());
    next(&mut of_alice).await.unwrap();
    next(&mut of_bob).await.unwrap();

    admin.revoke_key_of(&bob).await;
    admin.write([subtract("/a", ALICE, &["acls/read"]), append("/a/secret", ENG, &[READ])]).await;
    next(&mut of_alice).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    next(&mut of_bob).await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_quiet_watch_ends_when_its_token_expires() {
    let provider = Provider::start().await;
    let server = Server::with_config(&(provider.config() + "    leeway: 1s\n")).await;
    // On a loaded machine a token can expire before its watch has begun.
    eventually("a watch has outlived its token", async || {
        let mut claims = provider.claims("alice", &[]);
        claims["exp"] = json!(unix_now() + 1);
        let Ok(mut stream) = server.client(&provider.key.sign(&claims)).watch("/", None).await else {
            return false;
        };
        let began = next(&mut stream).await.is_ok();
        if began {
            assert_contains(
                &next(&mut stream).await.refused(Code::Unauthenticated, "INVALID_TOKEN"),
                "expired",
            );
        }
        began
    })
    .await;
}

#[tokio::test]
async fn a_stalled_watcher_holds_up_nobody_and_misses_nothing() {
    let (server, admin) = Server::closed().await;
    let mut stalled = server.client(admin.token()).watch("/p", None).await.unwrap();
    let mut reading = server.client(admin.token()).watch("/p", None).await.unwrap();
    // Several times what HTTP/2 lets a server send to a client that does not read.
    let wide = wide_entries(500);
    for index in 0..20 {
        let revision = admin.write([replace(&format!("/p/{index}"), wide.clone())]).await.revision;
        assert_eq!(events_until(&mut reading, revision).await.len(), 1);
    }
    assert!(events_until(&mut stalled, 22).await.iter().map(|event| event.revision).eq(3..=22));
}
