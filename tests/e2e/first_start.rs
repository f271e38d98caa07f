//! How `/` gets its first ACL.

use crate::support::*;

const OPEN: &str = "/ is open";

#[tokio::test]
async fn admins_get_the_whole_catalogue_in_one_write_and_only_once() {
    let provider = Provider::start().await;
    let config = |admins| format!("admins: [{admins}]\npermissions: [docs/read]\n{}", provider.config());
    let mut server = Server::with_config(&config("'group:corp:eng', 'user:corp:bob'")).await;
    let token = provider.token("alice", &["eng"]);
    let alice = server.client(&token);
    let (root, catalogue) = (alice.acl("/").await, alice.catalogue().await.permissions);
    assert_eq!((root.rev, alice.revision().await, catalogue.len()), (1, 1, 21));
    assert_eq!(root.entries.iter().map(|entry| &entry.permissions).collect::<Vec<_>>(), [&catalogue; 2]);
    assert!(!server.anonymous().may("/", "acls/write").await && !server.log().contains(OPEN));

    server.write_file("pathward.yaml", config("'user:corp:carol'"));
    server.restart().await;
    assert_eq!(server.client(&token).acl("/").await, root);
}

#[tokio::test]
async fn the_root_is_open_until_its_first_write_which_warns_of_what_came_before() {
    let mut server = Server::with_config("permissions: [docs/read]").await;
    let key = server.anonymous().create_key(&[ALICE]).await.unwrap().key.unwrap();
    server.anonymous().grant("/acme", BOB, &[READ]).await;
    server.restart().await;
    let warning = server.log_lines().into_iter().find(|line| line.to_string().contains(OPEN)).unwrap();
    assert_eq!(warning["level"], "WARN");
    let nobody = server.anonymous();
    assert!(nobody.may("/any/path", "acls/write").await && !nobody.may("/", "docs/read").await);

    let warnings = nobody.write([append("/", ALICE, &["acls/write"])]).await.warnings.join("\n");
    assert_contains(&warnings, &key.id);
    assert_contains(&warnings, "/acme");
    assert!(!nobody.may("/", "acls/write").await && !nobody.may("/", READ).await);
    server.restart().await;
    assert!(!server.anonymous().may("/", "acls/write").await && !server.log().contains(OPEN));
}

#[tokio::test]
async fn deleting_the_roots_acl_does_not_open_it_again() {
    let (mut server, admin) = Server::closed().await;
    admin
        .mutate(proto::MutateAclsRequest { allow_lockout: true, ..transaction([delete("/")]) })
        .await
        .unwrap();
    assert!(!server.anonymous().may("/", "acls/write").await);
    server.restart().await;
    assert!(!server.anonymous().may("/", "acls/write").await);
}

#[tokio::test]
async fn admins_that_are_configured_later_close_an_open_root() {
    let mut server = Server::start().await;
    let key = server.anonymous().create_key(&[ALICE]).await.unwrap();
    server.write_file("pathward.yaml", "admins: ['user:corp:alice']");
    server.restart().await;
    assert_contains(&server.log(), &key.key.unwrap().id);
    assert!(server.client(&key.token).may("/", "acls/write").await);
    assert!(!server.anonymous().may("/", "acls/write").await);
}

#[tokio::test]
async fn an_open_root_beyond_loopback_is_refused() {
    for flag in ["--grpc", "--http"] {
        let refused = Server::setup().args(&[flag, "0.0.0.0:0"]).run().await;
        refused.fails("--allow-open-root");
        assert!(!refused.stderr.contains("\"ready\""));
    }
}
