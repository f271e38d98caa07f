//! The tokens that a caller gets.

use super::*;

async fn tokens(client: &Client) -> String {
    filter(client, searching()).await.unwrap().tokens.join(" ")
}

#[tokio::test]
async fn claims_groups_and_lower_rungs_become_tokens_in_lower_case() {
    let claims = json!({
        "email": "Alice@Example.org", "email_verified": true, "upn": "ALI", "person_id": 42, "name": "bob",
        "roles": ["HEP-Trusted", "editor"],
    });
    let search = Search::start().await;
    assert_eq!(
        tokens(&search.user("Alice", &["Équipe"], claims)).await,
        "group:équipe role:editor role:hep-trusted role:search-user role:social-account role:verified-external \
         user:42 user:ali user:alice user:alice@example.org équipe équipe@example.org"
    );
}

#[tokio::test]
async fn an_email_counts_only_when_it_is_verified() {
    let search = Search::start().await;
    for flag in [json!(false), json!("false"), json!(null), json!(1)] {
        let user = search.user("eve", &[], json!({ "email": "bob@example.org", "email_verified": flag }));
        assert_eq!(tokens(&user).await, "role:search-user user:eve");
    }
}

#[tokio::test]
async fn no_group_name_poses_as_another_kind_of_token() {
    let search = Search::start().await;
    let eve = search.user("eve", &["User:bob", "role:cern", "group:eng"], json!({}));
    assert_eq!(
        tokens(&eve).await,
        "group:group:eng group:role:cern group:user:bob role:search-user user:eve"
    );

    let server = Server::with_config("documents: { realm: corp, group_suffix: ':bob' }").await;
    let eve = server.admin().await.client_for(&["group:corp:user"]).await;
    assert_eq!(tokens(&eve).await, "group:user role:search-user user");
}

#[tokio::test]
async fn a_symbol_that_lower_cases_into_a_letter_gives_no_token() {
    let search = Search::start().await;
    let eve = search.user("\u{212A}im", &["\u{212B}se", "\u{2126}"], json!({ "upn": "\u{3F4}" }));
    assert_eq!(tokens(&eve).await, "role:search-user");
    assert_eq!(tokens(&search.user("KÅΩΘ", &[], json!({}))).await, "role:search-user user:kåωθ");
}

#[tokio::test]
async fn another_realm_gives_no_tokens_and_sees_only_public_documents() {
    let search = Search::start().await;
    let guest = search.admin.client_for(&["user:guests:alice", "group:guests:eng", "role:guests:cern"]).await;
    assert_eq!(tokens(&guest).await, "");
    let documents = [Access::default(), access([&["user:alice", "eng", "role:search-user"], &[], &[], &[]])];
    assert_eq!(allowed(&guest, asking(Action::Get, &documents)).await, [true, false]);
}

#[tokio::test]
async fn a_third_partys_names_are_expanded_like_groups_unless_they_have_a_prefix() {
    let search = Search::start().await;
    let on_behalf_of = party(&["Ops", "user:Bob", "role:cern", "group:eng"]);
    let found =
        filter(&search.admin, proto::SearchFilterRequest { on_behalf_of, ..searching() }).await.unwrap();
    assert_eq!(found.tokens.join(" "), "group:eng group:ops ops ops@example.org role:cern user:bob");
    assert!(!found.unrestricted);
}
