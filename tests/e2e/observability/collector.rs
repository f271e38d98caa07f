//! An OTLP receiver on loopback, which decodes what it gets with OpenTelemetry's own protos.

use std::sync::{Arc, Mutex};

use axum::routing::post;
use bytes::Bytes;
use opentelemetry_proto::tonic::{
    collector::{
        metrics::v1::{
            ExportMetricsServiceRequest, ExportMetricsServiceResponse,
            metrics_service_server::{MetricsService, MetricsServiceServer},
        },
        trace::v1::{
            ExportTraceServiceRequest, ExportTraceServiceResponse,
            trace_service_server::{TraceService, TraceServiceServer},
        },
    },
    common::v1::{KeyValue, any_value},
    metrics::v1::{Metric, ResourceMetrics},
    trace::v1::{ResourceSpans, Span},
};
use prost::Message;
use tokio::net::TcpListener;
use tonic::{
    Request, Response, Status,
    transport::{Identity, ServerTlsConfig, server::TcpIncoming},
};

use crate::support::*;

#[derive(Default)]
pub struct Received {
    pub traces: Vec<ResourceSpans>,
    pub metrics: Vec<ResourceMetrics>,
    pub headers: Vec<http::HeaderMap>,
}

/// Runs as long as the test's runtime.
#[derive(Clone, Default)]
pub struct Collector(pub Arc<Mutex<Received>>);

impl Collector {
    /// With the setup of a server that exports to it. `transport` is `http/protobuf`, `grpc` or `grpc+tls`.
    pub async fn start(transport: &str) -> (Self, Setup) {
        let (collector, listener) = (Self::default(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let (protocol, tls) = transport.strip_suffix("+tls").map_or((transport, false), |rest| (rest, true));
        let endpoint = format!("{}://{}", if tls { "https" } else { "http" }, listener.local_addr().unwrap());
        let mut setup = exporting_to(&endpoint).env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol);
        if protocol == "grpc" {
            let mut builder = tonic::transport::Server::builder();
            if tls {
                let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
                let identity = Identity::from_pem(made.cert.pem(), made.signing_key.serialize_pem());
                builder = builder.tls_config(ServerTlsConfig::new().identity(identity)).unwrap();
                setup = setup.file("ca.pem", made.cert.pem()).env("SSL_CERT_FILE", "ca.pem");
            }
            let router = (builder.add_service(TraceServiceServer::new(collector.clone())))
                .add_service(MetricsServiceServer::new(collector.clone()));
            tokio::spawn(router.serve_with_incoming(TcpIncoming::from(listener)));
        } else {
            let (one, other) = (collector.clone(), collector.clone());
            let traces = move |headers, body: Bytes| async move {
                one.take_traces(headers, Message::decode(body).unwrap())
            };
            let metrics = move |headers, body: Bytes| async move {
                other.take_metrics(headers, Message::decode(body).unwrap())
            };
            let router =
                axum::Router::new().route("/v1/traces", post(traces)).route("/v1/metrics", post(metrics));
            tokio::spawn(axum::serve(listener, router).into_future());
        }
        (collector, setup)
    }

    fn take_traces(&self, headers: http::HeaderMap, request: ExportTraceServiceRequest) {
        let mut received = self.0.lock().unwrap();
        received.headers.push(headers);
        received.traces.extend(request.resource_spans);
    }

    fn take_metrics(&self, headers: http::HeaderMap, request: ExportMetricsServiceRequest) {
        let mut received = self.0.lock().unwrap();
        received.headers.push(headers);
        received.metrics.extend(request.resource_metrics);
    }

    pub fn spans(&self) -> Vec<Span> {
        let traces = self.0.lock().unwrap().traces.clone();
        traces.into_iter().flat_map(|of| of.scope_spans).flat_map(|of| of.spans).collect()
    }

    /// Those of the last export.
    pub fn metrics(&self) -> Vec<Metric> {
        let last = self.0.lock().unwrap().metrics.last().cloned();
        last.into_iter().flat_map(|of| of.scope_metrics).flat_map(|of| of.metrics).collect()
    }
}

pub fn exporting_to(endpoint: &str) -> Setup {
    Server::setup().env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint).env("NO_PROXY", "127.0.0.1")
}

pub fn attributes(pairs: &[KeyValue]) -> Value {
    let value = |pair: &KeyValue| match pair.value.clone().unwrap().value.unwrap() {
        any_value::Value::StringValue(text) => json!(text),
        any_value::Value::IntValue(number) => json!(number),
        other => panic!("an unexpected attribute: {other:?}"),
    };
    pairs.iter().map(|pair| (pair.key.clone(), value(pair))).collect()
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.take_traces(request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        self.take_metrics(request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(Default::default()))
    }
}
