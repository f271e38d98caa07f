//! `GetAcl`, now and at past revs.

use crate::support::*;

#[tokio::test]
async fn each_rev_is_kept_with_who_and_when_also_after_a_delete() {
    let (_server, admin) = Server::closed().await;
    let unwritten = admin.acl("/acme").await;
    assert_eq!((unwritten.rev, unwritten.entries.len()), (0, 0));
    let before = unix_now() as i64;
    admin.grant("/acme", ALICE, &["acls/write"]).await;
    let first = admin.acl("/acme").await;
    admin.client_for(&[ALICE]).await.grant("/acme", BOB, &[READ]).await;
    let second = admin.acl("/acme").await;
    assert_eq!((second.rev, &*second.created_by, &*second.updated_by), (2, ADMIN, ALICE));
    assert_eq!(second.created_at, first.updated_at);
    assert!((before..=unix_now() as i64).contains(&second.updated_at.unwrap().seconds));

    admin.write([delete("/acme")]).await;
    let deleted = admin.acl("/acme").await;
    assert_eq!((deleted.rev, deleted.entries.len()), (3, 0));
    admin.grant("/acme", ENG, &[READ]).await;
    for acl in [first, second, deleted] {
        assert_eq!(admin.acl_at("/acme", acl.rev).await.unwrap(), acl);
    }
    assert_eq!(admin.acl_at("/acme", 4).await.unwrap().entries, [entry(ENG, &[READ])]);
    admin.acl_at("/acme", 5).await.refused(Code::NotFound, "REV_NOT_FOUND");
}

#[tokio::test]
async fn every_rev_of_a_large_acl_with_a_long_history_is_read_back_after_a_restart() {
    let (mut server, admin) = Server::closed().await;
    let user = |index| format!("user:corp:{index:04}");
    let mut expected = vec![(0..500).map(|index| entry(&user(index), &[READ])).collect::<Vec<_>>()];
    admin.write([replace("/big", expected[0].clone())]).await;
    for step in 0..140 {
        let mut now = expected[step].clone();
        let change = match step % 3 {
            0 => subtract("/big", &now.remove(0).identity, &[READ, WRITE]),
            1 => {
                now[step].permissions.push(WRITE.into());
                append("/big", &now[step].identity, &[WRITE])
            }
            _ => {
                now.push(entry(&user(1000 + step), &[READ]));
                append("/big", &user(1000 + step), &[READ])
            }
        };
        admin.write([change]).await;
        expected.push(now);
    }
    server.restart().await;
    let admin = server.client(admin.token());
    assert!(entries(&admin.acl("/big").await) == expected[140]);
    for (rev, expected) in (1..).zip(expected) {
        assert!(entries(&admin.acl_at("/big", rev).await.unwrap()) == expected, "rev {rev} differs");
    }
}

#[tokio::test]
async fn other_identities_entries_need_acls_read_today() {
    let (_server, admin) = Server::closed().await;
    admin.write([replace("/acme", [entry(ALICE, &["acls/read"]), entry(BOB, &[READ])])]).await;
    let alice = admin.client_for(&[ALICE]).await;
    assert_eq!(alice.acl("/acme").await.entries.len(), 2);
    admin.write([subtract("/acme", ALICE, &["acls/read"])]).await;
    for (rev, own) in [(0, vec![]), (1, vec![entry(ALICE, &["acls/read"])])] {
        alice.acl_at("/acme", rev).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
        let request = proto::GetAclRequest { path: "/acme".into(), rev, all_identities: false };
        assert_eq!(alice.acls().get_acl(request).await.unwrap().into_inner().acl.unwrap().entries, own);
    }
}
