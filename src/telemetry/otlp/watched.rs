//! Counts and logs failed exports, which the SDK keeps to itself.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    metrics::{Temporality, data::ResourceMetrics, exporter::PushMetricExporter},
    trace::{SpanData, SpanExporter},
};

use crate::telemetry::counters::FAILED_EXPORTS;

#[derive(Debug)]
pub struct Watched<E> {
    signal: &'static str,
    exporter: E,
    failing: AtomicBool,
}

impl<E> Watched<E> {
    pub fn new(signal: &'static str, exporter: E) -> Self {
        Self { signal, exporter, failing: AtomicBool::new(false) }
    }

    /// Logs only a change, so that an outage of the collector takes two lines.
    fn note(&self, result: OTelSdkResult) -> OTelSdkResult {
        let signal = self.signal;
        FAILED_EXPORTS.add(0, result.is_err().into());
        match (&result, self.failing.swap(result.is_err(), Relaxed)) {
            (Err(cause), false) => {
                let cause = without_credentials(&cause.to_string());
                tracing::warn!(signal, cause, "an OTLP export failed");
            }
            (Ok(()), true) => tracing::info!(signal, "OTLP exports succeed again"),
            _ => {}
        }
        result
    }
}

/// The exporter's errors quote the endpoint, which may hold a password or a key.
pub fn without_credentials(message: &str) -> String {
    let words = message.split(' ').map(|word| if word.contains(['@', '?']) { "[endpoint]" } else { word });
    words.collect::<Vec<_>>().join(" ")
}

impl<E: SpanExporter> SpanExporter for Watched<E> {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.note(self.exporter.export(batch).await)
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}

impl<E: PushMetricExporter> PushMetricExporter for Watched<E> {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        self.note(self.exporter.export(metrics).await)
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.exporter.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.exporter.temporality()
    }
}
