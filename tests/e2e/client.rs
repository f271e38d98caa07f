//! The crate `pathward-client`, against the real server.

mod calls;
mod connections;
mod example;
mod layer;
mod watch;

use std::process::Command;

use pathward_client::{self as sdk, ClientBuilder, Path};

use crate::support::*;

fn at(path: &str) -> Path {
    Path::parse(path).unwrap()
}

fn builder(address: &str) -> ClientBuilder {
    sdk::Client::builder(address).timeout(DEADLINE)
}

fn connect(server: &Server, token: &str) -> sdk::Client {
    builder(&server.address("grpc")).token(token).build().unwrap()
}

/// A server with an address that outlasts a restart, and that address.
async fn on_a_socket() -> (Server, String) {
    let server = Server::setup().args(&["--grpc", "127.0.0.1:0", "--grpc", "unix:api.sock"]).start().await;
    let address = format!("unix:{}", server.dir().join("api.sock").display());
    (server, address)
}

async fn dependencies(package: &str, flags: &[&str]) -> Vec<String> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["tree", "--frozen", "--edges", "normal,build", "--prefix", "none", "--package", package]);
    let tree = run(cargo.args(flags)).await.ok();
    tree.lines().filter_map(|line| line.split(' ').next()).map(String::from).collect()
}

#[tokio::test]
async fn only_the_tls_feature_brings_rustls_and_aws_lc() {
    let with = dependencies("pathward-client", &[]).await;
    let without = dependencies("pathward-client", &["--no-default-features"]).await;
    for name in ["rustls", "aws-lc-sys"].map(String::from) {
        assert!(with.contains(&name) && !without.contains(&name), "{name}");
    }
}

#[tokio::test]
async fn the_client_depends_on_neither_rocksdb_nor_the_server() {
    let (of_client, of_server) =
        (dependencies("pathward-client", &[]).await, dependencies("pathward", &[]).await);
    assert!(of_client.contains(&"tonic".into()));
    for name in ["pathward", "rocksdb", "librocksdb-sys", "tokio-postgres"].map(String::from) {
        assert!(of_server.contains(&name) && !of_client.contains(&name), "{name}");
    }
}
