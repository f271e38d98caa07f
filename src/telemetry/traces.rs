//! One span for each call, as a child of the caller's `traceparent`.

use std::{cell::RefCell, collections::HashMap, sync::OnceLock, time::SystemTime};

use http::HeaderMap;
use opentelemetry::{
    Context, KeyValue, Value,
    propagation::TextMapPropagator,
    trace::{Span as _, SpanBuilder, SpanKind, Status, TraceContextExt},
};
use opentelemetry_sdk::{propagation::TraceContextPropagator, trace::SdkTracer};

use super::{Details, Outcome, Reason};

/// Unset while tracing is off.
pub(super) static TRACER: OnceLock<SdkTracer> = OnceLock::new();

tokio::task_local! {
    static CURRENT: Option<Box<RefCell<Span>>>;
}

pub fn are_on() -> bool {
    TRACER.get().is_some()
}

/// Ends when it is dropped.
pub struct Span {
    tracer: &'static SdkTracer,
    name: String,
    started: SystemTime,
    parent: Context,
    /// Made on first use, since Envoy may name the parent only in its message.
    inner: Option<opentelemetry_sdk::trace::Span>,
    allowed: i64,
    denied: i64,
}

/// Runs `work` in a span, if tracing is on.
pub fn in_span<F: Future>(name: &str, parent: Parent, work: F) -> impl Future<Output = F::Output> + use<F> {
    let span = TRACER.get().zip(parent.0).map(|(tracer, parent)| {
        let (name, started) = (name.into(), SystemTime::now());
        Box::new(RefCell::new(Span { tracer, name, started, parent, inner: None, allowed: 0, denied: 0 }))
    });
    CURRENT.scope(span, work)
}

/// What a request says of its trace. Read only while tracing is on.
pub struct Parent(Option<Context>);

impl Parent {
    pub fn of(headers: &HeaderMap) -> Self {
        let pairs = headers.iter().map(|(name, value)| (name.as_str().as_bytes(), value.as_bytes()));
        Self(are_on().then(|| extract(pairs)))
    }
}

/// Takes the parent from a proxied request's headers, unless the proxy named one of its own.
pub fn continue_from(headers: &[(&[u8], &[u8])]) {
    with_current(|span| {
        if !span.parent.has_active_span() {
            span.parent = extract(headers.iter().copied());
        }
    });
}

fn extract<'a>(headers: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Context {
    let wanted = headers.filter_map(|(name, value)| {
        let name =
            ["traceparent", "tracestate"].into_iter().find(|w| name.eq_ignore_ascii_case(w.as_bytes()))?;
        Some((name.to_owned(), str::from_utf8(value).ok()?.to_owned()))
    });
    TraceContextPropagator::new().extract_with_context(&Context::new(), &wanted.collect::<HashMap<_, _>>())
}

fn with_current<T>(visit: impl FnOnce(&mut Span) -> T) -> Option<T> {
    TRACER.get()?;
    CURRENT.try_with(|span| Some(visit(&mut *span.as_ref()?.try_borrow_mut().ok()?))).ok()?
}

/// Visits the span of this call, if it is to be exported.
pub fn with_sampled<T>(visit: impl FnOnce(&mut Span) -> T) -> Option<T> {
    with_current(|span| span.inner().is_recording().then(|| visit(span)))?
}

impl Span {
    fn inner(&mut self) -> &mut opentelemetry_sdk::trace::Span {
        self.inner.get_or_insert_with(|| {
            let builder = SpanBuilder::from_name(std::mem::take(&mut self.name)).with_kind(SpanKind::Server);
            builder.with_start_time(self.started).start_with_context(self.tracer, &self.parent)
        })
    }

    pub fn set(&mut self, key: &'static str, value: impl Into<Value>) {
        self.inner().set_attribute(KeyValue::new(key, value));
    }

    pub fn rename(&mut self, name: &'static str) {
        self.inner().update_name(name);
    }

    /// For a fault of ours. A denial is an answer.
    pub fn fail(&mut self) {
        self.inner().set_status(Status::error(""));
    }

    pub(super) fn trace_id(&mut self) -> String {
        self.inner().span_context().trace_id().to_string()
    }

    /// Leaves out who asked: more people read traces than the decision log.
    pub(super) fn describe(&mut self, outcome: Outcome, details: &Details) {
        self.set("pathward.outcome", outcome.label());
        self.set("pathward.reason", outcome.reason.label());
        for (key, value) in
            [("pathward.acl_path", details.acl_path), ("pathward.permission", details.permission)]
        {
            if let Some(value) = value {
                self.set(key, value.to_owned());
            }
        }
        if let Some(revision) = details.revision {
            self.set("pathward.revision", revision as i64);
        }
        if outcome.reason == Reason::Unavailable {
            self.fail();
        }
    }

    pub(super) fn tally(&mut self, outcome: Outcome) {
        *if outcome.reason == Reason::Granted { &mut self.allowed } else { &mut self.denied } += 1;
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        if self.allowed + self.denied > 0 {
            self.set("pathward.allowed", self.allowed);
            self.set("pathward.denied", self.denied);
        }
        self.inner().end();
    }
}
