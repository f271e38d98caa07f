//! What all v1 routes share: refusals before the rules, content types and CORS.

use super::prelude::*;

#[tokio::test]
async fn the_service_describes_itself_to_anyone() {
    let world = World::start().await;
    let about = json!({ "name": "iam", "version": env!("CARGO_PKG_VERSION") });
    assert_eq!(world.anonymous.read("/").await, about);
    assert_eq!(world.anonymous.read("/health").await, json!({ "cluster": "up", "cassandra": "up" }));
}

#[tokio::test]
async fn a_malformed_request_is_refused_before_its_permission_is_asked_for() {
    let world = World::start().await;
    let body = || grant(BOB, &[READ]);
    let (invalid, content) = ("400 ValidationRejection", "400 MalformedRequestContent");
    let (query, method) = ("400 MalformedQueryParam", "405 HttpMethodNotAllowed");
    let rows = [
        ("GET /v1/acls/a//b", NO_BODY, invalid),
        ("PUT /v1/acls//a", body(), invalid),
        ("PUT /v1/acls/a/*", body(), invalid),
        ("PATCH /v1/acls/%2A/a", adding(body()), invalid),
        ("DELETE /v1/acls/*?rev=1", NO_BODY, invalid),
        ("GET /v1/realms/no.dots", NO_BODY, invalid),
        ("PUT /v1/permissions", adding(names(&["x"])), invalid),
        ("PUT /v1/permissions", removing(names(&["x"])), invalid),
        ("PATCH /v1/permissions", names(&["x"]), invalid),
        ("PATCH /v1/permissions", with(names(&["x"]), "@type", "Replace"), invalid),
        ("GET /v1/acls/a?self=perhaps", NO_BODY, "400 MalformedQueryParam reason~self"),
        ("GET /v1/acls/a?ancestors=2", NO_BODY, "400 MalformedQueryParam reason~ancestors"),
        ("GET /v1/acls/a?rev=one", NO_BODY, "400 MalformedQueryParam reason~rev"),
        ("GET /v1/acls/a?rev=99999999999999999999", NO_BODY, query),
        ("GET /v1/acls/a?rev=1&ancestors=true", NO_BODY, query),
        ("GET /v1/acls/a/*?rev=1", NO_BODY, query),
        ("GET /v1/permissions?rev=1.5", NO_BODY, query),
        ("PUT /v1/permissions?rev=x", names(&["x"]), query),
        ("GET /v1/realms?deprecated=perhaps", NO_BODY, query),
        ("DELETE /v1/permissions", NO_BODY, "400 MissingQueryParam reason~rev"),
        ("DELETE /v1/realms/lab", NO_BODY, "400 MissingQueryParam reason~rev"),
        ("PUT /v1/acls/a", json!(r#"{"acl": ["#), content),
        ("PUT /v1/acls/a", json!({}), "400 MalformedRequestContent reason~acl"),
        ("PUT /v1/acls/a", json!({ "acl": [{ "permissions": [READ] }] }), content),
        ("PUT /v1/acls/a", grant(BOB, &["9lives"]), "400 MalformedRequestContent reason~9lives"),
        ("PATCH /v1/acls/a", body(), content),
        ("PATCH /v1/acls/a", with(body(), "@type", "Merge"), content),
        ("PATCH /v1/permissions", with(names(&["x"]), "@type", "Merge"), content),
        (
            "PUT /v1/realms/lab",
            json!({ "name": "The lab" }),
            "400 MalformedRequestContent reason~openIdConfig",
        ),
        ("PUT /v1/realms/lab", without(realm_of(&world.provider), "name"), content),
        ("PUT /v1/acls/a", NO_BODY, "400 RequestEntityExpected"),
        ("PATCH /v1/permissions", NO_BODY, "400 RequestEntityExpected"),
        ("PUT /v1/realms/lab", NO_BODY, "400 RequestEntityExpected"),
        ("GET /v1/nothing", NO_BODY, "404 NotFound"),
        ("GET /v1/aclsx", NO_BODY, "404 NotFound"),
        ("GET /v1/permissions/x", NO_BODY, "404 NotFound"),
        ("POST /v1/acls/a", body(), method),
        ("POST /v1/permissions", names(&["x"]), method),
        ("PATCH /v1/realms/lab", json!({}), method),
        ("DELETE /v1/realms", NO_BODY, method),
        ("PUT /v1/identities", json!({}), method),
        ("PUT /v1/acls/a?rev=one", body(), method),
        // The streams shadow this path and this label.
        ("PUT /v1/acls/events", body(), method),
        ("DELETE /v1/realms/events?rev=1", NO_BODY, method),
    ];
    world.table(&world.anonymous, rows.clone()).await;
    world.table(&world.admin, rows).await;
    world.admin.expect("PUT /v1/acls/events/below", body(), "201").await;
}

#[tokio::test]
async fn a_bad_token_is_judged_after_the_path_and_before_all_else() {
    let world = World::start().await;
    let refused = "401 InvalidAccessToken";
    let rows = [
        ("GET /v1/acls/a//b", NO_BODY, "400 ValidationRejection"),
        ("GET /v1/realms/no.dots", NO_BODY, "400 ValidationRejection"),
        ("POST /v1/acls/a", NO_BODY, refused),
        ("GET /v1/acls/a?self=perhaps", NO_BODY, refused),
        ("PUT /v1/acls/a", json!("{"), refused),
        ("DELETE /v1/permissions", NO_BODY, refused),
        ("GET /v1/acls/a", NO_BODY, refused),
        ("GET /v1/realms", NO_BODY, refused),
        ("GET /v1/events", NO_BODY, refused),
    ];
    world.table(&world.anonymous.with_token("nonsense"), rows).await;
}

#[tokio::test]
async fn replies_are_json_ld_and_requests_either_kind_of_json() {
    let world = World::start().await;
    for accept in ["application/json", "application/ld+json, application/json", "*/*", "text/html, */*;q=0.8"]
    {
        let reply = world.admin.with("accept", accept).expect("GET /v1/acls", NO_BODY, "200").await;
        assert!(reply.header("content-type").unwrap().starts_with("application/ld+json"), "{reply:?}");
    }
    let put = |outcome| [("PUT /v1/acls/a", grant(BOB, &[READ]), outcome)];
    world.table(&world.admin.with("accept", "text/html"), put("406 UnacceptedResponseContentType")).await;
    for kind in ["text/plain", "application/x-www-form-urlencoded"] {
        world.table(&world.admin.with("content-type", kind), put("415 UnsupportedRequestContentType")).await;
    }
    world.table(&world.admin.with("content-type", "application/ld+json; charset=UTF-8"), put("201")).await;
}

async fn preflight(client: &Nexus) -> Reply {
    let request = client.request("OPTIONS /v1/acls/lab").header("access-control-request-method", "PATCH");
    Reply::to(request.header("access-control-request-headers", "authorization,content-type")).await
}

const ALLOWED: &str = "access-control-allow-origin";

#[tokio::test]
async fn cors_is_off_until_origins_are_configured() {
    let world = World::start().await;
    let browser = world.anonymous.with("origin", "https://app.example.org");
    assert_eq!(preflight(&browser).await.header(ALLOWED), None);
    assert_eq!(browser.get("/v1/identities").await.header(ALLOWED), None);
}

#[tokio::test]
async fn cors_admits_the_configured_origins_only_and_includes_patch() {
    let origin = "https://app.example.org";
    let world = World::with(&format!("  cors_origins: ['{origin}']")).await;
    let browser = world.anonymous.with("origin", origin);
    let reply = preflight(&browser).await;
    assert_eq!((reply.status / 100, reply.header(ALLOWED)), (2, Some(origin)));
    for method in ["PUT", "PATCH", "DELETE"] {
        assert_contains(reply.header("access-control-allow-methods").unwrap(), method);
    }
    assert_contains(&reply.header("access-control-allow-headers").unwrap().to_lowercase(), "authorization");
    for target in ["/v1/identities", "/v1/permissions"] {
        let reply = browser.get(target).await;
        assert_eq!(reply.header(ALLOWED), Some(origin));
        assert_contains(&reply.header("vary").unwrap().to_lowercase(), "origin");
    }
    for other in ["https://app.example.org.example.net", "http://app.example.org", "null"] {
        let browser = world.anonymous.with("origin", other);
        assert_eq!(preflight(&browser).await.header(ALLOWED), None);
        assert_eq!(browser.get("/v1/identities").await.header(ALLOWED), None);
    }
}
