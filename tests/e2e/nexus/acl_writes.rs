//! Writing ACLs: shapes, revisions, identities, and which refusal comes first.

use futures_util::future::join_all;

use super::prelude::*;

const VOID: &str = "400 AclCannotContainEmptyPermissionCollection path=/lab";
const UNKNOWN: &str = r#"400 UnknownPermissions permissions=["no/such"]"#;
const NOTHING: &str = "400 NothingToBeUpdated path=/lab";

#[tokio::test]
async fn an_acl_is_created_replaced_reduced_extended_and_deleted_with_every_rev_kept() {
    let world = World::start().await;
    let mut created = None;
    let steps = [
        ("PUT /v1/acls/lab/mice", grant(BOB, &[READ]), "201"),
        ("PUT /v1/acls/lab/mice?rev=1", acl(&[(ALICE, &[WRITE, READ]), (ENG, &[READ])]), "200"),
        ("PATCH /v1/acls/lab/mice?rev=2", removing(grant(ENG, &[READ, WRITE])), "200"),
        ("PATCH /v1/acls/lab/mice?rev=3", adding(grant(ALICE, &[READ, "views/query"])), "200"),
        ("DELETE /v1/acls/lab/mice?rev=4", NO_BODY, "200"),
        ("PATCH /v1/acls/lab/mice", adding(grant(BOB, &[WRITE])), "201"),
    ];
    for (rev, (line, body, status)) in (1..).zip(steps) {
        let reply = world.admin.expect(line, body, status).await.json();
        assert_eq!(*created.get_or_insert(text(&reply["_createdAt"])), reply["_createdAt"]);
        assert_eq!(timeless(reply), meta("AccessControlList", "acls/lab/mice", rev));
    }
    let history: [&[&str]; 7] = [
        &["user:corp:bob projects/read"],
        &["group:corp:eng projects/read", "user:corp:alice projects/read projects/write"],
        &["user:corp:alice projects/read projects/write"],
        &["user:corp:alice projects/read projects/write views/query"],
        &[],
        &["user:corp:bob projects/write"],
        &[],
    ];
    for (rev, wanted) in (1..).zip(history) {
        let mut found = world.admin.listing(&format!("/v1/acls/lab/mice?self=false&rev={rev}")).await;
        found.sort();
        assert_eq!(found, wanted.iter().map(|entry| format!("/lab/mice {entry}")).collect::<Vec<_>>());
    }
    assert!(world.grpc.allows(&[BOB], "/lab/mice/7", WRITE).await);
    assert!(!world.grpc.allows(&[ALICE], "/lab/mice/7", READ).await);
}

#[tokio::test]
async fn replace_judges_emptiness_then_the_rev_then_the_catalogue() {
    let world = World::start().await;
    let rows = [
        ("PUT /v1/acls/lab?rev=4", acl(&[]), VOID),
        ("PUT /v1/acls/lab?rev=4", acl(&[(ALICE, &["no/such"]), (BOB, &[])]), VOID),
        ("PUT /v1/acls/lab?rev=4", grant(ALICE, &["no/such"]), "409 IncorrectRev provided=4 expected=0"),
        ("PUT /v1/acls/lab", grant(ALICE, &[READ, "no/such"]), UNKNOWN),
        ("PUT /v1/acls/lab?rev=0", grant(ALICE, &[READ]), "201 _rev=1"),
        ("PUT /v1/acls/lab", grant(BOB, &[READ]), "409 IncorrectRev provided=0 expected=1 path=/lab"),
        ("PUT /v1/acls/lab?rev=1", grant(ALICE, &[READ]), "200 _rev=2"),
        ("PUT /v1/acls/lab/?rev=2", removing(grant(BOB, &[READ])), "200 _rev=3"),
        ("GET /v1/acls/lab?self=false", NO_BODY, "200 acl/0/identity/subject=bob"),
        ("PUT /v1/acls/Lab", grant(BOB, &[READ]), "201 _rev=1"),
        ("DELETE /v1/acls/lab?rev=3", NO_BODY, "200 _rev=4"),
        ("PUT /v1/acls/lab?rev=3", grant(BOB, &[READ]), "409 IncorrectRev provided=3 expected=4"),
        ("PUT /v1/acls/lab?rev=4", grant(BOB, &[READ]), "200 _rev=5"),
        ("DELETE /v1/acls/lab?rev=5", NO_BODY, "200 _rev=6"),
        ("PUT /v1/acls/lab", grant(BOB, &[READ]), "201 _rev=7"),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn append_judges_the_rev_then_emptiness_then_novelty_then_the_catalogue() {
    let world = World::start().await;
    let rows = [
        ("PATCH /v1/acls/lab?rev=2", adding(acl(&[])), "409 IncorrectRev provided=2 expected=0"),
        ("PATCH /v1/acls/lab", adding(acl(&[])), VOID),
        ("PATCH /v1/acls/lab", adding(acl(&[(ALICE, &["no/such"]), (BOB, &[])])), VOID),
        ("PATCH /v1/acls/lab", adding(grant(ALICE, &["no/such"])), UNKNOWN),
        ("PATCH /v1/permissions", adding(names(&["old/right"])), "200"),
        ("PATCH /v1/acls/lab", adding(grant(ALICE, &["old/right"])), "201 _rev=1"),
        ("DELETE /v1/permissions?rev=1", NO_BODY, "200"),
        ("PATCH /v1/acls/lab", adding(acl(&[])), "409 IncorrectRev provided=0 expected=1 path=/lab"),
        ("PATCH /v1/acls/lab?rev=1", adding(grant(ALICE, &[])), VOID),
        ("PATCH /v1/acls/lab?rev=1", adding(grant(ALICE, &["old/right"])), NOTHING),
        ("PATCH /v1/acls/lab?rev=1", adding(grant(ALICE, &["no/such"])), UNKNOWN),
        ("PATCH /v1/acls/lab?rev=1", adding(grant(ALICE, &[READ])), "200 _rev=2"),
        ("DELETE /v1/acls/lab?rev=2", NO_BODY, "200 _rev=3"),
        ("PATCH /v1/acls/lab?rev=3", adding(grant(ALICE, &[READ])), "200 _rev=4"),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn subtract_and_delete_judge_existence_then_the_rev_then_the_effect() {
    let world = World::start().await;
    let rows = [
        ("PATCH /v1/acls/lab?rev=9", removing(acl(&[])), "404 AclNotFound path=/lab"),
        ("DELETE /v1/acls/lab?rev=9", NO_BODY, "404 AclNotFound path=/lab"),
        ("PUT /v1/acls/lab", grant(ALICE, &[READ]), "201"),
        ("PATCH /v1/acls/lab", removing(acl(&[])), "409 IncorrectRev provided=0 expected=1"),
        ("DELETE /v1/acls/lab", NO_BODY, "409 IncorrectRev provided=0 expected=1"),
        ("PATCH /v1/acls/lab?rev=1", removing(acl(&[])), VOID),
        ("PATCH /v1/acls/lab?rev=1", removing(acl(&[(ALICE, &[READ]), (BOB, &[])])), VOID),
        ("PATCH /v1/acls/lab?rev=1", removing(grant(BOB, &[READ])), NOTHING),
        ("PATCH /v1/acls/lab?rev=1", removing(grant(ALICE, &["no/such"])), NOTHING),
        ("PATCH /v1/acls/lab?rev=1", removing(grant(ALICE, &[READ])), "200 _rev=2"),
        ("GET /v1/acls/lab?self=false", NO_BODY, "200 _total=0"),
        ("DELETE /v1/acls/lab?rev=1", NO_BODY, "409 IncorrectRev provided=1 expected=2"),
        ("DELETE /v1/acls/lab?rev=2", NO_BODY, "400 AclIsEmpty path=/lab"),
        ("PATCH /v1/acls/lab?rev=2", removing(grant(ALICE, &[READ])), NOTHING),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn an_unregistered_permission_stays_granted_and_can_be_subtracted() {
    let world = World::start().await;
    world.grpc.register(&["old/right"]).await.unwrap();
    world.grpc.grant("/lab", ALICE, &["old/right"]).await;
    world.admin.expect("DELETE /v1/permissions?rev=1", NO_BODY, "200").await;
    assert!(world.grpc.allows(&[ALICE], "/lab", "old/right").await);
    world.admin.expect("PATCH /v1/acls/lab?rev=1", removing(grant(ALICE, &["old/right"])), "200").await;
    assert!(!world.grpc.allows(&[ALICE], "/lab", "old/right").await);
}

#[tokio::test]
async fn a_write_needs_acls_write_on_the_path_or_above_and_is_judged_before_its_rules() {
    let world = World::start().await;
    let alice = world.holder("alice", "/lab", &["acls/write"]).await;
    let body = || grant(BOB, &[READ]);
    let denied = "403 AccessDenied permission=acls/write";
    let authors = "200 _createdBy~/users/root _updatedBy=https://iam.example.org/v1/realms/corp/users/alice";
    let rows = [
        ("PUT /v1/acls/lab/a/b/c", body(), "201"),
        ("PATCH /v1/acls/lab?rev=1", adding(body()), authors),
        ("PUT /v1/acls/lab2", body(), "403 AccessDenied resource=https://iam.example.org/v1/acls/lab2"),
        ("PUT /v1/acls/Lab", body(), denied),
        ("PUT /v1/acls?rev=1", body(), denied),
        ("PUT /v1/acls/other?rev=7", acl(&[]), denied),
        ("PATCH /v1/acls/other?rev=7", adding(grant(BOB, &["no/such"])), denied),
        ("PATCH /v1/acls/other", removing(body()), denied),
        ("DELETE /v1/acls/other", NO_BODY, denied),
    ];
    world.table(&alice, rows).await;
    world.table(&world.anonymous, [("PUT /v1/acls/lab/x", body(), denied)]).await;
}

#[tokio::test]
async fn each_kind_of_identity_is_read_by_its_keys_and_shown_with_its_type_and_id() {
    let world = World::start().await;
    let kinds = [
        ("anonymous", "Anonymous", "anonymous"),
        ("authenticated:nowhere", "Authenticated", "realms/nowhere/authenticated"),
        ("user:corp:al ice", "User", "realms/corp/users/al%20ice"),
        ("group:corp:/eng/db", "Group", "realms/corp/groups/%2Feng%2Fdb"),
        ("role:corp:auditor", "Role", "realms/corp/roles/auditor"),
    ];
    for (who, kind, id) in kinds {
        world.admin.expect(&format!("PUT /v1/acls/{kind}"), grant(who, &[READ]), "201").await;
        let fetched = world.admin.read(&format!("/v1/acls/{kind}?self=false")).await;
        let shown = with(with(identity(who), "@type", kind), "@id", iri(id));
        assert_eq!(fetched["acl"], json!([{ "identity": shown, "permissions": [READ] }]));

        // The id is ignored on the way in.
        let body =
            json!({ "acl": [{ "identity": with(shown, "@id", iri("anonymous")), "permissions": [WRITE] }] });
        world.admin.expect(&format!("PUT /v1/acls/{kind}?rev=1"), body, "200").await;
        assert_eq!(world.grpc.acl(&format!("/{kind}")).await.entries, [entry(who, &[WRITE])]);
    }
}

#[tokio::test]
async fn an_identity_that_could_be_misread_is_refused() {
    let world = World::start().await;
    let identities = [
        json!({ "realm": "corp", "gruop": "eng" }),
        json!({ "realm": "corp", "group": null }),
        json!({ "realm": "corp", "group": "" }),
        json!({ "realm": "corp", "subject": 7 }),
        json!({ "@type": "Group", "realm": "corp" }),
        json!({ "@type": "User", "realm": "corp", "group": "eng" }),
        json!({ "@type": "Authenticated", "realm": "corp", "subject": "alice" }),
        json!({ "@type": "Anonymous", "realm": "corp", "subject": "alice" }),
        json!({ "realm": "corp:eng", "group": "x" }),
        json!({ "subject": "alice" }),
        json!({}),
        json!(["Anonymous"]),
        json!("anonymous"),
    ];
    let row = |who| {
        let body = json!({ "acl": [{ "identity": who, "permissions": [READ] }] });
        ("PUT /v1/acls/lab", body, "400 MalformedRequestContent")
    };
    world.table(&world.admin, identities.map(row)).await;
}

#[tokio::test]
async fn a_subject_wins_over_a_group_beside_it() {
    let world = World::start().await;
    let who = json!({ "realm": "corp", "group": "eng", "subject": "alice" });
    world
        .admin
        .expect("PUT /v1/acls/lab", json!({ "acl": [{ "identity": who, "permissions": [READ] }] }), "201")
        .await;
    let listed = world.admin.read("/v1/acls/lab?self=false").await;
    assert_eq!(listed["_results"][0]["acl"][0]["identity"]["@type"], "User");
}

#[tokio::test]
async fn repeated_identities_are_united() {
    let world = World::start().await;
    world.admin.expect("PUT /v1/acls/lab", acl(&[(BOB, &[WRITE]), (BOB, &[READ, READ])]), "201").await;
    assert_eq!(world.grpc.acl("/lab").await.entries, [entry(BOB, &[READ, WRITE])]);
}

#[tokio::test]
async fn of_writers_that_race_on_one_rev_exactly_one_wins() {
    let world = World::start().await;
    for rev in 0..10 {
        let racers: Vec<_> = (0..4).map(|racer| format!("user:corp:racer{racer}")).collect();
        let line = format!("PUT /v1/acls/lab?rev={rev}");
        let replies = join_all(racers.iter().map(|who| world.admin.send(&line, grant(who, &[READ])))).await;
        let (won, lost): (Vec<_>, Vec<_>) = racers.iter().zip(replies).partition(|(_, r)| r.status < 300);
        assert_eq!(won.len(), 1, "{won:?}");
        for (_, reply) in lost {
            assert_eq!(mismatch(&line, &reply, &format!("409 IncorrectRev expected={}", rev + 1)), None);
        }
        let stored = world.grpc.acl("/lab").await;
        assert_eq!((stored.rev, stored.entries), (rev + 1, vec![entry(won[0].0, &[READ])]));

        let line = format!("PUT /v1/permissions?rev={rev}");
        let replies = join_all(["a/x", "b/x"].map(|name| world.admin.send(&line, names(&[name])))).await;
        let statuses = (replies[0].status, replies[1].status);
        assert!(matches!(statuses, (200, 409) | (409, 200)), "{statuses:?}");
    }
}
