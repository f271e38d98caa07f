//! Metrics, traces and the decision log. `docs/observability.md` is their reference.
//!
//! Every layer reports here, so the state is the process's own. While tracing and the decision log are off,
//! a check pays two clock readings and a few additions to counters that only its thread touches.

mod counters;
mod decision;
pub mod decision_log;
mod metrics;
mod otlp;
pub mod traces;

use std::time::Duration;

pub use self::{
    counters::{Timer, count_key_fetch, count_shed, count_token_lookup, set_config_rejected},
    decision::{Api, Details, Outcome, Reason, record, record_item},
    metrics::{Family, families, prometheus_text},
    otlp::Exporters,
};

/// How long a shutdown waits for a collector, or for whoever reads the decision log.
const FLUSH_DEADLINE: Duration = Duration::from_secs(3);

/// Hands over what is still buffered.
pub async fn flush(exporters: Exporters) {
    let flushed = async { tokio::join!(exporters.shut_down(), decision_log::drained()) };
    if tokio::time::timeout(FLUSH_DEADLINE, flushed).await.is_err() {
        tracing::warn!("telemetry was not all taken within {FLUSH_DEADLINE:?}, and the rest is lost");
    }
}
