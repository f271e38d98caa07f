//! A sidecar with an empty disk, and a database that is filled from a single sidecar.

use pathward::internal::proto::check_request::At;

use super::rig::*;

const MIGRATE: &str = "migrate --data-dir data --config fleet.yaml";

/// Each kind of record, and an ACL large enough for its history to hold differences. Gives the revision.
async fn write_history(chief: &Client) -> u64 {
    let members = (0..30).map(|n| entry(&format!("user:corp:{n}"), &[READ]));
    chief.write([replace("/large", members), append("/gone", ALICE, &[READ])]).await;
    for n in 0..5 {
        chief.write([subtract("/large", &format!("user:corp:{n}"), &[READ])]).await;
    }
    chief.register(&["docs/read"]).await.unwrap();
    chief.create_key(&[BOB]).await.unwrap();
    chief.revoke_key_of(&chief.client_for(&[ALICE]).await).await;
    chief.write([delete("/gone"), domain("/d", [entry(ALICE, &[READ]), entry(BOB, &[])])]).await.revision
}

/// The revs of one ACL, a check at each revision and at one time, and a lookup.
async fn details(server: &Server, revision: u64) -> (Vec<proto::Acl>, Vec<bool>, Vec<proto::Boundary>) {
    let (chief, mut revs, mut verdicts) = (server.chief(), Vec::new(), Vec::new());
    for rev in 1..=chief.acl("/large").await.rev {
        revs.push(chief.acl_at("/large", rev).await.unwrap());
    }
    for at in (1..=revision).map(At::AtRevision).chain([At::AtTime(revs[1].updated_at.unwrap())]) {
        let then = proto::CheckRequest { subject: bare(&[ALICE]), at: Some(at), ..question("/gone", READ) };
        verdicts.push(chief.check(then).await.unwrap().allowed);
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
    let (subject, permission, under) = (bare(&[ALICE]), READ.into(), "/".into());
    let lookup = proto::LookupPathsRequest { subject, permission, under, ..Default::default() };
    let boundaries = chief.acls().lookup_paths(lookup).await.unwrap().into_inner().boundaries;
    assert!(boundaries.iter().any(|boundary| boundary.path == "/d"));
    (revs, verdicts, boundaries)
}

#[tokio::test]
async fn a_new_pod_tells_the_same_past_as_one_that_saw_it() {
    let (mut postgres, first) = founded("").await;
    write_history(&first.chief()).await;
    let mut new = sidecar(&postgres.url(), "").start().await;
    let later = new.chief().write([append("/large", BOB, &[READ]), append("/gone", BOB, &[READ])]).await;
    assert_eq!(later.results.iter().map(|result| result.rev).collect::<Vec<_>>(), [7, 3]);
    let picture = Picture::of(&first, later.revision).await;
    assert_eq!(Picture::of(&new, later.revision).await, picture);
    new.restart().await;
    assert_eq!(Picture::of(&new, later.revision).await, picture);
    // Its connection for history has died while idle.
    postgres.stop().await;
    postgres.start_again().await;
    assert_eq!(details(&new, later.revision).await, details(&first, later.revision).await);

    postgres.stop().await;
    new.chief().acl_at("/large", 1).await.refused(Code::Unavailable, "LOG_UNAVAILABLE");
}

#[tokio::test]
async fn a_new_pod_needs_no_history_to_start() {
    let (postgres, first) = founded("").await;
    let revision = write_history(&first.chief()).await;
    let forget = "DELETE FROM pathward_events WHERE revision < (SELECT revision FROM pathward_head);
        DELETE FROM pathward_records WHERE substr(key, 1, 1) NOT IN ('a', 'c', 'e', 'k', 'r')";
    postgres.execute(forget).await;
    let new = sidecar(&postgres.url(), "").start().await;
    assert_eq!(new.chief().revision().await, revision);
    assert_eq!(
        new.chief().list(subtree("/")).await.unwrap(),
        first.chief().list(subtree("/")).await.unwrap()
    );
}

#[tokio::test]
async fn what_an_interrupted_copy_left_is_no_part_of_the_next_log() {
    let (postgres, mut first) = founded("").await;
    first.stop().await;
    // The last event is fetched after all records.
    postgres.execute("DELETE FROM pathward_events").await;
    let mut new = sidecar(&postgres.url(), "").spawn();
    new.wait_for_log("event 2 is missing").await;
    new.admits_alice().await.refused(Code::Unavailable, "NOT_READY");
    new.kill();
    postgres.execute("DROP TABLE pathward_head, pathward_events, pathward_records").await;
    new.restart().await;
    new.chief().grant("/b", BOB, &[READ]).await;
    new.restart().await;
    assert_eq!(paths(&Picture::of(&new, 2).await.acls), ["/", "/b"]);
}

#[tokio::test]
async fn migrate_moves_the_state_and_the_history_into_an_empty_database() {
    let (postgres, mut single) = (Postgres::start().await, setup("").start().await);
    let bouncer = PgBouncer::start(&postgres).await;
    let revision = write_history(&single.chief()).await;
    let (picture, past) = (Picture::of(&single, revision).await, details(&single, revision).await);
    single.write_file("fleet.yaml", config(&shared(&bouncer.url(), "")));
    single.cli(MIGRATE).await.fails("in use by another pathward");
    single.stop().await;
    assert_contains(&single.cli(MIGRATE).await.ok(), &format!("up to revision {revision}"));
    assert_eq!(single.cli(&format!("{MIGRATE} --output json")).await.json(), json!({ "revision": revision }));

    let new = sidecar(&postgres.url(), "").start().await;
    assert_eq!(Picture::of(&new, revision).await, picture);
    assert_eq!(details(&new, revision).await, past);

    single.setup.run().await.fails("is a copy of a log in PostgreSQL");
    new.chief().grant("/acme", ALICE, &[READ]).await;
    single.write_file("pathward.yaml", config(&shared(&postgres.url(), "")));
    single.restart().await;
    assert!(single.admits_alice().await.unwrap());
}

#[tokio::test]
async fn migrate_refuses_a_database_with_a_log_and_a_directory_without_the_history() {
    let (postgres, _first) = founded("").await;
    let (mut single, mut new) = (setup("").start().await, sidecar(&postgres.url(), "").start().await);
    for (server, cause) in [(&mut single, "already holds a log"), (&mut new, "without the older history")] {
        server.stop().await;
        server.write_file("fleet.yaml", config(&shared(&postgres.url(), "")));
        server.cli(MIGRATE).await.fails(cause);
        server.restart().await;
    }
    single.cli("migrate --data-dir data --config pathward.yaml").await.fails("no postgres section");
    single.cli("migrate --data-dir typo --config fleet.yaml").await.fails("typo");
    assert_eq!(postgres.number("SELECT count(*) FROM pathward_events").await, 2);
}

#[tokio::test]
async fn a_new_pod_refuses_a_state_with_a_record_missing() {
    for key in ["a/d", "k%"] {
        let (postgres, first) = founded("").await;
        write_history(&first.chief()).await;
        let delete = format!("DELETE FROM pathward_records WHERE key LIKE '{key}'::bytea");
        assert_eq!(postgres.connect().await.execute(&delete, &[]).await.unwrap(), 1);
        let new = sidecar(&postgres.url(), "").spawn();
        new.wait_for_log("the stored data is damaged").await;
        new.anonymous().check(question("/d", READ)).await.refused(Code::Unavailable, "NOT_READY");
    }
}

#[tokio::test]
async fn only_one_read_waits_for_a_database_that_hangs() {
    let (postgres, first) = founded("").await;
    first.chief().grant("/acme", BOB, &[READ]).await;
    let new = sidecar(&postgres.url(), "").start().await;
    let (lock, chief) = (postgres.connect().await, new.chief());
    lock.batch_execute("BEGIN; LOCK TABLE pathward_records").await.unwrap();
    let asker = new.chief();
    let stuck = tokio::spawn(async move { asker.acl_at("/acme", 1).await });
    let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted";
    eventually("a read hangs", async || postgres.number(waiting).await == 1).await;

    for read in futures_util::future::join_all((0..32).map(|_| chief.acl_at("/acme", 1))).await {
        assert_contains(&read.refused(Code::Unavailable, "LOG_UNAVAILABLE"), "still waiting");
    }
    for (path, rev) in [("/nope", 1), ("/acme", 3)] {
        let request = proto::GetAclRequest { path: path.into(), rev, ..Default::default() };
        new.anonymous().acls().get_acl(request).await.refused(Code::NotFound, "REV_NOT_FOUND");
    }
    assert_eq!(chief.acl_at("/acme", 2).await.unwrap(), first.chief().acl_at("/acme", 2).await.unwrap());
    drop(lock);
    assert_eq!(stuck.await.unwrap().unwrap().rev, 1);
}

#[tokio::test]
async fn a_failed_read_of_history_is_not_repeated_at_once_and_later_ones_succeed() {
    let (mut postgres, first) = founded("").await;
    first.chief().grant("/acme", BOB, &[READ]).await;
    let new = sidecar(&postgres.url(), "max_staleness: 1h").start().await;
    postgres.stop().await;
    eventually("a read is refused untried", async || {
        let read = new.chief().acl_at("/acme", 1).await;
        read.refused(Code::Unavailable, "LOG_UNAVAILABLE").contains("has just failed")
    })
    .await;
    postgres.start_again().await;
    eventually("history is back", async || new.chief().acl_at("/acme", 1).await.is_ok()).await;
}
