//! `/v1/realms`.

use super::prelude::*;

async fn labels(client: &Nexus, query: &str) -> Vec<String> {
    let list = client.read(&format!("/v1/realms?{query}")).await;
    let results = list["_results"].as_array().unwrap();
    assert_eq!(list["_total"], results.len());
    results.iter().map(|realm| text(&realm["_label"])).collect()
}

#[tokio::test]
async fn a_realm_is_created_updated_deprecated_and_reactivated_with_every_rev_kept() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let plain = realm_of(&provider);
    let with_logo = with(plain.clone(), "logo", provider.url("/logo.png"));
    let steps = [
        ("PUT /v1/realms/lab", plain.clone(), "201"),
        ("PUT /v1/realms/lab?rev=1", plain.clone(), "200"),
        ("PUT /v1/realms/lab/?rev=2", with_logo, "200"),
        ("DELETE /v1/realms/lab?rev=3", NO_BODY, "200"),
        ("PUT /v1/realms/lab?rev=4", plain, "200"),
    ];
    let written =
        |rev| with(with(meta("Realm", "realms/lab", rev), "_label", "lab"), "_deprecated", rev == 4);
    for (rev, (line, body, status)) in (1..).zip(steps) {
        assert_eq!(timeless(world.admin.expect(line, body, status).await.json()), written(rev));
    }
    for rev in 1..=5 {
        let mut wanted = with(written(rev), "name", "The lab");
        wanted["openIdConfig"] = json!(provider.url(Provider::DISCOVERY));
        if matches!(rev, 3 | 4) {
            wanted["logo"] = json!(provider.url("/logo.png"));
        }
        if rev != 4 {
            wanted["_issuer"] = json!(provider.issuer);
            wanted["_grantTypes"] = json!(["authorizationCode", "clientCredentials"]);
            wanted["_authorizationEndpoint"] = json!(provider.url("/authorize"));
            wanted["_tokenEndpoint"] = json!(provider.url("/token"));
            wanted["_userInfoEndpoint"] = json!(provider.url("/userinfo"));
            wanted["_endSessionEndpoint"] = json!(provider.url("/logout"));
        }
        assert_eq!(timeless(world.admin.read(&format!("/v1/realms/lab?rev={rev}")).await), wanted);
    }
    let list = world.admin.read("/v1/realms").await;
    assert_eq!(list["@context"], contexts(&["resource", "iam", "search"]));
    assert_eq!(list["_results"][1], without(world.admin.read("/v1/realms/lab").await, "@context"));
    for line in ["GET /v1/realms/lab?rev=6", "GET /v1/realms/Lab"] {
        world.admin.expect(line, NO_BODY, "404 NotFound").await;
    }
}

#[tokio::test]
async fn realms_are_listed_oldest_first_and_filtered() {
    let world = World::start().await;
    let _providers = [world.stored_realm("zoo").await, world.stored_realm("Lab_2-b").await];
    let bob = world.holder("bob", "/", &["realms/write", "acls/write"]).await;
    bob.expect("DELETE /v1/realms/zoo?rev=1", NO_BODY, "200").await;
    let (root, bob) = (iri("realms/corp/users/root"), iri("realms/corp/users/bob"));
    let kind = "type=https://bluebrain.github.io/nexus/vocabulary";
    let cases: [(&str, &[&str]); 10] = [
        ("", &["corp", "zoo", "Lab_2-b"]),
        ("deprecated=true", &["zoo"]),
        ("deprecated=False", &["corp", "Lab_2-b"]),
        ("rev=1", &["Lab_2-b"]),
        ("rev=1&deprecated=true", &[]),
        (&format!("createdBy={root}"), &["zoo", "Lab_2-b"]),
        (&format!("createdBy={bob}"), &[]),
        (&format!("updatedBy={bob}"), &["zoo"]),
        (&format!("{kind}/Realm"), &["corp", "zoo", "Lab_2-b"]),
        (&format!("{kind}/Realm&{kind}/Project"), &[]),
    ];
    for (query, wanted) in cases {
        assert_eq!(labels(&world.admin, query).await, wanted, "{query}");
    }
}

#[tokio::test]
async fn a_realm_write_judges_the_url_then_existence_then_the_rev_then_discovery() {
    let world = World::start().await;
    let (lab, zoo) = (world.stored_realm("lab").await, world.stored_realm("zoo").await);
    let broken = || with(realm_of(&lab), "openIdConfig", lab.url("/missing"));
    let url = lab.url(Provider::DISCOVERY);
    let taken = |label| format!("400 RealmOpenIdConfigAlreadyExists label={label} openIdConfig={url}");
    let (by_zoo, by_new) = (taken("zoo"), taken("new"));
    let rows = [
        ("PUT /v1/realms/zoo", realm_of(&lab), by_zoo.as_str()),
        ("PUT /v1/realms/zoo", broken(), "400 RealmAlreadyExists label=zoo"),
        ("PUT /v1/realms/new", broken(), "400 UnsuccessfulOpenIdConfigResponse"),
        ("PUT /v1/realms/new?rev=1", realm_of(&lab), &by_new),
        ("PUT /v1/realms/new?rev=1", broken(), "400 RealmNotFound label=new"),
        ("PUT /v1/realms/new?rev=0", broken(), "400 RealmNotFound label=new"),
        ("PUT /v1/realms/zoo?rev=0", broken(), "409 IncorrectRev provided=0 expected=1"),
        ("PUT /v1/realms/zoo?rev=1", broken(), "400 UnsuccessfulOpenIdConfigResponse"),
        ("DELETE /v1/realms/new?rev=1", NO_BODY, "400 RealmNotFound label=new"),
        ("DELETE /v1/realms/lab?rev=1", NO_BODY, "200"),
        ("DELETE /v1/realms/lab?rev=1", NO_BODY, "409 IncorrectRev provided=1 expected=2"),
        ("DELETE /v1/realms/lab?rev=2", NO_BODY, "400 RealmAlreadyDeprecated label=lab"),
        ("PUT /v1/realms/new", realm_of(&lab), &by_new),
        ("PUT /v1/realms/lab", realm_of(&lab), "400 RealmAlreadyExists"),
        ("PUT /v1/realms/zoo?rev=1", realm_of(&zoo), "200"),
    ];
    world.table(&world.admin, rows).await;
}

#[tokio::test]
async fn two_active_realms_cannot_share_an_issuer() {
    let world = World::start().await;
    let lab = world.stored_realm("lab").await;
    let twin = |of: &Provider| with(realm_of(of), "openIdConfig", of.url(Provider::DISCOVERY) + "?twin");
    let rows = [
        ("PUT /v1/realms/twin", twin(&world.provider), "400 reason~issuer"),
        ("PUT /v1/realms/twin", twin(&lab), "400 reason~issuer"),
        ("DELETE /v1/realms/lab?rev=1", NO_BODY, "200"),
        ("PUT /v1/realms/twin", twin(&lab), "201"),
        ("PUT /v1/realms/lab?rev=2", realm_of(&lab), "400 reason~issuer"),
    ];
    world.table(&world.admin, rows).await;
    assert_eq!(world.anonymous.with_token(&lab.token("bob", &[])).identities().await[2], "user:twin:bob");
}

#[tokio::test]
async fn a_realm_write_needs_realms_write_and_acls_write_on_the_root() {
    let world = World::start().await;
    let (_lab, other) = (world.stored_realm("lab").await, openid_provider().await);
    let all = ["realms/read", "realms/write", "acls/write"];
    let callers = [
        (world.holder("a", "/", &all[..2]).await, "403 AccessDenied permission=acls/write"),
        (world.holder("b", "/", &[all[0], all[2]]).await, "403 AccessDenied permission=realms/write"),
        (world.holder("c", "/lab", &all).await, "403 AccessDenied"),
        (world.anonymous.clone(), "403 AccessDenied"),
    ];
    for (caller, denied) in &callers {
        let rows = [
            ("PUT /v1/realms/new", realm_of(&other), *denied),
            ("PUT /v1/realms/lab?rev=1", realm_of(&other), denied),
            ("DELETE /v1/realms/lab?rev=1", NO_BODY, denied),
            ("DELETE /v1/realms/absent?rev=1", NO_BODY, denied),
        ];
        world.table(caller, rows).await;
    }
    assert_eq!(other.hits(Provider::DISCOVERY), 0, "a refused caller made the server fetch a URL");
    world.holder("d", "/", &all).await.expect("PUT /v1/realms/new", realm_of(&other), "201").await;
}

#[tokio::test]
async fn realms_read_on_a_label_shows_that_realm_only() {
    let world = World::start().await;
    let _lab = world.stored_realm("lab").await;
    let denied = "403 AccessDenied permission=realms/read";
    let rows = [
        ("GET /v1/realms/lab", NO_BODY, "200"),
        ("GET /v1/realms/corp", NO_BODY, denied),
        ("GET /v1/realms/absent", NO_BODY, denied),
        ("GET /v1/realms", NO_BODY, denied),
    ];
    world.table(&world.holder("alice", "/lab", &["realms/read"]).await, rows).await;
}

#[tokio::test]
async fn a_realm_of_the_config_is_read_only_and_wins_over_a_stored_one() {
    let world = World::start().await;
    let (stored, configured) = (world.stored_realm("lab").await, openid_provider().await);
    let config = std::fs::read_to_string(world.server.dir().join("pathward.yaml")).unwrap();
    let both = configured.config().replace("label: corp", "label: lab");
    world.server.write_file("pathward.yaml", config.replace("realms:\n", &both));
    let world = world.restart().await;

    let shown = format!("200 _issuer={} _deprecated=false", configured.issuer);
    let rows = [
        ("GET /v1/realms/lab", NO_BODY, shown.as_str()),
        ("GET /v1/realms", NO_BODY, "200 _total=2"),
        ("PUT /v1/realms/lab?rev=1", realm_of(&stored), "400 reason~config"),
        ("PUT /v1/realms/corp", realm_of(&world.provider), "400"),
        ("PUT /v1/realms/corp?rev=0", realm_of(&world.provider), "400 reason~config"),
        ("DELETE /v1/realms/corp?rev=0", NO_BODY, "400 reason~config"),
    ];
    world.table(&world.admin, rows).await;
    let winner = world.anonymous.with_token(&configured.token("bob", &[]));
    eventually("the realm has its keys", async || winner.get("/v1/identities").await.status == 200).await;
    world.anonymous.with_token(&stored.token("bob", &[])).expect("GET /v1/identities", NO_BODY, "401").await;
}
