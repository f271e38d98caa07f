//! The tower layer, before an HTTP service and before a tonic server.

use std::{convert::Infallible, time::Duration};

use ::http::{HeaderValue, Request, Response};
use pathward_client::{self as sdk, AuthorizeLayer, Path, Requirement, Subject};
use tonic::transport::server::TcpIncoming;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::{Layer, ServiceExt, service_fn};

use super::{at, builder, connect};
use crate::support::*;

/// Sends a request through the layer, and asserts that the service is reached just when the status is 200.
async fn send(client: &sdk::Client, path: &str, credentials: &[&[u8]]) -> Response<String> {
    let layer = AuthorizeLayer::http(client.clone(), |request| {
        let permission = if request.uri.path() == "/typo" { "not a permission" } else { READ };
        Ok(Requirement::permission(Path::from_url_path(request.uri.path())?, permission))
    });
    let service = service_fn(async |request: Request<()>| {
        assert!(request.extensions().get::<Subject>().is_some());
        Ok::<_, Infallible>(Response::new("reached".to_owned()))
    });
    // The content type must not turn a refusal into gRPC's, whose status is 200.
    let mut request = Request::get(path).header("content-type", "application/grpc");
    for credential in credentials {
        request = request.header("authorization", HeaderValue::from_bytes(credential).unwrap());
    }
    let response = layer.layer(service).oneshot(request.body(()).unwrap()).await.unwrap();
    assert_eq!(response.body() == "reached", response.status() == 200);
    response
}

#[tokio::test]
async fn a_request_never_borrows_the_clients_token_and_a_bad_one_is_not_anonymous() {
    let (server, admin) = Server::closed().await;
    admin.write([append("/acme", ALICE, &[READ]), append("/open", "anonymous", &[READ])]).await;
    let (client, alice) = (connect(&server, admin.token()), admin.client_for(&[ALICE]).await);
    let good = format!("bEARER  {}", alice.token());
    let good = good.as_bytes();

    assert_eq!(send(&client, "/acme", &[good]).await.status(), 200);
    assert_eq!(send(&client, "/other", &[good]).await.status(), 403);
    assert_eq!(send(&client, "/open", &[]).await.status(), 200);
    let anonymous = send(&client, "/acme", &[]).await;
    assert_eq!(anonymous.status(), 401);
    assert_eq!(anonymous.headers()["www-authenticate"], "Bearer");

    let (basic, joined) = (format!("Basic {}", alice.token()), [good, good].join(&b", "[..]));
    let bad: [&[u8]; 8] = [
        b"",
        b"Bearer",
        b"Bearer ",
        b"Bearer nonsense",
        b"Bearer \xff",
        basic.as_bytes(),
        alice.token().as_bytes(),
        &joined,
    ];
    for credentials in bad.map(|one| vec![one]).into_iter().chain([vec![good, good]]) {
        let response = send(&client, "/open", &credentials).await;
        assert_eq!(response.status(), 401, "{credentials:?}");
        assert_eq!(response.headers()["www-authenticate"], r#"Bearer error="invalid_token""#);
    }
}

#[tokio::test]
async fn every_error_refuses_the_request() {
    let mut server = Server::start().await;
    let client = builder(&server.address("grpc")).build().unwrap();
    assert_eq!(send(&client, "/acme", &[]).await.status(), 200);
    for path in ["/acme/../x", "/acme//x", "/a%2Fb", &"/a".repeat(65)] {
        assert_eq!(send(&client, path, &[]).await.status(), 400, "{path}");
    }
    assert_eq!(send(&client, "/typo", &[]).await.status(), 503);
    assert_eq!(send(&client.with_token("nonsense").unwrap(), "/acme", &[]).await.status(), 503);
    let waiting = client.with_min_revision(9).with_timeout(Duration::from_millis(20));
    assert_eq!(send(&waiting, "/acme", &[]).await.status(), 503);
    server.kill();
    assert_eq!(send(&client, "/acme", &[]).await.status(), 503);
}

#[tokio::test]
async fn a_tonic_server_refuses_with_grpc_codes() {
    let (mut server, admin) = Server::closed().await;
    admin.grant("/health", ALICE, &[READ]).await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);
    let layer = AuthorizeLayer::grpc(connect(&server, admin.token()), |request| {
        Ok(match request.uri.path() {
            "/grpc.health.v1.Health/Check" => Requirement::permission(at("/health"), READ),
            _ => Requirement::deny(),
        })
    });
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let guarded = Client::connect(&incoming.local_addr().unwrap().to_string());
    let (_reporter, health) = tonic_health::server::health_reporter();
    let router = tonic::transport::Server::builder().layer(layer).add_service(health);
    tokio::spawn(router.serve_with_incoming(incoming));
    let code = async |caller: &Client| {
        let result = HealthClient::new(caller.connection()).check(HealthCheckRequest::default()).await;
        result.map_or_else(|status| status.code(), |_| Code::Ok)
    };

    let as_alice = guarded.with_token(alice.token());
    assert_eq!(code(&as_alice).await, Code::Ok);
    assert_eq!(code(&guarded).await, Code::Unauthenticated);
    assert_eq!(code(&guarded.with_token("nonsense")).await, Code::Unauthenticated);
    assert_eq!(code(&guarded.with_token(bob.token())).await, Code::PermissionDenied);
    let unlisted = HealthClient::new(as_alice.connection()).watch(HealthCheckRequest::default()).await;
    assert_eq!(unlisted.unwrap_err().code(), Code::PermissionDenied);
    server.kill();
    assert_eq!(code(&as_alice).await, Code::Unavailable);
}
