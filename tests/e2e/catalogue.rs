//! `PermissionService`.

use tonic::Status;

use crate::support::*;

async fn unregister(client: &Client, name: &str, expected_rev: Option<u64>) -> Result<u64, Status> {
    let request = proto::UnregisterPermissionsRequest { permissions: strings(&[name]), expected_rev };
    Ok(client.permissions().unregister_permissions(request).await?.into_inner().rev)
}

#[tokio::test]
async fn writes_may_use_only_the_catalogue_but_checks_do_not_consult_it() {
    let (_server, admin) = Server::closed().await;
    let grant = async |path| admin.try_write([append(path, ALICE, &["docs/read"])]).await;
    assert_contains(&grant("/a").await.refused(Code::InvalidArgument, "UNKNOWN_PERMISSION"), "docs/read");
    let registered = admin.register(&["docs/read"]).await.unwrap();
    assert_eq!(admin.register(&["docs/read", READ]).await.unwrap(), registered);
    grant("/a").await.unwrap();

    unregister(&admin, "docs/read", Some(0)).await.refused(Code::Aborted, "STALE_REV");
    assert_eq!(unregister(&admin, "docs/read", Some(1)).await.unwrap(), 2);
    grant("/b").await.refused(Code::InvalidArgument, "UNKNOWN_PERMISSION");
    assert!(admin.allows(&[ALICE], "/a", "docs/read").await);
    admin.write([subtract("/a", ALICE, &["docs/read"])]).await;
    assert!(!admin.allows(&[ALICE], "/a", "docs/read").await);
}

#[tokio::test]
async fn the_built_in_and_configured_permissions_cannot_be_removed() {
    let server = Server::with_config("permissions: [docs/read]").await;
    let admin = server.admin().await;
    admin.register(&["docs/write"]).await.unwrap();
    for name in ["docs/read", "acls/read"] {
        unregister(&admin, name, None).await.refused(Code::FailedPrecondition, "MINIMUM_PERMISSION");
    }
    let catalogue = admin.catalogue().await;
    assert_eq!((catalogue.minimum.len(), catalogue.permissions.len(), catalogue.rev), (21, 22, 1));
    assert!(catalogue.permissions.is_sorted());
}

#[tokio::test]
async fn the_catalogue_has_its_own_permissions_on_the_root() {
    let (_server, admin) = Server::closed().await;
    admin.write([append("/", ALICE, &["permissions/read"]), append("/", BOB, &["permissions/write"])]).await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);
    bob.register(&["docs/read"]).await.unwrap();
    assert_eq!(alice.catalogue().await.rev, 1);
    alice.register(&["docs/write"]).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    unregister(&alice, "docs/read", None).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    let listing = bob.permissions().list_permissions(proto::ListPermissionsRequest {}).await;
    listing.refused(Code::PermissionDenied, "PERMISSION_DENIED");
}
