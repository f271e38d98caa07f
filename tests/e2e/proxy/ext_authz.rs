//! Calls to ext_authz that a real Envoy cannot be made to send, or whose answer it would hide.

use std::{fs, process::Command};

use bytes::Bytes;
use pathward::internal::envoy::{self as wire, CheckRequest, CheckResponse, HttpRequest, Pair};
use tonic::{client::Grpc, transport::Endpoint};
use tonic_prost::ProstCodec;

use super::rig::{Rig, SITE, forwarded};
use crate::support::*;

/// Asserts that the call itself succeeds, whatever the message.
async fn call<M: prost::Message + 'static>(server: &Server, message: M) -> CheckResponse {
    let mut grpc = Grpc::new(Endpoint::new(server.url("grpc", "")).unwrap().connect().await.unwrap());
    grpc.ready().await.unwrap();
    let method = "/envoy.service.auth.v3.Authorization/Check".parse().unwrap();
    grpc.unary(tonic::Request::new(message), method, ProstCodec::default()).await.unwrap().into_inner()
}

fn pair(key: &str, value: &str) -> Pair {
    Pair { key: key.to_owned().into(), value: value.to_owned().into(), ..Pair::default() }
}

fn get(path: &'static str) -> HttpRequest {
    HttpRequest { method: "GET".into(), path: path.into(), ..HttpRequest::default() }
}

fn check(http: Option<HttpRequest>, context_extensions: Vec<Pair>) -> CheckRequest {
    let request = Some(wire::Request { http });
    CheckRequest { attributes: Some(wire::AttributeContext { request, context_extensions }) }
}

#[track_caller]
fn assert_denied(answer: CheckResponse, status: i32, cause: &str) {
    assert_eq!((answer.status.unwrap().code, answer.ok_response), (Code::PermissionDenied as i32, None));
    let denial = answer.denied_response.unwrap();
    assert_eq!(denial.status.unwrap().code, status, "{}", denial.body);
    assert_contains(&denial.body, cause);
}

#[tokio::test]
async fn an_undecodable_or_incomplete_check_is_a_denial_in_a_successful_call() {
    let rig = Rig::with(&[("path: /healthz", "path: '/{*all}'")]).await;
    let server = &rig.server;
    assert_eq!(call(server, check(Some(get("/")), vec![])).await.status.unwrap().code, 0);

    // Its first field holds bytes that are no message.
    let garbage = Pair { key: Bytes::from_static(b"\xff\xff\xff"), ..Pair::default() };
    assert_denied(call(server, garbage).await, 400, "decode");
    assert_denied(call(server, CheckRequest::default()).await, 400, "no HTTP request");
    assert_denied(call(server, check(None, vec![])).await, 400, "no HTTP request");
    for (http, cause) in [
        (HttpRequest { method: Bytes::new(), ..get("/") }, "no method"),
        (get(""), "does not start with a slash"),
        (get("/a#b"), "raw"),
        (HttpRequest { path: Bytes::from_static(b"/\xff"), ..get("") }, "not UTF-8"),
    ] {
        assert_denied(call(server, check(Some(http), vec![])).await, 400, cause);
    }
}

#[tokio::test]
async fn bad_context_extensions_deny_and_do_not_fall_back_to_the_routes() {
    let rig = Rig::start().await;
    for (extensions, cause) in [
        (vec![pair("acl_path", "/acme")], "set both"),
        (vec![pair("permission", "docs/read")], "set both"),
        (vec![pair("acl_path", "/{org}"), pair("permission", "docs/read")], "not a template"),
        (vec![pair("acl_path", "/a/../b"), pair("permission", "docs/read")], "context_extensions"),
    ] {
        assert_denied(call(&rig.server, check(Some(get("/healthz")), extensions)).await, 400, cause);
    }
}

#[tokio::test]
async fn headers_are_overwritten_in_both_ways_and_never_also_removed() {
    let rig = Rig::start().await;
    let headers = vec![
        pair("authorization", &format!("Bearer {}", rig.alice)),
        pair("x-pathward-user", "forged"),
        pair("x-pathward-groups", "forged"),
    ];
    let answer = call(&rig.server, check(Some(HttpRequest { headers, ..get(SITE) }), vec![])).await;
    assert_eq!(answer.status, Some(wire::Code { code: 0 }));
    let ok = answer.ok_response.unwrap();
    assert_eq!(ok.headers.len(), 2);
    for set in ok.headers {
        assert_eq!((set.append, set.append_action), (Some(wire::BoolValue { value: false }), 2));
        assert!(!ok.headers_to_remove.contains(&set.header.unwrap().key));
    }
}

#[tokio::test]
async fn a_server_that_is_not_ready_denies_in_a_successful_call() {
    let mut rig = Rig::start().await;
    rig.server.stop().await;
    // A pipe in place of RocksDB's first file stalls the start, as a slow disk would.
    let current = rig.server.data_dir().join("db/CURRENT");
    fs::remove_file(&current).unwrap();
    run(Command::new("mkfifo").arg(&current)).await.ok();
    let setup = Server::setup().config(&rig.config);
    let stalled = setup.env("PATHWARD_DATA_DIR", rig.server.data_dir().to_str().unwrap()).spawn();
    eventually("it listens", async || stalled.listeners().contains_key("ops")).await;

    assert_eq!(http_get(&stalled.url("ops", "/readyz")).await.status, 503);
    assert_denied(call(&stalled, check(Some(get("/healthz")), vec![])).await, 503, "unavailable");
    let reply = forwarded("GET", "/healthz").send(&stalled.address("http")).await;
    assert_eq!((reply.status, &reply.json()["error"]), (403, &json!("unavailable")));
}
