//! The first minutes with pathward.

use crate::support::*;

#[tokio::test]
async fn a_grant_flips_a_check_and_a_revocation_flips_it_back() {
    let server = Server::start().await;
    server.cli("permissions add docs/read").await.ok();
    let check = "check /acme/docs docs/read --as user:corp:alice";
    assert_eq!(server.cli(check).await.exits(1), "denied");
    server.cli("grant /acme user:corp:alice docs/read").await.ok();
    assert_eq!(server.cli(check).await.ok(), "allowed");
    server.cli("revoke /acme user:corp:alice docs/read").await.ok();
    assert_eq!(server.cli(check).await.exits(1), "denied");
}

#[tokio::test]
async fn a_key_and_a_grant_on_the_root_close_it() {
    let mut server = Server::start().await;
    let token = server.cli("keys create user:local:me").await.ok();
    server.cli("grant / user:local:me acls/read acls/write").await.ok();
    server.restart().await;
    let grant = "grant /acme user:corp:alice projects/read";
    server.cli(grant).await.fails("send a token (PERMISSION_DENIED)");
    server.cli_as(&token, grant).await.ok();
}

#[tokio::test]
async fn a_providers_token_gets_what_its_group_was_granted() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let (admin, alice) = (server.admin().await, server.client(&provider.token("alice", &["eng"])));
    assert!(!alice.may("/acme/docs", READ).await);
    admin.grant("/acme", ENG, &[READ]).await;
    assert!(alice.may("/acme/docs", READ).await);
}
