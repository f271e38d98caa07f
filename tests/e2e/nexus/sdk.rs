//! The published Python client, unchanged.

use std::process::Command;

use super::prelude::*;

#[tokio::test]
async fn the_python_sdk_drives_realms_identities_permissions_acls_and_streams() {
    let (server, provider) = (Server::start().await, openid_provider().await);
    let mut python = Command::new("python3");
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/nexus_sdk_driver.py")).env("no_proxy", "*");
    python.args([
        server.url("http", "/v1"),
        provider.url(Provider::DISCOVERY),
        provider.token("alice", &["eng"]),
    ]);
    assert_eq!(run(&mut python).await.ok(), "realms\nidentities\npermissions\nacls\nstreams");
    assert!(
        server.client(&provider.token("alice", &["eng"])).allows(&["user:lab:bob"], "/zoo/live", READ).await
    );
}
