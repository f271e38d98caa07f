//! `/v1/permissions`.

use super::prelude::*;

fn minimum_and(more: &[&str]) -> Value {
    let mut all = [&MINIMUM[..], more].concat();
    all.sort_unstable();
    json!(all)
}

#[tokio::test]
async fn the_catalogue_is_replaced_reduced_extended_and_deleted_with_every_rev_kept() {
    let world = World::start().await;
    let start = world.admin.read("/v1/permissions").await;
    let untouched = json!({
        "@context": contexts(&["iam", "resource"]),
        "@id": iri("permissions"),
        "@type": "Permissions",
        "_rev": 0,
        "_createdAt": "1970-01-01T00:00:00Z",
        "_createdBy": iri("anonymous"),
        "_updatedAt": "1970-01-01T00:00:00Z",
        "_updatedBy": iri("anonymous"),
        "permissions": MINIMUM,
    });
    assert_eq!(start, untouched);

    let steps: [(_, _, &[&str]); 5] = [
        ("PUT /v1/permissions", names(&["mice/weigh", "mice/feed"]), &["mice/feed", "mice/weigh"]),
        ("PATCH /v1/permissions?rev=1", removing(names(&["mice/feed", READ])), &["mice/weigh"]),
        ("PATCH /v1/permissions?rev=2", adding(names(&["mice/weigh", "a"])), &["a", "mice/weigh"]),
        ("PUT /v1/permissions/?rev=3", with(names(&["b"]), "@type", "Replace"), &["b"]),
        ("DELETE /v1/permissions?rev=4", NO_BODY, &[]),
    ];
    for (rev, (line, body, more)) in (1..).zip(steps.clone()) {
        let reply = world.admin.expect(line, body, "200").await.json();
        assert_eq!(timeless(reply.clone()), meta("Permissions", "permissions", rev));
        assert_eq!(world.admin.read("/v1/permissions").await, with(reply, "permissions", minimum_and(more)));
        assert_eq!(json!(world.grpc.catalogue().await.permissions), minimum_and(more));
    }
    for (rev, (_, _, more)) in (1..).zip(steps) {
        let past = world.admin.read(&format!("/v1/permissions?rev={rev}")).await;
        assert_eq!((&past["_rev"], &past["permissions"]), (&json!(rev), &minimum_and(more)));
    }
    assert_eq!(world.admin.read("/v1/permissions?rev=0").await, untouched);
    world.admin.expect("GET /v1/permissions?rev=6", NO_BODY, "404 NotFound").await;
}

#[tokio::test]
async fn the_rev_is_judged_first_and_then_each_operations_own_rules() {
    let world = World::start().await;
    let from_minimum = format!("400 CannotSubtractFromMinimumCollection permissions={}", json!(MINIMUM));
    let undefined = r#"400 CannotSubtractUndefinedPermissions permissions=["absent"]"#;
    let stale = "409 IncorrectRev provided=3 expected=0";
    let rows = [
        ("PUT /v1/permissions?rev=3", names(&[]), stale),
        ("PATCH /v1/permissions?rev=3", adding(names(&[])), stale),
        ("PATCH /v1/permissions?rev=3", removing(names(&[])), stale),
        ("DELETE /v1/permissions?rev=3", NO_BODY, stale),
        ("PUT /v1/permissions", names(&[]), "400 CannotReplaceWithEmptyCollection"),
        ("PUT /v1/permissions", names(&[READ]), "400 CannotReplaceWithEmptyCollection"),
        ("PATCH /v1/permissions", adding(names(&[])), "400 CannotAppendEmptyCollection"),
        ("PATCH /v1/permissions", removing(names(&[])), "400 CannotSubtractEmptyCollection"),
        ("PATCH /v1/permissions", removing(names(&["absent"])), &from_minimum),
        ("DELETE /v1/permissions?rev=0", NO_BODY, "400 CannotDeleteMinimumCollection"),
        ("PATCH /v1/permissions", adding(names(&[READ])), "200 _rev=1"),
        ("PATCH /v1/permissions?rev=1", adding(names(&[READ])), "400 CannotAppendEmptyCollection"),
        ("PUT /v1/permissions?rev=1", names(&["x"]), "200 _rev=2"),
        ("PUT /v1/permissions?rev=2", names(&["x"]), "200 _rev=3"),
        ("PUT /v1/permissions", names(&["y"]), "409 IncorrectRev provided=0 expected=3"),
        ("PATCH /v1/permissions?rev=3", adding(names(&["x"])), "400 CannotAppendEmptyCollection"),
        ("PATCH /v1/permissions?rev=3", removing(names(&["x", "absent", READ])), undefined),
        ("PATCH /v1/permissions?rev=3", removing(names(&[READ])), &from_minimum),
        ("DELETE /v1/permissions?rev=3", NO_BODY, "200 _rev=4"),
        ("DELETE /v1/permissions?rev=4", NO_BODY, "400 CannotDeleteMinimumCollection"),
        // With only the minimum left, the rev may be left out again.
        ("PUT /v1/permissions", names(&["y"]), "200 _rev=5"),
        ("PATCH /v1/permissions?rev=5", removing(names(&["y"])), "200 _rev=6"),
        ("PATCH /v1/permissions", adding(names(&["z"])), "200 _rev=7"),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn the_configs_permissions_belong_to_the_minimum() {
    let world = World::with("permissions: [docs/read]").await;
    assert_eq!(world.admin.read("/v1/permissions").await["permissions"], minimum_and(&["docs/read"]));
    let from_minimum = "400 CannotSubtractFromMinimumCollection permissions~docs/read";
    let rows = [
        ("PUT /v1/permissions", names(&["docs/read"]), "400 CannotReplaceWithEmptyCollection"),
        ("PUT /v1/permissions", names(&["x"]), "200"),
        ("PATCH /v1/permissions?rev=1", removing(names(&["docs/read"])), from_minimum),
        ("DELETE /v1/permissions?rev=1", NO_BODY, "200"),
        ("PUT /v1/acls/lab", grant(BOB, &["docs/read"]), "201"),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn a_permissions_name_follows_the_syntax_of_every_other_interface() {
    let world = World::start().await;
    let (longest, too_long) = ("p".repeat(64), "p".repeat(65));
    let bad = ["", "7up", "a b", "é", "a*", &too_long];
    let rows = bad.map(|name| ("PUT /v1/permissions", names(&[name]), "400 MalformedRequestContent"));
    world.table(&world.admin, rows).await;
    world.admin.expect("PUT /v1/permissions", names(&[r"A_b-c:d/e\f.9", &longest]), "200").await;
}

#[tokio::test]
async fn the_catalogue_needs_its_own_permissions_on_the_root() {
    let world = World::start().await;
    let reader = world.holder("reader", "/", &["permissions/read"]).await;
    let writer = world.holder("writer", "/", &["permissions/write"]).await;
    let below = world.holder("below", "/permissions", &["permissions/read", "permissions/write"]).await;
    for caller in [&reader, &below, &world.anonymous] {
        let denied = "403 AccessDenied permission=permissions/write resource~https://iam.example.org/v1/";
        let rows = [
            ("PUT /v1/permissions?rev=9", names(&[]), denied),
            ("PATCH /v1/permissions", adding(names(&["x"])), denied),
            ("PATCH /v1/permissions", removing(names(&["x"])), denied),
            ("DELETE /v1/permissions?rev=0", NO_BODY, denied),
        ];
        world.table(caller, rows).await;
    }
    for caller in [&writer, &below, &world.anonymous] {
        for line in ["GET /v1/permissions", "GET /v1/permissions?rev=0", "GET /v1/permissions?rev=9"] {
            caller.expect(line, NO_BODY, "403 AccessDenied permission=permissions/read").await;
        }
    }
    writer.expect("PUT /v1/permissions", names(&["x"]), "200").await;
    reader.expect("GET /v1/permissions", NO_BODY, "200 _rev=1").await;
}
