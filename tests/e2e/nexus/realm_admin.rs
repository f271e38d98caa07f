//! Realms over gRPC and on the command line.

use proto::realm_service_client::RealmServiceClient;
use tonic::Status;

use super::prelude::*;

fn settings(provider: &Provider) -> proto::RealmSettings {
    let (open_id_config, audiences) = (provider.url(Provider::DISCOVERY), strings(&[Provider::AUDIENCE]));
    proto::RealmSettings { open_id_config, audiences, ..Default::default() }
}

async fn put(
    client: &Client,
    label: &str,
    settings: proto::RealmSettings,
    expected_rev: Option<u64>,
) -> Result<proto::Realm, Status> {
    let request = proto::PutRealmRequest { label: label.into(), settings: Some(settings), expected_rev };
    Ok(RealmServiceClient::new(client.connection()).put_realm(request).await?.into_inner().realm.unwrap())
}

async fn deprecate(client: &Client, label: &str, expected_rev: Option<u64>) -> Result<(), Status> {
    let request = proto::DeprecateRealmRequest { label: label.into(), expected_rev };
    RealmServiceClient::new(client.connection()).deprecate_realm(request).await.map(drop)
}

async fn get(client: &Client, label: &str, rev: u64) -> Result<proto::Realm, Status> {
    let request = proto::GetRealmRequest { label: label.into(), rev };
    Ok(RealmServiceClient::new(client.connection()).get_realm(request).await?.into_inner().realm.unwrap())
}

#[tokio::test]
async fn a_realm_made_over_grpc_is_strict_and_stays_so_when_updated_over_http() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let made = put(&world.grpc, "lab", settings(&provider), Some(0)).await.unwrap();
    assert_eq!((made.rev, made.issuer.as_str(), made.created_by.as_str()), (1, &*provider.issuer, ROOT));
    assert_eq!(put(&world.grpc, "lab", settings(&provider), None).await.unwrap(), made);

    let claims = with(with(provider.claims("id-7", &[]), "preferred_username", "alice"), "groups", "a,b");
    let holder = world.anonymous.with_token(&provider.key.sign(&claims));
    let stranger = world.anonymous.with_token(&provider.key.sign(&with(claims, "aud", "another-api")));
    for rev in 1..=2 {
        assert_eq!(holder.identities().await[2..], ["group:lab:a,b", "user:lab:id-7"]);
        stranger.expect("GET /v1/identities", NO_BODY, "401").await;
        world.admin.expect(&format!("PUT /v1/realms/lab?rev={rev}"), realm_of(&provider), "200").await;
    }
    assert_eq!(get(&world.grpc, "lab", 0).await.unwrap().settings.unwrap().name, "The lab");
    assert_eq!(get(&world.grpc, "lab", 1).await.unwrap(), made);
}

#[tokio::test]
async fn each_refusal_of_a_realm_call_has_its_reason() {
    let (world, other) = (World::start().await, openid_provider().await);
    let (lab, admin) = (world.stored_realm("lab").await, &world.grpc);
    let missing = proto::RealmSettings { open_id_config: other.url("/missing"), ..settings(&other) };
    let no_audience = proto::RealmSettings { audiences: Vec::new(), ..settings(&other) };
    put(admin, "new", missing, None).await.refused(Code::FailedPrecondition, "DISCOVERY_FAILED");
    put(admin, "new", no_audience, None).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
    put(admin, "no.dots", settings(&other), None).await.refused(Code::InvalidArgument, "INVALID_ARGUMENT");
    put(admin, "new", settings(&lab), None).await.refused(Code::AlreadyExists, "PROVIDER_IN_USE");
    put(admin, "lab", settings(&lab), Some(0)).await.refused(Code::Aborted, "STALE_REV");
    put(admin, "corp", settings(&other), None).await.refused(Code::FailedPrecondition, "REALM_IN_CONFIG");
    deprecate(admin, "corp", None).await.refused(Code::FailedPrecondition, "REALM_IN_CONFIG");
    deprecate(admin, "lab", Some(5)).await.refused(Code::Aborted, "STALE_REV");
    deprecate(admin, "new", None).await.refused(Code::NotFound, "REALM_NOT_FOUND");
    get(admin, "lab", 2).await.refused(Code::NotFound, "REALM_NOT_FOUND");
    assert_eq!(admin.revision().await, 2);

    admin.grant("/", BOB, &["realms/write"]).await;
    let bob = world.server.client(&world.provider.token("bob", &[]));
    put(&bob, "new", settings(&other), None).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    deprecate(&bob, "lab", None).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    get(&bob, "lab", 0).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
}

#[tokio::test]
async fn the_command_line_puts_lists_shows_and_deprecates_a_realm() {
    let (server, provider) = (Server::start().await, openid_provider().await);
    let put = format!("realms put lab {}", provider.url(Provider::DISCOVERY));
    let token =
        provider.key.sign(&with(provider.claims("alice", &[]), "access", json!({ "roles": ["vet"] })));
    server.cli(&put).await.fails("--audience");
    server.cli(&format!("{put}x --any-audience")).await.fails("DISCOVERY_FAILED");
    server.cli(&format!("{put} --audience docs-api --roles-claim access --roles-claim roles")).await.ok();
    assert_contains(&server.cli_as(&token, "whoami").await.ok(), "role:lab:vet");
    assert_contains(&server.cli("realms list").await.ok(), &provider.issuer);

    server.cli("realms deprecate lab --expected-rev 2").await.fails("STALE_REV");
    server.cli("realms deprecate lab").await.ok();
    server.cli_as(&token, "whoami").await.fails("INVALID_TOKEN");
    assert_eq!(server.cli("realms list --output json").await.json()["realms"][0]["deprecated"], true);
    assert_eq!(server.cli("realms get lab --rev 1 --output json").await.json()["realm"]["deprecated"], false);
    server.cli("realms get zoo").await.fails("REALM_NOT_FOUND");
}
