//! What a realm write makes of a provider's faults.

use super::{prelude::*, world::discovery_document};

#[tokio::test]
async fn the_first_fault_of_a_discovery_document_is_named_with_its_location() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let good = discovery_document(&provider);
    let url = provider.url(Provider::DISCOVERY);
    let refuses = async |status, document: String, fault: &str| {
        provider.answer(Provider::DISCOVERY, status, &document);
        let outcome = format!("400 {fault} document={url}");
        world.table(&world.admin, [("PUT /v1/realms/lab", realm_of(&provider), outcome.as_str())]).await;
    };
    refuses(503, good.to_string(), "UnsuccessfulOpenIdConfigResponse").await;
    refuses(200, "<html>".into(), "UnsuccessfulOpenIdConfigResponse").await;

    // From the last that is judged to the first. Each fault stays, so each must win over those before it.
    let fields = [
        ("end_session_endpoint", "IllegalEndpointFormat", false),
        ("revocation_endpoint", "IllegalEndpointFormat", false),
        ("userinfo_endpoint", "IllegalEndpointFormat", true),
        ("token_endpoint", "IllegalEndpointFormat", true),
        ("authorization_endpoint", "IllegalEndpointFormat", true),
        ("jwks_uri", "IllegalJwksUriFormat", true),
        ("grant_types_supported", "IllegalGrantTypeFormat", false),
        ("issuer", "IllegalIssuerFormat", true),
    ];
    provider.answer(Provider::JWKS, 500, "");
    let mut document = good;
    for (key, fault, required) in fields {
        let fault = format!("{fault} location=.{key}");
        if required {
            refuses(200, without(document.clone(), key).to_string(), &fault).await;
        }
        for wrong in [json!(7), json!(" ")] {
            document[key] = wrong;
            refuses(200, document.to_string(), &fault).await;
        }
    }
}

#[tokio::test]
async fn a_realm_needs_a_key_set_with_a_signing_key() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let useless = json!({ "keys": [{ "kty": "oct", "k": "c2VjcmV0" }, { "kty": "RSA" }] });
    let cases = [
        (500, issuer::jwks(&[&provider.key]), "UnsuccessfulJwksResponse"),
        (200, "{}".into(), "IllegalJwkFormat"),
        (200, r#"{"keys": 7}"#.into(), "IllegalJwkFormat"),
        (200, issuer::jwks(&[]), "NoValidKeysFound"),
        (200, useless.to_string(), "NoValidKeysFound"),
    ];
    for (status, keys, fault) in cases {
        provider.answer(Provider::JWKS, status, &keys);
        let outcome = format!("400 {fault} document={}", provider.url(Provider::JWKS));
        world.table(&world.admin, [("PUT /v1/realms/lab", realm_of(&provider), outcome.as_str())]).await;
    }
}

#[tokio::test]
async fn grant_types_and_two_endpoints_are_optional() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let document =
        without(without(discovery_document(&provider), "grant_types_supported"), "end_session_endpoint");
    let document = with(document, "revocation_endpoint", provider.url("/revoke"));
    provider.answer(Provider::DISCOVERY, 200, &document.to_string());
    world.admin.expect("PUT /v1/realms/lab", realm_of(&provider), "201").await;
    let realm = world.admin.read("/v1/realms/lab").await;
    assert_eq!((&realm["_grantTypes"], realm.get("_endSessionEndpoint")), (&json!([]), None));
    assert_eq!(realm["_revocationEndpoint"], provider.url("/revoke"));
}
