//! Checks and mutations.

use std::time::{Duration, UNIX_EPOCH};

use pathward_client::{Denial, Entry, ErrorKind, Inheritance, Mutation, Subject, Tls};

use super::{at, builder, connect};
use crate::support::*;

#[tokio::test]
async fn each_subject_gets_its_own_verdict_alone_and_in_a_batch() {
    let (server, admin) = Server::closed().await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);
    let revision = admin.grant("/acme", ALICE, &[READ]).await;
    let (client, docs) = (connect(&server, admin.token()), at("/acme/docs"));
    for (subject, denial) in [
        (Subject::this_client(), None),
        (Subject::token(alice.token()), None),
        (Subject::identities([ALICE]), None),
        (Subject::token(bob.token()), Some(Denial::Forbidden)),
        (Subject::identities([BOB]), Some(Denial::Forbidden)),
        (Subject::anonymous(), Some(Denial::Unauthenticated)),
        (Subject::identities([""; 0]), Some(Denial::Unauthenticated)),
    ] {
        let decision = client.check(&subject, &docs, READ).await.unwrap();
        assert_eq!((decision.denial(), decision.revision()), (denial.as_ref(), revision), "{subject:?}");
        assert_eq!(decision.is_allowed(), denial.is_none());
        assert_eq!(client.check_batch(&subject, &[(&docs, READ)]).await.unwrap(), [decision]);
    }
    for token in ["", "nonsense"] {
        let decision = client.check(&Subject::token(token), &docs, READ).await.unwrap();
        assert!(matches!(decision.denial(), Some(Denial::InvalidToken { cause, .. }) if !cause.is_empty()));
    }
    let checks = [(&docs, WRITE), (&docs, READ), (&at("/other"), READ)];
    let decisions = client.check_batch(&Subject::token(alice.token()), &checks).await.unwrap();
    assert!(decisions.iter().map(|decision| decision.is_allowed()).eq([false, true, false]));
}

#[tokio::test]
async fn a_check_is_never_older_than_its_min_revision() {
    let (server, admin) = Server::closed().await;
    let (next, me, root) = (admin.revision().await + 1, Subject::this_client(), at("/"));
    let client = connect(&server, admin.token()).with_min_revision(next);
    let single = client.check(&me, &root, READ).await.unwrap_err();
    let batch = client.check_batch(&me, &[(&root, READ)]).await.unwrap_err();
    for error in [single, batch] {
        assert_eq!((error.kind(), error.reason()), (ErrorKind::Unavailable, Some("REVISION_NOT_REACHED")));
    }
    assert_eq!(client.acl(&at("/acme")).await.unwrap().rev, 0, "only checks wait");
    admin.grant("/acme", ALICE, &[READ]).await;
    assert_eq!(client.check(&me, &root, READ).await.unwrap().revision(), next);
}

#[tokio::test]
async fn each_mutation_does_what_its_name_says() {
    let (server, admin) = Server::closed().await;
    let (client, acme, docs) = (connect(&server, admin.token()), at("/acme"), at("/acme/docs"));
    assert_eq!(client.acl(&acme).await.unwrap().rev, 0);
    let alice = |permissions: &[&str]| Entry::new(ALICE, permissions);
    let bob = Entry::new(BOB, [READ]).until(UNIX_EPOCH + Duration::from_millis(7_000_000_000_123));
    let steps = [
        (Mutation::append(&acme, [alice(&[READ])]).expected_rev(0), vec![alice(&[READ])]),
        (Mutation::append(&acme, [alice(&[WRITE])]), vec![alice(&[READ, WRITE])]),
        (Mutation::subtract(&acme, [alice(&[READ])]), vec![alice(&[WRITE])]),
        (Mutation::replace(&acme, [bob.clone(), alice(&[READ])]), vec![alice(&[READ]), bob.clone()]),
        (Mutation::remove_identities(&acme, [ALICE]), vec![bob.clone()]),
        (Mutation::delete(&acme), vec![]),
    ];
    for (rev, (mutation, entries)) in (1..).zip(steps) {
        assert_eq!(client.dry_run([mutation.clone()]).await.unwrap().revs, [rev]);
        let mutated = client.mutate([mutation]).await.unwrap();
        assert_eq!((mutated.revision, mutated.revs, mutated.changed_count), (rev + 2, vec![rev], 1));
        let mut acl = client.acl(&acme).await.unwrap();
        acl.entries.sort_by_key(|entry| entry.identity.clone());
        assert_eq!((acl.rev, acl.entries, acl.inheritance), (rev, entries, Inheritance::Additive));
    }

    client.mutate([Mutation::replace(&docs, [bob]).inheritance(Inheritance::Override)]).await.unwrap();
    assert_eq!(client.acl(&docs).await.unwrap().inheritance, Inheritance::Override);
    client.mutate([Mutation::delete(&acme).recursive()]).await.unwrap();
    assert_eq!(client.acl(&docs).await.unwrap().entries, []);
    let expired = client.mutate([Mutation::append(&acme, [alice(&[READ]).until(UNIX_EPOCH)])]).await.unwrap();
    assert_eq!((expired.changed_count, expired.warnings.len()), (0, 1));
}

#[tokio::test]
async fn names_may_be_owned_or_borrowed_and_an_entry_may_deny() {
    let (server, admin) = Server::closed().await;
    let (client, acme) = (connect(&server, admin.token()), at("/acme"));
    let (permissions, identities) = (strings(&[READ, WRITE]), strings(&[BOB]));
    assert_eq!(Entry::new(ALICE, &permissions), Entry::new(ALICE, [READ, WRITE]));
    let entries = [Entry::new("anonymous", permissions), Entry::deny(BOB)];
    client.mutate([Mutation::replace(&acme, entries).inheritance(Inheritance::Override)]).await.unwrap();
    let bob = Subject::identities(&identities);
    assert!(!client.check(&bob, &acme, READ).await.unwrap().is_allowed());
    client.mutate([Mutation::remove_identities(&acme, [BOB].as_slice())]).await.unwrap();
    assert!(client.check(&bob, &acme, READ).await.unwrap().is_allowed());
}

#[tokio::test]
async fn a_refusal_has_its_kind_and_the_servers_reason() {
    let (server, admin) = Server::closed().await;
    let client = connect(&server, admin.token());
    let bob = client.with_token(admin.client_for(&[BOB]).await.token()).unwrap();
    let stranger = client.with_token("nonsense").unwrap();
    let grant = |permission: &str| Mutation::append(&at("/acme"), [Entry::new(ALICE, [permission])]);
    for (client, mutation, kind, reason) in [
        (&client, grant(READ).expected_rev(7), ErrorKind::Conflict, "STALE_REV"),
        (&client, grant("no/such"), ErrorKind::InvalidInput, "UNKNOWN_PERMISSION"),
        (&client, Mutation::delete(&at("/")), ErrorKind::Rejected, "LOCKOUT"),
        (&bob, grant(READ), ErrorKind::PermissionDenied, "PERMISSION_DENIED"),
        (&stranger, grant(READ), ErrorKind::Unauthenticated, "INVALID_TOKEN"),
    ] {
        let error = client.mutate([mutation]).await.unwrap_err();
        assert_eq!((error.kind(), error.reason()), (kind, Some(reason)));
    }
}

#[tokio::test]
async fn debug_output_shows_no_secret() {
    let (server, admin) = Server::closed().await;
    let (token, client) = (admin.token(), connect(&server, admin.token()));
    let tls = Tls::ca_pem("").identity_pem("", token);
    let settings = builder(&server.address("grpc")).token(token).tls(tls.clone());
    let watch = client.watch(&at("/"), None).await.unwrap();
    let error = client.with_token(&format!("{token}\0")).unwrap_err();
    let shown = format!("{:?}", (&client, Subject::token(token), tls, settings, watch, error));
    let as_bytes = format!("{:?}", token.as_bytes());
    assert!(!shown.contains(token) && !shown.contains(&as_bytes), "{shown}");
}
