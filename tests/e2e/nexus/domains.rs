//! Expiry and override inheritance, which Nexus's clients know nothing of.

use std::collections::BTreeSet;

use super::prelude::*;

#[tokio::test]
async fn expiry_and_inheritance_show_only_where_set_and_survive_a_fetch_and_replace() {
    let world = World::start().await;
    let temporary = proto::Entry { expires_at: in_seconds(3600), ..entry(ALICE, &[WRITE]) };
    world.grpc.write([domain("/lab", [entry(ALICE, &[READ]), temporary, entry(BOB, &[])])]).await;
    let before = world.grpc.acl("/lab").await;

    let fetched = world.admin.read("/v1/acls/lab?self=false").await;
    assert_eq!(fetched["_results"][0]["inheritance"], "override");
    let expiring = fetched["acl"].as_array().unwrap().iter().filter(|entry| entry["expiresAt"].is_string());
    assert_eq!(expiring.map(|entry| &entry["permissions"]).collect::<Vec<_>>(), [&json!([WRITE])]);

    let bodies = [fetched["_results"][0].clone(), json!({ "acl": fetched["acl"] }), fetched];
    for (rev, body) in (1..).zip(bodies) {
        world.admin.expect(&format!("PUT /v1/acls/lab?rev={rev}"), body.clone(), "200").await;
        let after = world.grpc.acl("/lab").await;
        assert_eq!((entries(&after), after.inheritance), (entries(&before), before.inheritance), "{body}");
    }
}

#[tokio::test]
async fn inside_a_domain_an_empty_entry_denies_and_subtract_keeps_it() {
    let world = World::start().await;
    let marked = with(grant(ENG, &[READ]), "inheritance", "override");
    let rows = [
        ("PUT /v1/acls/lab", marked, "201"),
        ("PUT /v1/acls/lab/a", grant(ALICE, &[]), "201"),
        ("PATCH /v1/acls/lab/b", adding(grant(ALICE, &[])), "201"),
        ("PUT /v1/acls/lab/c", grant(ALICE, &[READ]), "201"),
        ("PATCH /v1/acls/lab/c?rev=1", removing(grant(ALICE, &[READ])), "200"),
        ("PUT /v1/acls/outside", grant(ALICE, &[]), "400 AclCannotContainEmptyPermissionCollection"),
        ("PUT /v1/acls/lab?rev=1", with(grant(ENG, &[READ]), "inheritance", "additive"), "400"),
        (
            "PUT /v1/acls/x",
            with(grant(ENG, &[READ]), "inheritance", "overide"),
            "400 MalformedRequestContent",
        ),
    ];
    world.table(&world.admin, rows).await;
    assert!(world.grpc.allows(&[ALICE, ENG], "/lab", READ).await);
    for path in ["/lab/a", "/lab/b", "/lab/c"] {
        assert_eq!(world.grpc.acl(path).await.entries, [entry(ALICE, &[])]);
        assert!(!world.grpc.allows(&[ALICE, ENG], path, READ).await);
    }
}

#[tokio::test]
async fn a_client_that_unites_its_own_entries_reaches_the_verdict_of_check() {
    let world = World::with("  v0: true\npermissions: [read]").await;
    let expired = proto::Entry { expires_at: in_seconds(2), ..entry(ALICE, &["files/write"]) };
    let tree = [
        replace("/lab", [entry(ENG, &["views/query", "read"]), expired]),
        domain("/lab/in", [entry(ENG, &[READ, WRITE]), entry("anonymous", &["views/write"])]),
        replace("/lab/in/less", [entry(ALICE, &[READ])]),
        replace("/lab/in/none", [entry(ALICE, &[])]),
    ];
    world.grpc.write(tree).await;
    let token = world.provider.token("alice", &["eng"]);
    let (alice, checker) = (world.anonymous.with_token(&token), world.server.client(&token));
    eventually("the entry expires", async || !checker.may("/lab", "files/write").await).await;

    let united = |acl: &Value| -> BTreeSet<_> {
        acl.as_array().unwrap().iter().flat_map(|entry| texts(&entry["permissions"])).collect()
    };
    for path in ["/lab", "/lab/in", "/lab/in/less", "/lab/in/less/below", "/lab/in/none"] {
        let mut allowed = BTreeSet::new();
        for permission in ["read", READ, WRITE, "views/query", "views/write", "files/write"] {
            if checker.may(path, permission).await {
                allowed.insert(permission.to_owned());
            }
        }
        let list = alice.read(&format!("/v1/acls{path}?ancestors=true&self=true")).await;
        let results = list["_results"].as_array().unwrap().iter();
        assert_eq!(
            results.flat_map(|result| united(&result["acl"])).collect::<BTreeSet<_>>(),
            allowed,
            "{path}"
        );
        assert_eq!(united(&alice.read(&format!("/v0/acls{path}")).await["acl"]), allowed, "v0, {path}");
    }
}
