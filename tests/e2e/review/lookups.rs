//! `LookupPaths` and `LookupIdentities`.

use proto::LookupPathsRequest as Request;
use tonic::Status;

use super::*;

fn reach(subject: Option<proto::Subject>) -> Request {
    Request { subject, permission: READ.into(), ..Default::default() }
}

async fn page(client: &Client, request: Request) -> Result<proto::LookupPathsResponse, Status> {
    Ok(client.acls().lookup_paths(request).await?.into_inner())
}

fn flips(page: &proto::LookupPathsResponse) -> String {
    let flip = |found: &proto::Boundary| format!("{}{}", if found.allowed { '+' } else { '-' }, found.path);
    Vec::from_iter(page.boundaries.iter().map(flip)).join(" ")
}

#[tokio::test]
async fn paths_are_where_the_verdict_flips_for_oneself_a_token_or_identities() {
    let (server, admin) = company().await;
    let alice = admin.client_for(&[ALICE, ENG]).await;
    let anonymous = server.anonymous();
    for (client, subject) in [(&alice, None), (&anonymous, holder_of(alice.token())), (&admin, bare(&[ENG]))]
    {
        assert_eq!(
            flips(&page(client, reach(subject)).await.unwrap()),
            "+/acme +/lab -/lab/hr +/lab/hr/open"
        );
    }
    let refused = page(&admin, reach(holder_of("bad"))).await.unwrap();
    assert!(refused.boundaries.is_empty() && !refused.token_error.is_empty());

    let table = server.cli_as(alice.token(), "lookup paths projects/read --under /lab/hr").await.ok();
    assert_eq!(rows(&table), ["/lab/hr/open allowed"]);
    let line = "lookup paths projects/read --under /acme/x --as group:corp:eng -o json";
    let expected = json!({ "boundaries": [{ "path": "/acme/x", "allowed": true }] });
    assert_eq!(server.cli_as(admin.token(), line).await.json(), expected);
}

#[tokio::test]
async fn bare_identities_fail_rather_than_hide_a_denial_that_the_caller_may_not_read() {
    let (_server, admin) = company().await;
    admin.write([append("/lab", ALICE, &["acls/read"]), append("/lab/hr", ALICE, &[])]).await;
    let alice = admin.client_for(&[ALICE]).await;
    let under = |path: &str| Request { under: path.into(), ..reach(bare(&[ENG])) };
    assert_eq!(flips(&page(&alice, under("/lab/x")).await.unwrap()), "+/lab/x");
    for path in ["/", "/lab"] {
        let message = page(&alice, under(path)).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
        assert!(!message.contains("hr"), "{message}");
    }
}

#[tokio::test]
async fn a_page_token_ends_when_what_its_pages_allowed_is_denied() {
    let (_server, admin) = company().await;
    let first = page(&admin, Request { page_size: 2, ..reach(bare(&[ENG])) }).await.unwrap();
    assert_eq!(flips(&first), "+/acme +/lab");
    let rest = || Request { page_token: first.next_page_token.clone(), ..reach(bare(&[ENG])) };
    admin.grant("/zoo", ENG, &[READ]).await;
    assert_eq!(flips(&page(&admin, rest()).await.unwrap()), "-/lab/hr +/lab/hr/open +/zoo");
    // The next page would now lack /lab/hr, which was never allowed.
    admin.write([subtract("/lab", ENG, &[READ])]).await;
    for request in
        [rest(), Request { page_token: "?".into(), ..rest() }, Request { under: "/a".into(), ..rest() }]
    {
        page(&admin, request).await.refused(Code::InvalidArgument, "INVALID_PAGE_TOKEN");
    }
}

#[tokio::test]
async fn identities_come_with_their_entries_and_in_a_domain_with_the_denying_ones() {
    let (server, admin) = company().await;
    let cli = async |line: &str| server.cli_as(admin.token(), line).await.ok();
    cli("grant /acme user:corp:bob projects/read --until 2999-01-01T00:00:00Z").await;
    assert_eq!(
        rows(&cli("lookup identities /acme/site/x projects/read").await),
        [
            "group:corp:eng allowed /acme additive",
            "user:corp:alice allowed /acme/site additive",
            "user:corp:bob allowed /acme additive 2999-01-01T00:00:00Z",
            "user:local:admin allowed / additive",
        ]
    );
    assert_eq!(
        rows(&cli("lookup identities /lab/hr projects/read").await),
        [
            "group:corp:eng denied /lab/hr override",
            "user:corp:bob allowed /lab/hr override",
            "user:local:admin allowed / additive",
            "(anyone else) denied /lab default_acl",
        ]
    );
}

#[tokio::test]
async fn identities_need_acls_read_and_say_when_ancestors_are_left_out() {
    let (server, admin) = company().await;
    let bob = admin.client_for(&[BOB]).await;
    server.cli_as(bob.token(), "lookup identities /lab projects/read").await.fails("lacks acls/read");
    let partial = server.cli_as(bob.token(), "lookup identities /lab/hr projects/read -o json").await;
    assert_eq!(partial.json()["redacted"], true);
    assert_contains(&partial.stderr, "left out");
    assert!(partial.stdout.contains(ENG) && !partial.stdout.contains(ADMIN), "{partial:?}");
}

#[tokio::test]
async fn the_commands_read_every_page() {
    let (server, admin) = Server::closed().await;
    let crowd = replace("/crowd", (0..1100).map(|n| entry(&format!("user:corp:{n}"), &[READ])));
    admin.write((0..1100).map(|n| append(&format!("/p/{n}"), ENG, &[READ])).chain([crowd])).await;
    let count = async |line| rows(&server.cli_as(admin.token(), line).await.ok()).len();
    assert_eq!(count("lookup paths projects/read --as group:corp:eng").await, 1100);
    assert_eq!(count("lookup identities /crowd projects/read").await, 1101);
}

#[tokio::test]
async fn a_sidecar_that_joins_a_fleet_late_answers_lookups_and_past_checks() {
    let (provider, postgres) = tokio::join!(Provider::start(), Postgres::start());
    let config =
        format!("{}admins: ['{ALICE}']\npostgres: {{ url: '{}' }}", provider.config(), postgres.url());
    let join = async || {
        let server = Server::with_config(&config).await;
        let admin = server.client(&provider.token("alice", &[]));
        let seated = async || admin.check(question("/", "acls/read")).await.is_ok_and(|found| found.allowed);
        eventually("the admin is seated", seated).await;
        (server, admin)
    };
    let (_first, admin) = join().await;
    let granted = admin.write(company_acls()).await.revision;
    admin.write([delete("/acme")]).await;

    let (late, admin) = join().await;
    assert_eq!(flips(&page(&admin, reach(bare(&[ENG]))).await.unwrap()), "+/lab -/lab/hr +/lab/hr/open");
    for (revision, code) in [(granted - 1, 1), (granted, 0), (granted + 1, 1)] {
        let line = format!("check /acme projects/read --as {ENG} --at {revision}");
        late.cli_as(admin.token(), &line).await.exits(code);
    }
}
