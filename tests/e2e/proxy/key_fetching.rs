//! Getting a realm's keys from its provider, and keeping them fresh.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rustls::{ServerConfig, pki_types::PrivateKeyDer};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use super::rig::{accepts, assert_refused, names};
use crate::support::*;

async fn start(provider: &Provider, refresh: &str) -> Server {
    let server = Server::with_config(&format!("{}    jwks_refresh: {refresh}\n", provider.config())).await;
    server.wait_for_log("loaded the realm's signing keys").await;
    server
}

#[tokio::test]
async fn keys_are_fetched_ahead_and_an_unknown_one_is_refetched_at_most_once_in_ten_seconds() {
    let provider = Provider::start().await;
    let server = start(&provider, "1h").await;
    assert!(accepts(&server, &provider.token("alice", &[])).await);
    assert_eq!(provider.hits(Provider::JWKS), 1);

    let (next, claims, begun) = (Key::ec("next"), provider.claims("alice", &[]), Instant::now());
    provider.publish(&[&provider.key, &next]);
    assert!(accepts(&server, &next.sign(&claims)).await, "the first token waits for the fetch");
    for n in 0..30 {
        assert_refused(&server, &Key::ec(&n.to_string()).sign(&claims), "no key").await;
    }
    assert!(provider.hits(Provider::JWKS) as u64 <= 2 + begun.elapsed().as_secs() / 10);
}

#[tokio::test]
async fn by_default_a_withdrawn_key_and_its_cached_tokens_end_within_thirty_seconds() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let token = provider.token("alice", &[]);
    eventually("the token is accepted", async || accepts(&server, &token).await).await;
    provider.publish(&[&Key::ec("next")]);
    let withdrawn = Instant::now();
    server.wait_for_log(r#""withdrawn":1"#).await;
    assert!(withdrawn.elapsed() < Duration::from_secs(30));
    assert_refused(&server, &token, "no key").await;
}

#[tokio::test]
async fn a_failed_refresh_keeps_the_old_keys_and_says_why() {
    let (provider, elsewhere) = (Provider::start().await, Provider::start().await);
    let server = start(&provider, "1s").await;
    let moved = hyper::Response::builder().status(302).header("location", elsewhere.url(Provider::JWKS));
    let answer = |status, body: &str| hyper::Response::builder().status(status).body(body.into());
    for (response, cause) in [
        (answer(503, ""), "answered 503"),
        (answer(200, "<html>"), "not JSON"),
        (answer(200, &" ".repeat(2 << 20)), "over the limit"),
        (moved.body(String::new()), "answered 302"),
    ] {
        provider.answer_with(Provider::JWKS, response.unwrap());
        server.wait_for_log(cause).await;
        assert!(accepts(&server, &provider.token(cause, &[])).await);
    }
    assert_eq!(elsewhere.hits(Provider::JWKS), 0);
}

#[tokio::test]
async fn a_failed_first_fetch_is_retried_within_seconds() {
    let provider = Provider::start().await;
    provider.answer(Provider::JWKS, 500, "");
    let server = Server::with_config(&format!("{}    jwks_refresh: 1h\n", provider.config())).await;
    assert_refused(&server, &provider.token("alice", &[]), "could not be loaded yet").await;
    provider.publish(&[&provider.key]);
    server.wait_for_log("loaded the realm's signing keys").await;
    assert!(accepts(&server, &provider.token("alice", &[])).await);
}

#[tokio::test]
async fn a_hanging_issuer_is_given_up_on_and_holds_up_neither_the_start_nor_another_realm() {
    let (silent, provider) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Provider::start().await);
    let slow =
        format!("{{ label: slow, issuer: 'http://{}', any_audience: true }}", silent.local_addr().unwrap());
    let server =
        Server::with_config(&format!("{}    jwks_refresh: 1s\n  - {slow}\n", provider.config())).await;
    let ready_at = server.log().len();
    server.wait_for_log("timed out").await;
    assert!(server.log().find("timed out").unwrap() > ready_at);
    assert!(provider.hits(Provider::JWKS) >= 2);
    assert!(accepts(&server, &provider.token("alice", &[])).await);
}

#[tokio::test]
async fn discovery_may_not_name_another_issuer_or_keys_that_travel_unprotected() {
    let provider = Provider::start().await;
    for (issuer, jwks_uri, cause) in [
        ("https://other.example.org", provider.url(Provider::JWKS), "for another issuer"),
        (&provider.issuer, provider.url(Provider::JWKS).replace("http:", "ftp:"), "must use https"),
    ] {
        provider.answer(
            Provider::DISCOVERY,
            200,
            &json!({ "issuer": issuer, "jwks_uri": jwks_uri }).to_string(),
        );
        let server = Server::with_config(&provider.config()).await;
        server.wait_for_log(cause).await;
        assert_refused(&server, &provider.token("alice", &[]), "could not be loaded yet").await;
    }
    assert_eq!(provider.hits(Provider::JWKS), 0);
}

/// Puts TLS in front of the provider. Gives its URL, and the certificate to trust.
async fn over_tls(provider: &Provider) -> (String, String) {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let crypto = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ServerConfig::builder_with_provider(crypto).with_safe_default_protocol_versions().unwrap();
    let config = builder.with_no_client_auth().with_single_cert(vec![made.cert.der().clone()], key);
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, plain) =
        (format!("https://{}", listener.local_addr().unwrap()), provider.issuer.replace("http://", ""));
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let (acceptor, plain) = (acceptor.clone(), plain.clone());
            tokio::spawn(async move {
                let mut outer = acceptor.accept(stream).await?;
                tokio::io::copy_bidirectional(&mut outer, &mut TcpStream::connect(plain).await?).await
            });
        }
    });
    (url, made.cert.pem())
}

#[tokio::test]
async fn kubernetes_is_reached_with_a_ca_file_and_a_rotating_bearer_token() {
    let provider = Provider::start().await;
    let (url, authority) = over_tls(&provider).await;
    let discovery = json!({ "issuer": url, "jwks_uri": format!("{url}{}", Provider::JWKS) });
    provider.answer(Provider::DISCOVERY, 200, &discovery.to_string());
    let files = "ca_file: ca.crt, bearer_token_file: token, jwks_refresh: 1s";
    let config = format!("realms: [{{ label: k8s, issuer: '{url}', audiences: [api], {files} }}]");
    let stranger = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap().cert.pem();
    let server =
        Server::setup().config(&config).file("ca.crt", stranger).file("token", "first\n").start().await;

    server.wait_for_log("certificate").await;
    assert_eq!(provider.hits(Provider::DISCOVERY), 0);
    server.write_file("ca.crt", authority);
    server.wait_for_log("loaded the realm's signing keys").await;
    let token = provider.key.sign(&issuer::claims(&url, "api", "system:serviceaccount:ci:builder", &[]));
    assert_eq!(names(&server, &token).await, ["user:k8s:system:serviceaccount:ci:builder"]);

    let sent = |path| provider.requests(path).last().unwrap().headers()["authorization"].clone();
    assert_eq!([sent(Provider::DISCOVERY), sent(Provider::JWKS)], ["Bearer first"; 2]);
    server.write_file("token", "second\n");
    eventually("the new token is sent", async || sent(Provider::JWKS) == "Bearer second").await;
}
