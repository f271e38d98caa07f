//! Unix sockets, TLS and mutual TLS.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::*;

const TLS: &str = "tls:\n  cert_file: server.pem\n  key_file: server.key\n";

/// Writes `NAME-ca.pem`, and `NAME.pem` and `NAME.key` for 127.0.0.1, signed by that authority.
fn with_certificate(setup: Setup, name: &str) -> Setup {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, format!("{name} authority"));
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &authority).unwrap();
    setup
        .file(&format!("{name}-ca.pem"), authority.pem())
        .file(&format!("{name}.pem"), leaf.pem())
        .file(&format!("{name}.key"), key.serialize_pem())
}

fn with_certificates() -> Setup {
    ["server", "client", "stranger"].into_iter().fold(Server::setup(), with_certificate)
}

#[tokio::test]
async fn a_unix_socket_serves_beside_tcp_and_is_taken_over_after_a_kill() {
    let mut server =
        Server::setup().args(&["--grpc", "127.0.0.1:0", "--grpc", "unix:api.sock"]).start().await;
    let socket = server.dir().join("api.sock");
    server.cli("grant /acme user:corp:alice projects/read --server unix:api.sock").await.ok();
    assert_eq!(server.anonymous().acl("/acme").await.rev, 1);
    server.kill();
    assert!(socket.exists());
    server.restart().await;
    assert_eq!(Client::connect(&format!("unix:{}", socket.display())).acl("/acme").await.rev, 1);
    server.stop().await;
    assert!(!socket.exists());
}

#[tokio::test]
async fn a_file_in_the_sockets_place_is_left_alone() {
    let setup = Server::setup().file("notes", "keep me").args(&["--grpc", "unix:notes"]);
    setup.run().await.fails("cannot listen on --grpc unix:notes");
    assert_eq!(std::fs::read_to_string(setup.dir().join("notes")).unwrap(), "keep me");
}

#[tokio::test]
async fn with_tls_only_a_client_that_trusts_the_server_is_served() {
    let server = with_certificates().config(TLS).start().await;
    assert_contains(&server.cli("whoami --ca-file server-ca.pem").await.ok(), "anonymous");
    server.cli("whoami --ca-file stranger-ca.pem").await.fails("certificate");
    server.cli("whoami").await.exits(2);
}

#[tokio::test]
async fn with_mutual_tls_only_a_client_of_the_named_authority_is_served() {
    let server = with_certificates().config(&format!("{TLS}  client_ca_file: client-ca.pem")).start().await;
    let whoami = async |flags| server.cli(&format!("whoami --ca-file server-ca.pem {flags}")).await;
    whoami("").await.exits(2);
    whoami("--cert-file stranger.pem --key-file stranger.key").await.exits(2);
    whoami("--cert-file client.pem").await.fails("needs both");
    assert_contains(&whoami("--cert-file client.pem --key-file client.key").await.ok(), "anonymous");
}

#[tokio::test]
async fn a_key_that_does_not_fit_the_certificate_is_refused_at_start() {
    with_certificates().config(&TLS.replace("server.key", "stranger.key")).run().await.fails("stranger.key");
}
