//! Transports, deadlines and reconnects.

use std::time::Duration;

use pathward_client::{self as sdk, Entry, Error, ErrorKind, Mutation, Subject, Tls};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::{at, builder, on_a_socket};
use crate::support::*;

/// An open root allows it.
async fn ask(client: &sdk::Client) -> Result<bool, Error> {
    Ok(client.check(&Subject::anonymous(), &at("/acme"), READ).await?.is_allowed())
}

/// A certificate for 127.0.0.1 and `sidecar.test`, from an authority of its own.
struct Pems {
    authority: String,
    certificate: String,
    key: String,
}

fn pems(name: &str) -> Pems {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(strings(&["127.0.0.1", "sidecar.test"])).unwrap();
    let certificate = leaf.signed_by(&key, &authority).unwrap().pem();
    Pems { authority: authority.pem(), certificate, key: key.serialize_pem() }
}

fn with_tls(own: &Pems, more: &str) -> Setup {
    let config = format!("tls:\n  cert_file: server.pem\n  key_file: server.key\n{more}");
    Server::setup().file("server.pem", &own.certificate).file("server.key", &own.key).config(&config)
}

async fn ask_over(server: &Server, tls: Tls) -> Result<bool, Error> {
    ask(&builder(&server.address("grpc")).tls(tls).build()?).await
}

#[tokio::test]
async fn tls_trusts_only_the_given_authority_and_name() {
    let own = pems("server");
    let server = with_tls(&own, "").start().await;
    let trusting = Tls::ca_pem(&own.authority);
    assert!(ask_over(&server, trusting.clone()).await.unwrap());
    assert!(ask_over(&server, trusting.clone().server_name("sidecar.test")).await.unwrap());
    for tls in [trusting.server_name("other.test"), Tls::ca_pem(pems("other").authority), Tls::system_roots()]
    {
        assert_contains(&ask_over(&server, tls).await.unwrap_err().to_string(), "certificate");
    }
    ask(&builder(&server.address("grpc")).build().unwrap()).await.unwrap_err();
}

#[tokio::test]
async fn mutual_tls_presents_the_clients_certificate() {
    let (own, app, stranger) = (pems("server"), pems("app"), pems("stranger"));
    let server = with_tls(&own, "  client_ca_file: ca.pem").file("ca.pem", &app.authority).start().await;
    let trusting = || Tls::ca_pem(&own.authority);
    assert!(ask_over(&server, trusting().identity_pem(app.certificate, app.key)).await.unwrap());
    for tls in [trusting(), trusting().identity_pem(stranger.certificate, stranger.key)] {
        assert_eq!(ask_over(&server, tls).await.unwrap_err().kind(), ErrorKind::Unavailable);
    }
}

#[tokio::test]
async fn a_client_outlives_its_server() {
    let (mut server, address) = on_a_socket().await;
    server.stop().await;
    let client = builder(&address).build().unwrap();
    let error = ask(&client).await.unwrap_err();
    assert_eq!((error.kind(), error.reason()), (ErrorKind::Unavailable, None));
    assert_contains(&error.to_string(), "cannot reach pathward");
    for identity in [ALICE, BOB] {
        server.restart().await;
        assert!(ask(&client).await.unwrap());
        client.mutate([Mutation::append(&at("/acme"), [Entry::new(identity, [READ])])]).await.unwrap();
        server.kill();
    }
}

#[tokio::test]
async fn every_call_to_a_silent_server_ends_at_its_deadline() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = builder(&silent.local_addr().unwrap().to_string()).build().unwrap();
    let (client, root) = (client.with_timeout(Duration::from_millis(50)), at("/"));
    for error in [
        ask(&client).await.unwrap_err(),
        client.check_batch(&Subject::anonymous(), &[]).await.unwrap_err(),
        client.acl(&root).await.unwrap_err(),
        client.mutate([]).await.unwrap_err(),
        client.watch(&root, None).await.unwrap_err(),
    ] {
        assert_eq!(error.kind(), ErrorKind::Timeout);
        assert_contains(&error.to_string(), "50ms");
    }
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let tcp = || builder("127.0.0.1:1");
    assert_contains(&tcp().build().unwrap_err().to_string(), "Tokio runtime");
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let _inside = runtime.enter();
    let addresses = ["", "localhost", "unix:", "https://localhost:1", "a b:1", "me@localhost:1"];
    let others = [
        (tcp().token(" \n"), "token is empty"),
        (tcp().token("a\nb"), "character"),
        (tcp().tls(Tls::ca_pem("").identity_pem("no", "pem")), "invalid TLS settings"),
        (builder("unix:api.sock").tls(Tls::ca_pem("")), "no TLS"),
    ];
    for (settings, cause) in addresses.map(|it| (builder(it), "host:port")).into_iter().chain(others) {
        let error = settings.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert_contains(&error.to_string(), cause);
    }
}
