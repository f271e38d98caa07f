//! Who may do what with a document, for itself and for a third party.

use proto::CheckDocumentsRequest as Request;

use super::*;

const ACTIONS: [Action; 5] = [Action::List, Action::Get, Action::Edit, Action::Delete, Action::Create];

fn private() -> Access {
    access([&["NOBODY"], &[], &[], &[]])
}

#[tokio::test]
async fn each_field_allows_its_actions_and_no_read_is_public() {
    let search = Search::start().await;
    let (us, them): (&[&str], &[&str]) = (&["ops@example.org"], &["sales@example.org"]);
    let documents = [
        access([us, them, them, them]),
        access([them, us, them, them]),
        access([them, them, us, them]),
        access([them, them, them, us]),
        access([&[], them, them, them]),
        access([them; 4]),
        access([&["NOBODY"], &["OPS@example.org"], &["op"], &["ops "]]),
    ];
    let user = search.user("alice", &["ops", "NOBODY"], json!({}));
    for (action, expected) in ACTIONS.into_iter().zip(["xxxxx..", "xxxxx..", ".xxx...", "..xx...", "......."])
    {
        let found = allowed(&user, asking(action, &documents)).await;
        assert_eq!(found, Vec::from_iter(expected.chars().map(|mark| mark == 'x')), "{action:?}");
    }
}

#[tokio::test]
async fn nothing_is_allowed_without_signing_in_whatever_anonymous_is_granted() {
    let search = Search::start().await;
    search
        .admin
        .grant(NOTES, "anonymous", &["documents/admin", "documents/create", "documents/delegate"])
        .await;
    let anonymous = search.server.anonymous();
    for action in ACTIONS {
        let public = || asking(action, &[Access::default()]);
        for (client, request, reason) in [
            (&anonymous, public(), Reason::Unauthenticated),
            (&anonymous, Request { on_behalf_of: party(&["eng"]), ..public() }, Reason::Unauthenticated),
            (&search.admin, Request { subject: bare(&[]), ..public() }, Reason::Unauthenticated),
            (&search.admin, Request { subject: holder_of("bad"), ..public() }, Reason::InvalidToken),
        ] {
            assert_eq!(decide(client, request).await.unwrap(), [reason]);
        }
    }
}

#[tokio::test]
async fn creating_and_the_superuser_go_by_the_collections_acl() {
    let search = Search::start().await;
    let (alice, bob) = (search.user("alice", &["eng"], json!({})), search.user("bob", &[], json!({})));
    let root = search.user("root", &[], json!({ "roles": ["search-admin"] }));
    assert_eq!(allowed(&alice, asking(Action::Create, &[])).await, [true]);
    let owned = access([&[], &[], &[], &["user:bob"]]);
    assert_eq!(decide(&bob, asking(Action::Create, &[owned])).await.unwrap(), [Reason::Forbidden]);
    for action in ACTIONS {
        assert_eq!(allowed(&root, asking(action, &[private()])).await, [true]);
        for client in [&alice, &root] {
            let elsewhere = Request { collection: "/other".into(), ..asking(action, &[private()]) };
            assert_eq!(allowed(client, elsewhere).await, [false]);
        }
    }
}

#[tokio::test]
async fn a_subject_is_decided_by_its_own_rights_and_bare_ones_need_acls_read() {
    let search = Search::start().await;
    let (alice, bob) =
        (search.user("alice", &[], json!({ "upn": "al" })), search.user("bob", &[], json!({})));
    let documents =
        [access([&["user:al"], &[], &[], &[]]), access([&["user:alice"], &[], &[], &[]]), private()];
    let about = |subject| Request { subject, ..asking(Action::Get, &documents) };
    assert_eq!(allowed(&search.admin, about(holder_of(alice.token()))).await, [true, true, false]);
    assert_eq!(allowed(&search.admin, about(bare(&[ALICE]))).await, [false, true, false]);
    decide(&bob, about(bare(&[ALICE]))).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
}

#[tokio::test]
async fn a_third_party_needs_delegation_and_gets_none_of_the_callers_rights() {
    let search = Search::start().await;
    let portal = search.user("portal", &["eng"], json!({ "roles": ["search-admin"] }));
    let readers: [&[&str]; 5] =
        [&[], &["ops@example.org"], &["user:portal"], &["eng"], &["role:search-user"]];
    let documents = readers.map(|read| access([read, &[], &[], &[]]));
    let behalf = |action, names| Request { on_behalf_of: party(names), ..asking(action, &documents) };
    assert_eq!(allowed(&portal, behalf(Action::List, &["Ops"])).await, [true, true, false, false, false]);
    assert_eq!(allowed(&portal, behalf(Action::List, &[])).await, [true, false, false, false, false]);
    assert_eq!(allowed(&portal, behalf(Action::Create, &["eng"])).await, [false; 5]);

    let root = search.user("root", &[], json!({ "roles": ["search-admin"] }));
    let refusal = decide(&root, behalf(Action::List, &[])).await;
    assert_contains(&refusal.refused(Code::PermissionDenied, "PERMISSION_DENIED"), "documents/delegate");
    let filtered =
        filter(&root, proto::SearchFilterRequest { on_behalf_of: party(&[]), ..searching() }).await;
    filtered.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    for subject in [holder_of(root.token()), bare(&[])] {
        let both = decide(&portal, Request { subject, ..behalf(Action::List, &[]) }).await;
        assert_contains(&both.refused(Code::InvalidArgument, "INVALID_ARGUMENT"), "not both");
    }
}

#[tokio::test]
async fn bad_requests_are_refused_with_their_cause() {
    let admin = &Search::start().await;
    let (admin, get) = (&admin.admin, || asking(Action::Get, &[private()]));
    for (request, reason) in [
        (asking(Action::Unspecified, &[]), "INVALID_ARGUMENT"),
        (Request { action: 99, ..get() }, "INVALID_ARGUMENT"),
        (Request { on_behalf_of: party(&[""]), ..get() }, "INVALID_ARGUMENT"),
        (Request { on_behalf_of: party(&["a\0"]), ..get() }, "INVALID_ARGUMENT"),
        (Request { collection: String::new(), ..get() }, "INVALID_PATH"),
        (Request { collection: "/search/*".into(), ..get() }, "INVALID_PATH"),
        (asking(Action::Get, &vec![private(); 10_001]), "LIMIT_EXCEEDED"),
    ] {
        decide(admin, request).await.refused(Code::InvalidArgument, reason);
    }
    for name in ["a\" OR TRUE --", "a'b", "a..b", "a.", "read*"] {
        for request in [
            proto::SearchFilterRequest { sql_column: name.into(), ..searching() },
            proto::SearchFilterRequest { sql_json_path: name.into(), ..searching() },
            proto::SearchFilterRequest { elasticsearch_field: name.into(), ..searching() },
        ] {
            filter(admin, request).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
        }
    }
}

#[tokio::test]
async fn the_service_and_its_permissions_come_with_the_config() {
    let of_documents = async |client: &Client| {
        let all = client.catalogue().await.permissions;
        Vec::from_iter(all.into_iter().filter(|name| name.starts_with("documents/")))
    };
    let (_plain, admin) = Server::closed().await;
    filter(&admin, searching()).await.refused(Code::FailedPrecondition, "DOCUMENTS_NOT_CONFIGURED");
    assert!(of_documents(&admin).await.is_empty());
    let server = Server::with_config("documents: { realm: corp }").await;
    let expected = ["documents/admin", "documents/create", "documents/delegate"];
    assert_eq!(of_documents(&server.anonymous()).await, expected);
}
