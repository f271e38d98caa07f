//! What `explain` tells, and what it keeps back.

use crate::support::*;

async fn explain(caller: &Client, subject: Option<proto::Subject>, path: &str) -> proto::Explanation {
    let request = proto::CheckRequest { subject, explain: true, ..question(path, READ) };
    caller.check(request).await.unwrap().explanation.unwrap()
}

#[tokio::test]
async fn it_names_the_deciding_path_identity_and_rule() {
    let (_server, admin) = Server::closed().await;
    admin.write([append("/acme", ENG, &[READ]), domain("/hr", []), append("/hr/pay", ALICE, &[])]).await;

    let why = explain(&admin, bare(&[ALICE, ENG]), "/acme/docs").await;
    assert_eq!((why.rule(), &*why.path, &*why.identity, why.redacted), (Rule::Additive, "/acme", ENG, false));
    let why = explain(&admin, bare(&[ALICE]), "/hr/pay/2030").await;
    assert_eq!(
        (why.rule(), &*why.path, &*why.identity, &*why.domain),
        (Rule::Override, "/hr/pay", ALICE, "/hr")
    );
    let why = explain(&admin, bare(&[BOB]), "/hr/pay").await;
    assert_eq!((why.rule(), &*why.domain), (Rule::DefaultAcl, "/hr"));
    assert_eq!(explain(&admin, holder_of("bad"), "/acme").await.rule(), Rule::InvalidToken);
    assert_eq!(admin.check(question("/acme", READ)).await.unwrap().explanation, None);
}

#[tokio::test]
async fn a_denial_lists_what_was_looked_at_and_no_entry_of_others() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/acme", ENG, &[READ]).await;
    let why = explain(&admin.client_for(&[BOB]).await, None, "/acme/docs").await;
    assert_eq!(why.rule(), Rule::NoGrant);
    assert_eq!(why.considered_paths, ["/", "/acme", "/acme/docs"]);
    assert_eq!(why.considered_identities, [BOB, "authenticated:corp", "anonymous"]);
    assert!(!format!("{why:?}").contains(ENG));
}

#[tokio::test]
async fn an_entry_that_the_caller_may_not_read_is_redacted() {
    let (_server, admin) = Server::closed().await;
    admin.write([append("/acme", ENG, &[READ]), append("/acme/docs", BOB, &["acls/read"])]).await;
    let why = explain(&admin.client_for(&[BOB]).await, bare(&[ALICE, ENG]), "/acme/docs").await;
    assert_eq!((why.redacted, &*why.path, &*why.identity), (true, "", ""));
    assert!(!format!("{why:?}").contains(ENG) && !why.summary.contains("/acme"), "{why:?}");

    let own = explain(&admin.client_for(&[ALICE, ENG]).await, None, "/acme/docs").await;
    assert_eq!((own.redacted, &*own.path, &*own.identity), (false, "/acme", ENG));
}
