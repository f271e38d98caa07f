//! What one sidecar writes, the others know.

use futures_util::future::join_all;
use pathward::internal::proto::realm_service_client::RealmServiceClient;

use super::rig::*;

#[tokio::test]
async fn racing_first_starts_seat_the_admins_once() {
    let postgres = Postgres::start().await;
    // Each names another admin, so a second first write would show.
    let start = |n| {
        let admin = format!("admins: [\"user:corp:{n}\", ");
        setup("").config(&config(&shared(&postgres.url(), "")).replace("admins: [", &admin)).start()
    };
    let sidecars = join_all((0..5).map(start)).await;
    let first = Picture::of(&sidecars[0], 1).await;
    assert_eq!((first.acls[0].rev, first.acls[0].entries.len()), (1, 2));
    for server in &sidecars {
        assert_eq!(Picture::of(server, 1).await, first);
    }
    assert_eq!(postgres.number("SELECT count(*) FROM pathward_events").await, 1);
}

#[tokio::test]
async fn without_admins_the_root_is_closed() {
    let postgres = Postgres::start().await;
    let server = Server::with_config(&shared(&postgres.url(), "")).await;
    assert!(!server.anonymous().may("/", "acls/write").await);
    let write = server.anonymous().try_write([append("/", ALICE, &["acls/write"])]).await;
    write.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    let _with_admins = sidecar(&postgres.url(), "").start().await;
    server.wait_for_revision(1).await;
}

#[tokio::test]
async fn a_sidecar_that_lags_judges_a_write_by_the_true_head() {
    let (postgres, first) = founded(NEVER_POLLS).await;
    let chief = first.chief();
    chief.grant("/acme", BOB, &["acls/write"]).await;
    let lagging = sidecar(&postgres.url(), NEVER_POLLS).start().await;

    chief.write([subtract("/acme", BOB, &["acls/write"])]).await;
    let bob = lagging.client(&token("bob"));
    assert!(bob.may("/acme", "acls/write").await, "it does not lag");
    bob.try_write([append("/acme", BOB, &[READ])]).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");

    chief.register(&["docs/read"]).await.unwrap();
    let key = chief.create_key(&[CHIEF]).await.unwrap();
    lagging.client(&key.token).grant("/acme", BOB, &["docs/read"]).await;

    chief.revoke_key_of(&first.client(&key.token)).await;
    let write = lagging.client(&key.token).try_write([delete("/acme")]).await;
    write.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn min_revision_gives_that_write_or_an_error_and_never_an_older_answer() {
    let (postgres, first) = founded("").await;
    let other = sidecar(&postgres.url(), "").start().await;
    let lagging = sidecar(&postgres.url(), NEVER_POLLS).start().await;
    let ask = |min_revision| proto::CheckRequest { min_revision, ..question("/acme", READ) };
    let (chief, alice) = (first.chief(), other.client(&token("alice")));
    for allowed in [false, true].repeat(5) {
        let change = if allowed { append("/acme", ALICE, &[READ]) } else { delete("/acme") };
        let revision = chief.write([change]).await.revision;
        eventually("the check is answered", async || match alice.check(ask(revision)).await {
            Ok(answer) => {
                assert_eq!((answer.allowed, answer.revision), (allowed, revision));
                true
            }
            slow => slow.refused(Code::Unavailable, "REVISION_NOT_REACHED").is_empty(),
        })
        .await;
    }
    lagging
        .chief()
        .check(ask(chief.revision().await))
        .await
        .refused(Code::Unavailable, "REVISION_NOT_REACHED");
}

#[tokio::test]
async fn a_read_only_role_serves_checks_and_refuses_writes() {
    let (postgres, first) = founded("").await;
    let grants = "CREATE ROLE reader LOGIN;
        GRANT SELECT ON pathward_head, pathward_events, pathward_records TO reader";
    postgres.execute(grants).await;
    let reader = sidecar(&postgres.url().replace("//postgres@", "//reader@"), "").start().await;
    assert!(reader.admits_alice().await.unwrap());
    let write = reader.chief().try_write([delete("/acme")]).await;
    assert_contains(&write.refused(Code::FailedPrecondition, "READ_ONLY"), "role cannot write");
    reader.chief().create_key(&[BOB]).await.refused(Code::FailedPrecondition, "READ_ONLY");

    first.chief().write([delete("/acme")]).await;
    assert_eq!(Picture::of(&reader, 3).await, Picture::of(&first, 3).await);
    assert!(!reader.admits_alice().await.unwrap());
}

#[tokio::test]
async fn a_role_that_does_not_own_the_tables_writes_with_the_documented_grants() {
    let (postgres, _first) = founded("").await;
    let manual = include_str!("../../../docs/fleet.md");
    let grants = manual.split("```").find_map(|block| block.strip_prefix("sql")).unwrap();
    postgres
        .execute(&format!("CREATE ROLE pathward_reader; CREATE ROLE pathward_writer LOGIN; {grants}"))
        .await;
    let server = sidecar(&postgres.url().replace("//postgres@", "//pathward_writer@"), "").start().await;
    let chief = server.chief();
    chief.revoke_key_of(&chief.client_for(&[BOB]).await).await;
    assert_eq!(chief.write([delete("/acme")]).await.revision, 5);
}

#[tokio::test]
async fn permissions_keys_and_realms_reach_running_and_new_sidecars_and_so_does_their_end() {
    let ((postgres, first), provider) = (founded("").await, Provider::start().await);
    let running = sidecar(&postgres.url(), "").start().await;
    let chief = first.chief();
    let mut realms = RealmServiceClient::new(chief.connection());
    chief.register(&["docs/read"]).await.unwrap();
    let key = chief.create_key(&[BOB]).await.unwrap();
    let settings = Some(proto::RealmSettings {
        name: "Partner".into(),
        open_id_config: provider.url(Provider::DISCOVERY),
        audiences: strings(&[Provider::AUDIENCE]),
        ..Default::default()
    });
    realms
        .put_realm(proto::PutRealmRequest { label: "partner".into(), settings, expected_rev: None })
        .await
        .unwrap();
    let grants = [entry(BOB, &["docs/read"]), entry("user:partner:pat", &["docs/read"])];
    let revision = chief.write([replace("/docs", grants)]).await.revision;

    let (new, tokens) = (sidecar(&postgres.url(), "").start().await, [key.token, provider.token("pat", &[])]);
    for server in [&running, &new] {
        server.wait_for_revision(revision).await;
        assert!(server.chief().catalogue().await.permissions.contains(&"docs/read".into()));
        for holder in tokens.each_ref().map(|token| server.client(token)) {
            eventually("the token is accepted", async || holder.whoami().await.is_ok()).await;
            assert!(holder.may("/docs", "docs/read").await);
        }
    }

    chief.revoke_key_of(&first.client(&tokens[0])).await;
    let end = proto::DeprecateRealmRequest { label: "partner".into(), expected_rev: None };
    let revision = realms.deprecate_realm(end).await.unwrap().into_inner().revision;
    for server in [&running, &new, &sidecar(&postgres.url(), "").start().await] {
        server.wait_for_revision(revision).await;
        for token in &tokens {
            let check = server.client(token).check(question("/docs", "docs/read")).await;
            check.refused(Code::Unauthenticated, "INVALID_TOKEN");
        }
    }
}

/// The server-sent events that follow `after`, up to the one with the id `until`.
async fn sent_events(server: &Server, after: u64, until: u64) -> String {
    let request = http().get(server.url("http", "/v1/acls/events")).bearer_auth(token("chief"));
    let request = request.header("host", "iam.example.org").header("last-event-id", after);
    let (mut response, mut text) = (request.send().await.unwrap(), String::new());
    while !text.contains(&format!("id:{until}\n\n")) {
        text += str::from_utf8(&response.chunk().await.unwrap().unwrap()).unwrap();
    }
    text.replace("data:\n\n", "")
}

#[tokio::test]
async fn a_stream_resumes_on_any_sidecar_by_the_same_id() {
    let (postgres, first) = founded("").await;
    let other = sidecar(&postgres.url(), "").start().await;
    other.chief().grant("/b", BOB, &[READ]).await;
    first.chief().write([delete("/acme"), delete("/b")]).await;
    let new = sidecar(&postgres.url(), "").start().await;

    let (watched, sent) = (events(&first.chief(), 0, 5).await, sent_events(&first, 2, 5).await);
    assert!(sent.lines().filter_map(|line| line.strip_prefix("id:")).eq(["3", "4", "5"]), "{sent}");
    for server in [&other, &new] {
        server.wait_for_revision(5).await;
        assert_eq!(events(&server.chief(), 2, 5).await, watched[2..]);
        assert_eq!(sent_events(server, 2, 5).await, sent);
    }
}
