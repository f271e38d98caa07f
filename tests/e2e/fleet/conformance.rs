//! What every log must do. Each case runs on a sidecar's own log, on PostgreSQL, and through PgBouncer.

use futures_util::future::join_all;

use super::rig::*;

/// With a shared log, two sidecars. With an own log, the first is also the last.
struct Log {
    sidecars: Vec<Server>,
    _database: Option<(Option<PgBouncer>, Postgres)>,
}

impl Log {
    async fn own() -> Self {
        Self { sidecars: vec![setup("").start().await], _database: None }
    }

    async fn postgres() -> Self {
        Self::shared(None, Postgres::start().await).await
    }

    async fn pgbouncer() -> Self {
        let postgres = Postgres::start().await;
        Self::shared(Some(PgBouncer::start(&postgres).await), postgres).await
    }

    async fn shared(bouncer: Option<PgBouncer>, postgres: Postgres) -> Self {
        let url = bouncer.as_ref().map_or(postgres.url(), PgBouncer::url);
        let sidecars = join_all([(); 2].map(|()| sidecar(&url, "").start())).await;
        Self { sidecars, _database: Some((bouncer, postgres)) }
    }

    fn ends(&self) -> [Client; 2] {
        [self.sidecars[0].chief(), self.last().chief()]
    }

    fn last(&self) -> &Server {
        self.sidecars.last().unwrap()
    }
}

macro_rules! on_every_log {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            #[tokio::test]
            async fn own() {
                super::$case(super::Log::own().await).await;
            }

            #[tokio::test]
            async fn postgres() {
                super::$case(super::Log::postgres().await).await;
            }

            #[tokio::test]
            async fn pgbouncer() {
                super::$case(super::Log::pgbouncer().await).await;
            }
        }
    )*};
}

on_every_log!(
    concurrent_writes_get_gapless_revisions,
    racing_writes_with_an_expected_rev_have_one_winner,
    what_changes_nothing_leaves_no_event,
    no_reader_sees_half_a_transaction,
    past_revs_and_past_checks_are_kept,
    a_kill_loses_no_answered_write,
);

async fn concurrent_writes_get_gapless_revisions(log: Log) {
    let clients = log.ends();
    let grant = async |n: usize| clients[n % 2].grant(&format!("/p/{n}"), ALICE, &[READ]).await;
    let mut revisions = join_all((0..60).map(grant)).await;
    revisions.sort();
    assert!(revisions.into_iter().eq(2..=61));
    let picture = Picture::of(log.last(), 61).await;
    assert_eq!(picture.acls.len(), 61);
    assert!(picture.events.is_sorted_by_key(|event| event.time.map(|time| (time.seconds, time.nanos))));
    assert_eq!(Picture::of(&log.sidecars[0], 61).await, picture);
}

async fn racing_writes_with_an_expected_rev_have_one_winner(log: Log) {
    let clients = log.ends();
    for rev in 0..5 {
        let claim = |n| entry(&format!("user:corp:{rev}-{n}"), &[READ]);
        let write = |n| proto::Mutation { expected_rev: Some(rev), ..replace("/prize", [claim(n)]) };
        let answers = join_all((0..8).map(|n| clients[n % 2].try_write([write(n)]))).await;
        let winner = answers.iter().position(Result::is_ok).unwrap();
        for (_, lost) in answers.into_iter().enumerate().filter(|(n, _)| *n != winner) {
            lost.refused(Code::Aborted, "STALE_REV");
        }
        log.last().wait_for_revision(rev + 2).await;
        let acl = clients[1].acl("/prize").await;
        assert_eq!((acl.rev, acl.entries), (rev + 1, vec![claim(winner)]));
    }
}

async fn what_changes_nothing_leaves_no_event(log: Log) {
    let [one, other] = log.ends();
    assert_eq!(one.grant("/a", ALICE, &[READ]).await, 2);
    assert_eq!(other.grant("/a", ALICE, &[READ]).await, 2);
    let half_bad = other.try_write([append("/b", BOB, &[READ]), append("/c", BOB, &["no/such"])]).await;
    half_bad.refused(Code::InvalidArgument, "UNKNOWN_PERMISSION");
    other.mutate(proto::MutateAclsRequest { dry_run: true, ..transaction([delete("/a")]) }).await.unwrap();
    let stranger = other.with_token(&token("alice")).try_write([delete("/a")]).await;
    stranger.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    assert_eq!(one.grant("/d", BOB, &[READ]).await, 3);
    assert_eq!(paths(&Picture::of(log.last(), 3).await.acls), ["/", "/a", "/d"]);
}

async fn no_reader_sees_half_a_transaction(log: Log) {
    // More events than a sidecar fetches at once.
    const SIZE: u64 = 2500;
    let [writer, reader] = log.ends();
    let write = async {
        writer.write((0..SIZE).map(|n| append(&format!("/p/{n:04}"), ALICE, &[READ]))).await;
        writer.write((0..SIZE).map(|n| delete(&format!("/p/{n:04}")))).await;
    };
    let item = |n| proto::CheckItem { path: format!("/p/{n:04}"), permission: READ.into() };
    let request = proto::BatchCheckRequest {
        subject: bare(&[ALICE]),
        checks: vec![item(0), item(SIZE - 1)],
        min_revision: 0,
    };
    let read = eventually("both transactions are seen", async || {
        let answer = reader.checks().batch_check(request.clone()).await.unwrap().into_inner();
        assert_eq!(answer.revision % SIZE, 1);
        assert!(answer.results.iter().all(|result| result.allowed == (answer.revision == SIZE + 1)));
        answer.revision == 2 * SIZE + 1
    });
    tokio::join!(write, read);
    let ends = events(&reader, 1, 2 * SIZE + 1).await.into_iter().map(|event| event.transaction_end);
    assert!(ends.eq((0..2 * SIZE).map(|n| (n / SIZE + 1) * SIZE + 1)));
}

async fn past_revs_and_past_checks_are_kept(log: Log) {
    let [one, other] = log.ends();
    one.grant("/a", ALICE, &[READ]).await;
    other.write([delete("/a")]).await;
    assert_eq!(one.write([append("/a", BOB, &[READ])]).await.results[0].rev, 3);
    log.last().wait_for_revision(4).await;
    for (rev, held) in [(1, vec![entry(ALICE, &[READ])]), (2, vec![]), (3, vec![entry(BOB, &[READ])])] {
        assert_eq!(other.acl_at("/a", rev).await.unwrap().entries, held);
        let at = Some(proto::check_request::At::AtRevision(rev + 1));
        let then = proto::CheckRequest { subject: bare(&[ALICE]), at, ..question("/a", READ) };
        assert_eq!(other.check(then).await.unwrap().allowed, rev == 1);
    }
    other.acl_at("/a", 4).await.refused(Code::NotFound, "REV_NOT_FOUND");
}

async fn a_kill_loses_no_answered_write(mut log: Log) {
    let [one, other] = log.ends();
    one.register(&["docs/read"]).await.unwrap();
    other.write([domain("/acme", [entry(ENG, &["docs/read"]), entry(BOB, &[])])]).await;
    let key = one.create_key(&[ALICE, ENG]).await.unwrap();
    let before = Picture::of(log.last(), key.revision).await;
    log.sidecars.iter_mut().for_each(Server::kill);
    for server in &mut log.sidecars {
        server.restart().await;
        assert_eq!(Picture::of(server, key.revision).await, before);
        assert!(server.client(&key.token).may("/acme", "docs/read").await);
        assert!(!server.chief().allows(&[BOB, ENG], "/acme", "docs/read").await);
    }
    assert_eq!(log.last().chief().grant("/b", BOB, &[READ]).await, key.revision + 1);
}
