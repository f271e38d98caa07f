//! `Check`, `BatchCheck` and `WhoAmI`: what is allowed, and who may ask.

use crate::support::*;

pub fn batch(subject: Option<proto::Subject>, paths: &[&str]) -> proto::BatchCheckRequest {
    let item = |path: &&str| proto::CheckItem { path: path.to_string(), permission: READ.into() };
    proto::BatchCheckRequest { subject, checks: paths.iter().map(item).collect(), min_revision: 0 }
}

fn about(subject: Option<proto::Subject>, path: &str) -> proto::CheckRequest {
    proto::CheckRequest { subject, ..question(path, READ) }
}

#[tokio::test]
async fn a_grant_reaches_down_and_nowhere_else() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/acme/café", ALICE, &[READ]).await;
    for path in ["/acme/café", "/acme/café/", "/acme/café/a/b"] {
        assert!(admin.allows(&[ALICE], path, READ).await, "{path}");
    }
    for path in ["/", "/acme", "/acme/cafés", "/acme/Café", "/acme/*", "/other/café"] {
        assert!(!admin.allows(&[ALICE], path, READ).await, "{path}");
    }
    for identity in [BOB, "user:other:alice", "group:corp:alice", "authenticated:corp", "anonymous"] {
        assert!(!admin.allows(&[identity], "/acme/café", READ).await, "{identity}");
    }
    assert!(!admin.allows(&[ALICE], "/acme/café", WRITE).await);
    assert!(!admin.allows(&[ALICE], "/acme/café", "never/registered").await);
}

#[tokio::test]
async fn everyone_holds_anonymous_and_a_user_holds_its_realm() {
    let (server, admin) = Server::closed().await;
    admin
        .write([append("/all", "anonymous", &[READ]), append("/staff", "authenticated:corp", &[READ])])
        .await;
    let (alice, nobody) = (admin.client_for(&[ALICE, ENG]).await, server.anonymous());
    assert!(alice.may("/all", READ).await && alice.may("/staff", READ).await);
    assert!(nobody.may("/all", READ).await && !nobody.may("/staff", READ).await);
    assert!(!admin.allows(&["user:other:alice"], "/staff", READ).await);

    let me = alice.whoami().await.unwrap();
    assert_eq!(me.identities, [ALICE, ENG, "authenticated:corp", "anonymous"]);
    assert_eq!(me.sources.iter().map(|from| from.identity.clone()).collect::<Vec<_>>(), me.identities);
    assert_eq!(nobody.whoami().await.unwrap().identities, ["anonymous"]);
}

#[tokio::test]
async fn the_reason_follows_from_the_subject() {
    let (server, admin) = Server::closed().await;
    admin.grant("/acme", ALICE, &[READ]).await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);
    let nobody = server.anonymous();
    for (caller, subject, reason) in [
        (&alice, None, Reason::Granted),
        (&bob, None, Reason::Forbidden),
        (&nobody, None, Reason::Unauthenticated),
        (&alice, Some(proto::Subject::default()), Reason::Unauthenticated),
        (&nobody, holder_of(alice.token()), Reason::Granted),
        (&alice, holder_of(bob.token()), Reason::Forbidden),
        (&admin, bare(&[ALICE]), Reason::Granted),
        (&admin, bare(&[BOB]), Reason::Forbidden),
    ] {
        let answer = caller.check(about(subject.clone(), "/acme")).await.unwrap();
        assert_eq!((answer.reason(), answer.allowed), (reason, reason == Reason::Granted), "{subject:?}");
    }
    let both = proto::Subject { token: Some(alice.token().into()), identities: strings(&[BOB]) };
    admin.check(about(Some(both), "/acme")).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
}

#[tokio::test]
async fn a_bad_token_never_counts_as_anonymous() {
    let server = Server::start().await;
    let nobody = server.anonymous();
    assert!(nobody.may("/", READ).await);
    for token in ["", "nonsense", "a.b.c"] {
        server.client(token).check(question("/", READ)).await.refused(Code::Unauthenticated, "INVALID_TOKEN");
        let write = server.client(token).try_write([append("/a", BOB, &[READ])]).await;
        write.refused(Code::Unauthenticated, "INVALID_TOKEN");

        let answer = nobody.check(about(holder_of(token), "/")).await.unwrap();
        assert_eq!((answer.allowed, answer.reason()), (false, Reason::InvalidToken));
        assert_contains(&answer.token_error, "the token is");
        let answers =
            nobody.checks().batch_check(batch(holder_of(token), &["/"])).await.unwrap().into_inner();
        assert_eq!(
            answers.results,
            [proto::CheckResult { allowed: false, reason: Reason::InvalidToken.into() }]
        );
    }
    let mut basic = tonic::Request::new(question("/", READ));
    basic.metadata_mut().insert("authorization", "Basic YTpi".parse().unwrap());
    nobody.checks().check(basic).await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn bare_identities_need_acls_read_on_each_path() {
    let (_server, admin) = Server::closed().await;
    admin.write([append("/acme", BOB, &["acls/read"]), append("/acme", ALICE, &[READ])]).await;
    let bob = admin.client_for(&[BOB]).await;
    assert!(bob.allows(&[ALICE], "/acme/docs", READ).await);
    let refusal = bob.check(about(bare(&[ALICE]), "/other")).await;
    assert_contains(&refusal.refused(Code::PermissionDenied, "PERMISSION_DENIED"), "lacks acls/read");
    let refusal = bob.checks().batch_check(batch(bare(&[ALICE]), &["/acme", "/other"])).await;
    refusal.refused(Code::PermissionDenied, "PERMISSION_DENIED");
}

#[tokio::test]
async fn a_batch_is_answered_in_order_from_one_snapshot() {
    let (_server, admin) = Server::closed().await;
    let start = admin.grant("/even", ALICE, &[READ]).await;
    let writer = admin.clone();
    let writes = tokio::spawn(async move {
        for (from, to) in [("/even", "/odd"), ("/odd", "/even")].repeat(20) {
            writer.write([delete(from), append(to, ALICE, &[READ])]).await;
        }
    });
    let request = batch(bare(&[ALICE]), &["/even", "/odd", "/neither"].repeat(50));
    loop {
        let answer = admin.checks().batch_check(request.clone()).await.unwrap().into_inner();
        let events = answer.revision - start;
        assert!(events.is_multiple_of(2), "half a transaction shows");
        let even = events.is_multiple_of(4);
        let allowed: Vec<_> = answer.results.iter().map(|result| result.allowed).collect();
        assert_eq!(allowed, [even, !even, false].repeat(50));
        if writes.is_finished() {
            return writes.await.unwrap();
        }
    }
}

#[tokio::test]
async fn min_revision_waits_for_a_write_and_never_gives_an_older_answer() {
    let (_server, admin) = Server::closed().await;
    let ask = async |min_revision, path: &str| {
        admin.check(proto::CheckRequest { min_revision, ..about(bare(&[ALICE]), path) }).await
    };
    let in_batch = proto::BatchCheckRequest { min_revision: 3, ..batch(None, &["/"]) };
    let (one, many) = tokio::join!(ask(3, "/"), async { admin.checks().batch_check(in_batch).await });
    one.refused(Code::Unavailable, "REVISION_NOT_REACHED");
    many.refused(Code::Unavailable, "REVISION_NOT_REACHED");

    // The wait is short, so on a slow disk one try can run out.
    eventually("a check has waited for its revision", async || {
        let wanted = admin.revision().await + 1;
        let path = format!("/acme/{wanted}");
        let (answer, _) = tokio::join!(biased; ask(wanted, &path), admin.grant(&path, ALICE, &[READ]));
        answer.map(|answer| assert_eq!((answer.allowed, answer.revision), (true, wanted))).is_ok()
    })
    .await;
}
