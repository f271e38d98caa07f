//! The ops listener. It is the one that faces the cluster, so it tells nothing about ACLs.

use std::sync::Arc;

use futures_util::future::{BoxFuture, ready};
use http::{Method, StatusCode};

use super::{Backend, Handler, Request, Response, respond};
use crate::telemetry::{self, Family};

pub struct Ops(pub Arc<Backend>);

impl Handler for Ops {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        let (status, text) = match (request.method(), request.uri().path()) {
            (&Method::GET | &Method::HEAD, "/healthz") => (StatusCode::OK, "ok".into()),
            (&Method::GET | &Method::HEAD, "/readyz") => match self.0.readiness() {
                Ok(()) => (StatusCode::OK, "ready".into()),
                Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause.to_string()),
            },
            (&Method::GET | &Method::HEAD, "/metrics") => return Box::pin(scrape(self.0.clone())),
            _ => (StatusCode::NOT_FOUND, "this listener serves GET /healthz, /readyz and /metrics".into()),
        };
        Box::pin(ready(respond(status, "text/plain; charset=utf-8", text + "\n")))
    }
}

async fn scrape(backend: Arc<Backend>) -> Response {
    // RocksDB tells its sizes under a lock, which must not hold up a thread that answers checks.
    match tokio::task::spawn_blocking(move || telemetry::prometheus_text(&metrics(&backend))).await {
        Ok(text) => respond(StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", text),
        Err(error) => respond(StatusCode::INTERNAL_SERVER_ERROR, "text/plain", format!("{error}\n")),
    }
}

/// Every metric. Those of the service have no series until it has opened.
pub fn metrics(backend: &Backend) -> Vec<Family> {
    let status = backend.service().ok().map(|service| service.status());
    let status = status.as_ref();
    let sizes = status.into_iter().flat_map(|status| status.storage);
    let mut families = telemetry::families();
    families.extend([
        Family::gauge("pathward_ready", "1 while /readyz succeeds.")
            .of(f64::from(backend.readiness().is_ok())),
        Family::gauge("pathward_revision", "The revision that checks are answered from.")
            .of(status.map(|status| status.revision as f64)),
        Family::gauge("pathward_log_lag_events", "Events seen in the shared log and not yet applied.")
            .of(status.map(|status| status.lag_events as f64)),
        Family::gauge("pathward_log_staleness_seconds", "Time since the shared log's head was last applied.")
            .of(status.and_then(|status| status.staleness).map(|staleness| staleness.as_secs_f64())),
        Family::counter("pathward_transactions_total", "Transactions committed through this sidecar.")
            .of(status.map(|status| status.transactions as f64)),
        Family::counter("pathward_syncs_total", "Synced batches that those transactions took.")
            .of(status.map(|status| status.syncs as f64)),
        Family::gauge("pathward_rocksdb_bytes", "Sizes that RocksDB reports.")
            .by("kind", sizes.map(|(kind, bytes)| (kind, bytes as f64))),
    ]);
    families
}
