//! Traces and metrics over OTLP.

use std::collections::BTreeMap;

use opentelemetry_proto::tonic::{
    metrics::v1::{metric::Data, number_data_point},
    trace::v1::{Span, span::SpanKind, status::StatusCode},
};
use tonic::Request;

use super::{collector::*, rig::*};
use crate::support::*;

const TRACE: &str = "0102030405060708090a0b0c0d0e0f10";

/// A sampled parent, told apart by its span id.
fn parent(id: u64) -> String {
    format!("00-{TRACE}-{id:016x}-01")
}

fn under<T>(traceparent: &str, mut request: Request<T>) -> Request<T> {
    request.metadata_mut().insert("traceparent", traceparent.parse().unwrap());
    request
}

fn children(collector: &Collector, id: u64) -> Vec<Span> {
    let is_child =
        |span: &Span| span.parent_span_id == id.to_be_bytes() && span.trace_id.iter().copied().eq(1..=16);
    collector.spans().into_iter().filter(is_child).collect()
}

#[tokio::test]
async fn every_interface_continues_the_callers_trace() {
    let (collector, setup) = Collector::start("http/protobuf").await;
    let mut rig = Rig::start(setup, "decision_log: denials").await;
    let (alice, uri) = (&rig.alice, "/projects/acme?key=hunter2");
    rig.bob.checks().check(under(&parent(1), Request::new(question("/acme", READ)))).await.unwrap();
    alice.checks().batch_check(under(&parent(2), Request::new(batch(&["/acme", "/a", "/b"])))).await.unwrap();
    stream(alice, under(&parent(3), Request::new(vec![question("/acme", READ); 2]))).await;
    // Envoy's own span is the nearer parent, where there is one.
    rig.ext_authz(under(&parent(4), described(alice, uri, &[("traceparent", &parent(99))]))).await;
    rig.ext_authz(described(alice, uri, &[("traceparent", &parent(5))])).await;
    rig.ext_authz(under(&parent(6), garbage())).await;
    rig.forward_auth(alice, uri, &[("traceparent", &parent(7))]).await;
    let write = Request::new(transaction([append("/acme", BOB, &[READ])]));
    alice.acls().mutate_acls(under(&parent(8), write)).await.unwrap_err();
    let early = Request::new(proto::CheckRequest { min_revision: 99, ..question("/", READ) });
    alice.checks().check(under(&parent(9), early)).await.unwrap_err();
    rig.server.stop().await;

    let [check] = &children(&collector, 1)[..] else { panic!("{:?}", collector.spans()) };
    assert_eq!((&*check.name, check.kind()), ("pathward.v1.CheckService/Check", SpanKind::Server));
    assert!(check.start_time_unix_nano < check.end_time_unix_nano);
    let expected = json!({
        "rpc.system": "grpc", "rpc.service": "pathward.v1.CheckService", "rpc.method": "Check",
        "rpc.grpc.status_code": 0, "pathward.outcome": "denied", "pathward.reason": "forbidden",
        "pathward.acl_path": "/acme", "pathward.permission": READ, "pathward.revision": rig.revision,
    });
    assert_eq!(attributes(&check.attributes), expected);
    for (id, key, value, spans) in [
        (2, "pathward.denied", json!(2), 1),
        (3, "pathward.outcome", json!("allowed"), 2),
        (4, "pathward.outcome", json!("allowed"), 1),
        (5, "pathward.outcome", json!("allowed"), 1),
        (6, "pathward.reason", json!("bad_request"), 1),
        (7, "pathward.acl_path", json!("/acme"), 1),
        (8, "rpc.grpc.status_code", json!(Code::PermissionDenied as i32), 1),
    ] {
        let found = children(&collector, id);
        let matching = found.iter().filter(|span| attributes(&span.attributes)[key] == value);
        assert_eq!(matching.count(), spans, "{found:?}");
    }
    let status = |id| children(&collector, id)[0].status.as_ref().unwrap().code();
    assert_eq!((status(1), status(9)), (StatusCode::Unset, StatusCode::Error));
    let all = format!("{:?}", collector.spans());
    assert!(!all.contains("hunter2") && !all.contains(rig.alice.token()));
    assert_contains(rig.server.process.stdout().lines().next().unwrap(), TRACE);
}

#[tokio::test]
async fn each_transport_carries_spans_and_the_series_of_the_metrics_page_until_the_end() {
    for transport in ["http/protobuf", "grpc", "grpc+tls"] {
        let (collector, setup) = Collector::start(transport).await;
        let setup = setup.env("OTEL_EXPORTER_OTLP_HEADERS", "x-tenant=acme");
        let setup = setup.env("OTEL_RESOURCE_ATTRIBUTES", "k8s.pod.name=app-0");
        // So long that only the flush at the end can export.
        let setup =
            setup.env("OTEL_BSP_SCHEDULE_DELAY", "600000").env("OTEL_METRIC_EXPORT_INTERVAL", "600000");
        let mut server = setup.start().await;
        assert!(server.anonymous().may("/acme", READ).await);
        let scraped = scrape(&server.address("ops")).await;
        server.stop().await;

        assert_eq!(collector.spans().len(), 1, "{transport}");
        let mut exported = BTreeMap::new();
        for metric in collector.metrics() {
            let points = match metric.data.unwrap() {
                Data::Sum(sum) => sum.data_points,
                Data::Gauge(gauge) => gauge.data_points,
                other => panic!("{other:?}"),
            };
            for point in points {
                let labels = attributes(&point.attributes);
                let mut labels: Vec<_> =
                    labels.as_object().unwrap().iter().map(|(k, v)| format!("{k}={v}")).collect();
                labels.sort();
                let series = format!("{}{{{}}}", metric.name, labels.join(",")).replace("{}", "");
                let Some(number_data_point::Value::AsDouble(value)) = point.value else {
                    panic!("{point:?}")
                };
                exported.insert(series, value);
            }
        }
        assert_eq!(Vec::from_iter(exported.keys()), Vec::from_iter(scraped.keys()), "{transport}");
        assert_eq!(
            exported[r#"pathward_decisions_total{api="check",outcome="allowed",reason="granted"}"#],
            1.0
        );
        let received = collector.0.lock().unwrap();
        assert!(received.headers.iter().all(|headers| headers["x-tenant"] == "acme"));
        let resource = attributes(&received.traces[0].resource.as_ref().unwrap().attributes);
        assert_eq!([&resource["service.name"], &resource["k8s.pod.name"]], ["pathward", "app-0"]);
    }
}

#[tokio::test]
async fn the_variables_set_the_sampler_the_name_and_the_signals() {
    let (collector, setup) = Collector::start("grpc").await;
    let setup = setup.env("OTEL_TRACES_SAMPLER", "parentbased_always_off").env("OTEL_SERVICE_NAME", "authz");
    let mut server = setup.env("OTEL_METRICS_EXPORTER", "none").start().await;
    for traceparent in [parent(1), format!("00-{TRACE}-0000000000000002-00"), "nonsense".into()] {
        let request = under(&traceparent, Request::new(question("/", READ)));
        assert!(server.anonymous().checks().check(request).await.unwrap().into_inner().allowed);
    }
    server.stop().await;
    assert_eq!(
        (collector.spans().len(), children(&collector, 1).len(), collector.metrics().len()),
        (1, 1, 0)
    );
    let resource = collector.0.lock().unwrap().traces[0].resource.clone().unwrap();
    assert_eq!(attributes(&resource.attributes)["service.name"], "authz");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn no_thread_exports_without_an_endpoint_or_with_the_sdk_disabled() {
    let exporting = async || Collector::start("http/protobuf").await.1;
    let disabled = exporting().await.env("OTEL_SDK_DISABLED", "true");
    for (setup, expected) in [(exporting().await, true), (disabled, false), (Server::setup(), false)] {
        let server = setup.start().await;
        let exports = async || {
            let threads = std::fs::read_dir(format!("/proc/{}/task", server.process.id())).unwrap();
            let mut names =
                threads.filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
            names.any(|name| ["OpenTelemetry", "otlp", "reqwest"].iter().any(|ours| name.starts_with(ours)))
        };
        eventually("the threads are as expected", async || exports().await == expected).await;
        assert_eq!(server.log().contains("exporting over OTLP"), expected);
    }
}

#[tokio::test]
async fn a_silent_collector_holds_up_neither_checks_nor_the_end() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for protocol in ["http/protobuf", "grpc"] {
        let setup = exporting_to(&format!("http://{}", silent.local_addr().unwrap()));
        let setup = setup.env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol).env("OTEL_BSP_SCHEDULE_DELAY", "1");
        let mut server = setup.env("OTEL_EXPORTER_OTLP_TIMEOUT", "600000").start().await;
        for _ in 0..20 {
            assert!(server.anonymous().may("/acme", READ).await);
        }
        server.stop().await;
        assert_contains(&server.log(), "the rest is lost");
    }
}

#[tokio::test]
async fn failed_exports_are_counted_and_logged_once_without_the_password() {
    // It answers every export with a 404.
    let refuser = Provider::start().await;
    let setup = exporting_to(&refuser.issuer.replace("://", "://me:hunter2@"));
    let server = setup.env("OTEL_METRIC_EXPORT_INTERVAL", "50").start().await;
    eventually("two fail", async || metric(&server, "pathward_otlp_export_failures_total").await >= 2.0)
        .await;
    server.wait_for_log("an OTLP export failed").await;
    assert_eq!(server.log().matches("an OTLP export failed").count(), 1);
    assert!(!server.log().contains("hunter2"));
}

#[tokio::test]
async fn a_bad_variable_is_named_and_checks_are_served() {
    let (_collector, setup) = Collector::start("http/json").await;
    let server = setup.start().await;
    assert_contains(&server.log(), "use grpc or http/protobuf");
    assert!(server.anonymous().may("/acme", READ).await);
}

#[tokio::test]
async fn limits_hold_while_tracing_and_a_shed_check_counts_as_unavailable() {
    let (_collector, setup) = Collector::start("grpc").await;
    let server = setup.args(&["--max-streams", "1"]).start().await;
    let open = async || server.anonymous().checks().stream_check(futures_util::stream::pending()).await;
    let _held = open().await.unwrap();
    open().await.refused(Code::ResourceExhausted, "OVERLOADED");
    let series = r#"pathward_decisions_total{api="stream_check",outcome="denied",reason="unavailable"}"#;
    assert_eq!(metric(&server, series).await, 1.0);
}
