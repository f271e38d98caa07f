//! `/v0/acls`.

use super::prelude::*;

const ON: &str = "  v0: true";

fn user(name: &str) -> Value {
    json!({ "type": "UserRef", "origin": "corp", "name": name })
}

fn pair(identity: Value, permissions: &[&str]) -> Value {
    json!({ "identity": identity, "permissions": permissions })
}

fn only(name: &str, permissions: &[&str]) -> Value {
    json!({ "acl": [pair(user(name), permissions)] })
}

fn sorted(reply: Value) -> Vec<Value> {
    assert_eq!(reply.as_object().unwrap().len(), 1, "{reply}");
    let mut entries = reply["acl"].as_array().unwrap().clone();
    entries.sort_by_key(|entry| text(&entry["identity"]["type"]));
    entries
}

#[tokio::test]
async fn v0_is_off_unless_configured() {
    let world = World::start().await;
    let rows = [("GET /v0/acls/lab", NO_BODY, "404"), ("PUT /v0/acls/lab", only("bob", &["read"]), "404")];
    world.table(&world.admin, rows).await;
    assert!(!world.grpc.may("/", "own").await);
}

#[tokio::test]
async fn an_acl_is_created_extended_shown_and_cleared_in_the_one_tree() {
    let world = World::with(ON).await;
    assert!(world.grpc.may("/", "own").await && world.grpc.may("/", "read").await);
    let origin = &world.provider.issuer;
    let bob = with(user("bob"), "origin", origin.as_str());
    let eng = json!({ "type": "GroupRef", "origin": origin, "group": "eng" });
    let all = [
        pair(json!({ "type": "Anonymous" }), &["peek"]),
        pair(json!({ "type": "AuthenticatedRef", "origin": origin }), &["read"]),
        pair(eng.clone(), &["publish", "write"]),
        pair(bob.clone(), &["own"]),
    ];
    world.admin.expect("PUT /v0/acls/lab", json!({ "acl": all }), "201").await;
    assert_eq!(sorted(world.admin.read("/v0/acls/lab?all=true").await), all);
    assert!(world.grpc.allows(&[ENG], "/lab/mice", "publish").await);
    assert_eq!(world.admin.read("/v1/acls/lab?self=false").await["_rev"], 1);

    // The reply is what this identity has on this path, without what it inherits.
    for (added, result) in [("feed", &["feed"][..]), ("weigh", &["feed", "weigh"])] {
        let reply = world.admin.expect("POST /v0/acls/lab/mice", pair(eng.clone(), &[added]), "200").await;
        assert_eq!(reply.json(), pair(eng.clone(), result));
    }
    let here = [pair(eng.clone(), &["feed", "weigh"])];
    assert_eq!(sorted(world.admin.read("/v0/acls//lab//mice/?all=true").await), here);
    let alices = [all[0].clone(), all[1].clone(), pair(eng, &["feed", "publish", "weigh", "write"])];
    assert_eq!(sorted(world.user("alice", &["eng"]).read("/v0/acls/lab/mice/7").await), alices);

    world.admin.expect("DELETE /v0/acls/lab", NO_BODY, "200").await;
    assert_eq!(world.admin.read("/v0/acls/lab?all=true").await, json!({ "acl": [] }));
    assert!(!world.grpc.allows(&[ENG], "/lab/mice", "publish").await);
}

#[tokio::test]
async fn each_refusal_has_its_status_and_code() {
    let world = World::with(ON).await;
    let nameless = pair(json!({ "type": "UserRef", "name": "bob" }), &["read"]);
    let malformed = [
        ("PUT /v0/acls/lab", json!("{"), "400 WrongOrInvalidJson"),
        ("PUT /v0/acls/lab", json!({ "acl": 7 }), "400 WrongOrInvalidJson"),
        ("PUT /v0/acls/lab", only("bob", &["9lives"]), "400 IllegalPermissionString message~9lives"),
        ("POST /v0/acls/lab", nameless, "400 IllegalIdentityFormat field=origin"),
        ("POST /v0/acls/lab", pair(without(user("bob"), "name"), &["read"]), "400 IllegalIdentityFormat"),
        ("POST /v0/acls/lab", pair(with(user("bob"), "type", "Robot"), &["read"]), "400"),
        ("POST /v0/acls/lab", pair(with(user("bob"), "type", "AuthenticatedRef"), &["read"]), "400"),
        ("POST /v0/acls/lab", pair(with(user("bob"), "origin", world.provider.url("/x")), &["read"]), "400"),
        ("PUT /v0/acls/lab/*", only("bob", &["read"]), "400"),
        ("PATCH /v0/acls/lab", only("bob", &["read"]), "405 MethodNotSupported supported~POST"),
    ];
    world.table(&world.anonymous, malformed).await;
    let rows = [
        ("DELETE /v0/acls/lab", NO_BODY, "404 CannotClearNonexistentPermissions"),
        ("PUT /v0/acls/lab", json!({ "acl": [] }), "400 CannotCreateVoidPermissions"),
        ("PUT /v0/acls/lab", only("bob", &[]), "400 CannotCreateVoidPermissions"),
        ("PUT /v0/acls/lab", only("bob", &["read"]), "201"),
        ("PUT /v0/acls/lab", only("alice", &["read"]), "409 CannotCreateExistingPermissions"),
        ("PUT /v0/acls/lab", json!({ "acl": [] }), "409 CannotCreateExistingPermissions"),
        ("POST /v0/acls/lab", pair(user("bob"), &["read"]), "400 CannotAddVoidPermissions"),
        ("POST /v0/acls/lab", pair(user("alice"), &[]), "400 CannotAddVoidPermissions"),
        ("DELETE /v0/acls/lab", NO_BODY, "200"),
        ("DELETE /v0/acls/lab", NO_BODY, "404 CannotClearNonexistentPermissions"),
        ("PUT /v0/acls/lab", only("alice", &["read"]), "201"),
    ];
    world.table(&world.admin, rows).await;
    world.anonymous.with_token("nonsense").expect("GET /v0/acls/lab", NO_BODY, "401").await;
}

#[tokio::test]
async fn every_releases_spelling_of_a_user_is_accepted() {
    let world = World::with(ON).await;
    for (realm, name) in [("origin", "name"), ("origin", "subject"), ("realm", "sub")] {
        let bob = json!({ "type": "UserRef", realm: "corp", name: "bob" });
        world.admin.expect(&format!("POST /v0/acls/{name}"), pair(bob, &["read"]), "200").await;
        assert_eq!(world.grpc.acl(&format!("/{name}")).await.entries, [entry(BOB, &["read"])]);
    }
}

#[tokio::test]
async fn own_administers_a_subtree_and_any_basic_right_shows_ones_own_permissions() {
    let world = World::with(ON).await;
    for (name, own_view) in [("read", "200"), ("write", "200"), ("publish", "403")] {
        world.admin.expect("POST /v0/acls/lab", pair(user(name), &[name]), "200").await;
        let rows = [
            ("GET /v0/acls/lab/mice", NO_BODY, own_view),
            ("GET /v0/acls/zoo", NO_BODY, "403"),
            ("GET /v0/acls/lab?all=true", NO_BODY, "403"),
            ("PUT /v0/acls/lab/mice", only(name, &["own"]), "403"),
            ("POST /v0/acls/lab", pair(user(name), &["own"]), "403"),
            ("DELETE /v0/acls/lab", NO_BODY, "403"),
        ];
        world.table(&world.user(name, &[]), rows).await;
    }
    world.admin.expect("POST /v0/acls/lab", pair(user("bob"), &["own"]), r#"200 permissions=["own"]"#).await;
    let rows = [
        ("GET /v0/acls/lab/mice", NO_BODY, r#"200 acl/0/permissions=["own"]"#),
        ("PUT /v0/acls/lab/mice", only("alice", &["read"]), "201"),
        ("GET /v0/acls/lab/mice?all=true", NO_BODY, "200 acl/0/identity/name=alice"),
        ("DELETE /v0/acls/lab/mice", NO_BODY, "200"),
        ("PUT /v0/acls/labs", only("alice", &["read"]), "403"),
        ("GET /v0/acls?all=true", NO_BODY, "403"),
    ];
    world.table(&world.user("bob", &[]), rows).await;
}

#[tokio::test]
async fn the_rights_that_come_with_own_go_with_it_on_every_interface() {
    let world = World::with(ON).await;
    for path in ["/http", "/grpc"] {
        world.admin.expect(&format!("PUT /v0/acls{path}"), only("bob", &["own", "read"]), "201").await;
        let stored = entry(BOB, &["acls/read", "acls/write", "own", "read"]);
        assert_eq!(world.grpc.acl(path).await.entries, [stored]);
    }
    world.admin.expect("PATCH /v1/acls/http?rev=1", removing(grant(BOB, &["own"])), "200").await;
    world.grpc.write([subtract("/grpc", BOB, &["own"])]).await;
    for path in ["/http", "/grpc"] {
        assert_eq!(world.grpc.acl(path).await.entries, [entry(BOB, &["read"])]);
        world.user("bob", &[]).expect(&format!("DELETE /v0/acls{path}"), NO_BODY, "403").await;
    }

    // Without `own` beside them, they are not hidden.
    world.grpc.grant("/plain", BOB, &["acls/write"]).await;
    world
        .admin
        .expect("GET /v0/acls/plain?all=true", NO_BODY, r#"200 acl/0/permissions=["acls/write"]"#)
        .await;
}
