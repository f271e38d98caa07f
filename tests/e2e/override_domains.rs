//! Override inheritance, and `default_acl`.

use crate::support::*;

fn unmark(path: &str) -> proto::Mutation {
    proto::Mutation { inheritance: Inheritance::Additive.into(), ..mutation(path, Operation::Append, []) }
}

#[tokio::test]
async fn the_first_tier_with_an_entry_decides_alone() {
    let server = Server::with_config("permissions: [a, b, c, d, e, f]\ndefault_acl: [f]").await;
    let admin = server.admin().await;
    let held = async |path| {
        let mut held = String::new();
        for permission in ["a", "b", "c", "d", "e", "f"] {
            if admin.allows(&[ALICE, ENG, "role:corp:ops"], path, permission).await {
                held += permission;
            }
        }
        held
    };
    admin.write([domain("/d", [entry(BOB, &["a"])])]).await;
    assert_eq!((&*held("/d/x/y").await, &*held("/outside").await), ("f", ""));
    for (step, expected) in [
        (append("/d/x/y", "anonymous", &["e"]), "e"),
        (append("/d/x", "authenticated:corp", &["d"]), "d"),
        (append("/d", ENG, &["c"]), "c"),
        (append("/d", "role:corp:ops", &["b"]), "bc"),
        (append("/d/x", ENG, &["e"]), "e"),
        (append("/d", ALICE, &["a"]), "a"),
        (domain("/d/x/y", [entry("anonymous", &["e"])]), "a"),
        (append("/d/x", ALICE, &[]), ""),
        (append("/", ENG, &["b"]), "b"),
    ] {
        admin.write([step.clone()]).await;
        assert_eq!(held("/d/x/y").await, expected, "after {step:?}");
    }
}

#[tokio::test]
async fn subtracting_the_last_permission_leaves_a_denial_until_the_identity_is_removed() {
    let (_server, admin) = Server::closed().await;
    admin.write([domain("/d", [entry(ENG, &[READ, WRITE]), entry(ALICE, &[READ])])]).await;
    admin.try_write([append("/d", ALICE, &[])]).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
    admin.write([subtract("/d", ALICE, &[READ])]).await;
    assert_eq!(entries(&admin.acl("/d").await)[1], entry(ALICE, &[]));
    assert!(!admin.allows(&[ALICE, ENG], "/d", WRITE).await);
    admin.write([mutation("/d", Operation::RemoveIdentities, [entry(ALICE, &[])])]).await;
    assert!(admin.allows(&[ALICE, ENG], "/d", WRITE).await);
}

#[tokio::test]
async fn the_mark_stays_until_it_is_cleared_with_no_denial_left() {
    let (_server, admin) = Server::closed().await;
    admin.try_write([domain("/", [])]).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
    admin.write([append("/d/x", ALICE, &[]), domain("/d", [entry(BOB, &[READ])])]).await;
    for step in [delete("/d"), replace("/d", [entry(ENG, &[READ])])] {
        admin.write([step]).await;
        assert_eq!(admin.acl("/d").await.inheritance(), Inheritance::Override);
    }
    admin.try_write([unmark("/d")]).await.refused(Code::FailedPrecondition, "DENIAL_OUTSIDE_DOMAIN");
    assert!(!admin.allows(&[ALICE, ENG], "/d/x", READ).await);
    admin.write([unmark("/d"), delete("/d/x")]).await;
    assert_eq!(admin.acl("/d").await.inheritance(), Inheritance::Additive);
    assert!(admin.allows(&[ALICE, ENG], "/d/x", READ).await);
}

#[tokio::test]
async fn a_writer_who_is_overridden_below_can_neither_write_there_nor_clear_the_mark() {
    let (_server, admin) = Server::closed().await;
    admin.write([domain("/d", [entry(ALICE, &["acls/write"])]), append("/d/x", ALICE, &[READ])]).await;
    let alice = admin.client_for(&[ALICE]).await;
    alice.grant("/d/y", BOB, &[READ]).await;
    for step in [delete("/d/x"), unmark("/d")] {
        alice.try_write([step]).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    }
}

#[tokio::test]
async fn a_caller_with_unknown_groups_is_denied_where_a_group_could_decide() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let everyone = entry("authenticated:corp", &[READ]);
    let domains = [domain("/plain", [everyone.clone()]), domain("/guarded", [everyone, entry(ENG, &[])])];
    server.admin().await.write(domains).await;
    let mut claims = provider.claims("alice", &[]);
    assert!(server.client(&provider.key.sign(&claims)).may("/guarded", READ).await);

    claims.as_object_mut().unwrap().remove("groups");
    claims["_claim_names"] = json!({ "groups": "src1" });
    let alice = server.client(&provider.key.sign(&claims));
    assert!(alice.whoami().await.unwrap().groups_unknown);
    assert!(alice.may("/plain", READ).await);
    let answer =
        alice.check(proto::CheckRequest { explain: true, ..question("/guarded", READ) }).await.unwrap();
    assert_eq!((answer.allowed, answer.explanation.unwrap().rule()), (false, Rule::UnknownGroups));
}
