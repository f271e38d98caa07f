//! Exports over OTLP, as the `OTEL_*` variables say. The SDK reads most of them itself.

mod watched;

use std::sync::{Arc, OnceLock};

use opentelemetry::{
    Key, KeyValue,
    metrics::{AsyncInstrument, Meter, MeterProvider},
    trace::TracerProvider,
};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::{
    Resource,
    metrics::SdkMeterProvider,
    resource::{EnvResourceDetector, ResourceDetector},
    trace::SdkTracerProvider,
};
use tokio::{runtime::Runtime, sync::oneshot};
use tonic::transport::ClientTlsConfig;

use self::watched::{Watched, without_credentials};
use super::{Family, metrics::Kind, traces::TRACER};

type Failure = Box<dyn std::error::Error>;
type Collect = Arc<dyn Fn() -> Vec<Family> + Send + Sync>;

pub struct Exporters {
    traces: Option<SdkTracerProvider>,
    metrics: Option<SdkMeterProvider>,
}

impl Exporters {
    /// Starts nothing for a signal without an endpoint. A bad setting is logged, and costs only its signal:
    /// these variables are often injected into a whole cluster, and must not stop its checks.
    pub fn start(collect: impl Fn() -> Vec<Family> + Send + Sync + 'static) -> Self {
        Self {
            traces: start_signal("TRACES", start_traces),
            metrics: start_signal("METRICS", |transport| start_metrics(transport, Arc::new(collect))),
        }
    }

    /// On plain threads, since the SDK blocks, and the end of the process must not wait for them.
    pub(super) async fn shut_down(self) {
        fn apart<T: Send + 'static>(provider: Option<T>, end: fn(T) -> bool) -> oneshot::Receiver<bool> {
            let (done, ended) = oneshot::channel();
            if let Some(provider) = provider {
                drop(std::thread::Builder::new().spawn(move || done.send(end(provider))));
            }
            ended
        }
        // A failed export has been logged already.
        let _ended = tokio::join!(
            apart(self.traces, |provider| provider.shutdown().is_ok()),
            apart(self.metrics, |provider| provider.shutdown().is_ok())
        );
    }
}

enum Transport {
    Http,
    Grpc(ClientTlsConfig),
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn start_signal<T>(signal: &str, start: impl FnOnce(Transport) -> Result<T, Failure>) -> Option<T> {
    let setting = |name| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    };
    let endpoint = setting("ENDPOINT")?;
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER")).unwrap_or("otlp".into()).to_lowercase();
    let disabled = variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    if disabled || !exporters.split(',').any(|name| name.trim() == "otlp") {
        return None;
    }
    let started = match setting("PROTOCOL").map(|name| name.to_lowercase()).as_deref() {
        None | Some("http/protobuf") => start(Transport::Http),
        Some("grpc") => grpc_runtime().and_then(|runtime| {
            let _context = runtime.enter();
            // Left to itself, the exporter would trust no authority at all.
            let tls = ClientTlsConfig::new();
            start(Transport::Grpc(if endpoint.starts_with("http://") {
                tls
            } else {
                tls.with_native_roots()
            }))
        }),
        Some(other) => {
            Err(format!("the OTLP protocol {other:?} is not supported: use grpc or http/protobuf").into())
        }
    };
    let signal = signal.to_lowercase();
    match &started {
        Ok(_) => tracing::info!(signal, "exporting over OTLP"),
        Err(cause) => {
            let cause = without_credentials(&cause.to_string());
            tracing::error!(signal, cause, "cannot export over OTLP");
        }
    }
    started.ok()
}

/// Keeps the collector's connection off the threads that answer checks.
fn grpc_runtime() -> Result<&'static Runtime, Failure> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let build = || {
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("otlp").enable_all().build()
    };
    RUNTIME.get_or_init(build).as_ref().map_err(|error| error.to_string().into())
}

fn resource() -> Resource {
    let name = (variable("OTEL_SERVICE_NAME").map(Into::into))
        .or_else(|| EnvResourceDetector::new().detect().get(&Key::new("service.name")));
    let version = KeyValue::new("service.version", env!("CARGO_PKG_VERSION"));
    Resource::builder().with_service_name(name.unwrap_or("pathward".into())).with_attribute(version).build()
}

fn start_traces(transport: Transport) -> Result<SdkTracerProvider, Failure> {
    let exporter = match transport {
        Transport::Http => SpanExporter::builder().with_http().build()?,
        Transport::Grpc(tls) => SpanExporter::builder().with_tonic().with_tls_config(tls).build()?,
    };
    let builder = SdkTracerProvider::builder().with_resource(resource());
    let provider = builder.with_batch_exporter(Watched::new("traces", exporter)).build();
    TRACER.get_or_init(|| provider.tracer("pathward"));
    Ok(provider)
}

fn start_metrics(transport: Transport, collect: Collect) -> Result<SdkMeterProvider, Failure> {
    let exporter = match transport {
        Transport::Http => MetricExporter::builder().with_http().build()?,
        Transport::Grpc(tls) => MetricExporter::builder().with_tonic().with_tls_config(tls).build()?,
    };
    let builder = SdkMeterProvider::builder().with_resource(resource());
    let provider = builder.with_periodic_exporter(Watched::new("metrics", exporter)).build();
    let meter = provider.meter("pathward");
    collect().iter().for_each(|family| register(&meter, family, &collect));
    Ok(provider)
}

/// Observable instruments read our counters at each export, so a check never calls the SDK.
fn register(meter: &Meter, &Family { name, help, kind, .. }: &Family, collect: &Collect) {
    let observer = |suffix: &'static str| {
        let collect = collect.clone();
        move |instrument: &dyn AsyncInstrument<f64>| {
            let samples = collect().into_iter().filter(|family| family.name == name).flat_map(|f| f.samples);
            for sample in samples.filter(|sample| sample.suffix == suffix) {
                let labels = sample.labels.into_iter().map(|(key, value)| KeyValue::new(key, value));
                instrument.observe(sample.value, &labels.collect::<Vec<_>>());
            }
        }
    };
    match kind {
        Kind::Counter => {
            meter.f64_observable_counter(name).with_description(help).with_callback(observer("")).build();
        }
        Kind::Gauge => {
            meter.f64_observable_gauge(name).with_description(help).with_callback(observer("")).build();
        }
        // There is no observable histogram. As counters, its parts would reach Prometheus with `_total` added.
        Kind::Histogram => {
            for suffix in ["_bucket", "_sum", "_count"] {
                let part = meter.f64_observable_up_down_counter(format!("{name}{suffix}"));
                part.with_description(help).with_callback(observer(suffix)).build();
            }
        }
    }
}
