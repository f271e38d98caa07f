//! Health, reflection and the ops listener.

use std::process::Command;

use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::support::*;

const SERVICES: [&str; 4] = ["AclService", "ApiKeyService", "CheckService", "PermissionService"];

#[tokio::test]
async fn grpc_health_needs_no_token() {
    let (server, _) = Server::closed().await;
    let mut health = HealthClient::new(server.anonymous().connection());
    for service in SERVICES.map(|name| format!("pathward.v1.{name}")).into_iter().chain([String::new()]) {
        let answer = health.check(HealthCheckRequest { service }).await.unwrap().into_inner();
        assert_eq!(answer.status(), ServingStatus::Serving);
    }
    let unknown = health.check(HealthCheckRequest { service: "no.Such".into() }).await;
    assert_eq!(unknown.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn buf_curl_lists_and_calls_methods_through_both_versions_of_reflection() {
    let server = Server::start().await;
    for version in ["grpc-v1", "grpc-v1alpha"] {
        let curl = async |args: &[&str], path| {
            let mut command = Command::new("buf");
            command.args([
                "curl",
                "--protocol",
                "grpc",
                "--http2-prior-knowledge",
                "--reflect-protocol",
                version,
            ]);
            run(command.args(args).arg(server.url("grpc", path))).await
        };
        let listed = curl(&["--list-services"], "").await.ok();
        SERVICES.iter().for_each(|name| assert_contains(&listed, &format!("pathward.v1.{name}")));
        let body = json!({ "path": "/acme", "permission": READ }).to_string();
        let answer = curl(&["--data", &body], "/pathward.v1.CheckService/Check").await.json();
        assert_eq!(answer["reason"], "REASON_GRANTED");
    }
}

#[tokio::test]
async fn the_ops_listener_serves_the_probes_and_no_api() {
    let server = Server::start().await;
    for (path, status) in [("/healthz", 200), ("/readyz", 200), ("/", 404)] {
        assert_eq!(http_get(&server.url("ops", path)).await.status, status, "{path}");
    }
    assert!(Client::connect(&server.address("ops")).whoami().await.is_err());
}
