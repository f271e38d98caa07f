//! The counters as named series, which Prometheus and OTLP both get.

use std::sync::atomic::Ordering::Relaxed;

use super::{
    Api, Outcome, Reason,
    counters::{self, BOUNDS_MICROS, Counters},
};

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Counter,
    Gauge,
    Histogram,
}

/// A metric with its present values.
pub struct Family {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
    pub(super) kind: Kind,
    pub(super) samples: Vec<Sample>,
}

pub(super) struct Sample {
    /// Which part of a histogram it is.
    pub suffix: &'static str,
    /// No value comes from a request or a config, so they are few and need no escaping.
    pub labels: Vec<(&'static str, String)>,
    pub value: f64,
}

impl Family {
    pub fn counter(name: &'static str, help: &'static str) -> Self {
        Self { name, help, kind: Kind::Counter, samples: Vec::new() }
    }

    pub fn gauge(name: &'static str, help: &'static str) -> Self {
        Self { kind: Kind::Gauge, ..Self::counter(name, help) }
    }

    /// Without a value, the metric has no series.
    pub fn of(mut self, value: impl Into<Option<f64>>) -> Self {
        if let Some(value) = value.into() {
            self.push("", &[], value);
        }
        self
    }

    pub fn by(mut self, label: &'static str, values: impl IntoIterator<Item = (&'static str, f64)>) -> Self {
        values.into_iter().for_each(|(name, value)| self.push("", &[(label, name)], value));
        self
    }

    fn push(&mut self, suffix: &'static str, labels: &[(&'static str, &str)], value: f64) {
        let labels = labels.iter().map(|(name, value)| (*name, value.to_string())).collect();
        self.samples.push(Sample { suffix, labels, value });
    }
}

/// All that this process has counted.
pub fn families() -> Vec<Family> {
    let results = |counters: &Counters<2>, good, bad| [(good, counters.get(1)), (bad, counters.get(0))];
    vec![
        decisions(),
        durations(),
        Family::counter("pathward_token_cache_lookups_total", "JWTs looked up among the verified ones.")
            .by("result", results(&counters::TOKEN_LOOKUPS, "hit", "miss")),
        Family::counter("pathward_key_fetches_total", "Loads of a realm's signing keys.")
            .by("result", results(&counters::KEY_FETCHES, "ok", "error")),
        Family::counter("pathward_shed_total", "Calls refused because of overload.")
            .of(counters::SHED.get(0)),
        Family::counter("pathward_decision_log_dropped_total", "Lines that the decision log lost.")
            .of(counters::DROPPED_LINES.get(0)),
        Family::counter("pathward_otlp_export_failures_total", "Exports that the collector did not take.")
            .of(counters::FAILED_EXPORTS.get(0)),
        Family::gauge("pathward_config_rejected", "1 while a changed config or ACL file cannot be loaded.")
            .of(f64::from(counters::CONFIG_REJECTED.load(Relaxed))),
        Family::gauge("pathward_build_info", "Always 1.").by("version", [(env!("CARGO_PKG_VERSION"), 1.0)]),
    ]
}

/// Every possible series is there from the start, or a rate would miss its first increase.
fn decisions() -> Family {
    let mut family = Family::counter("pathward_decisions_total", "Decisions, and checks that failed.");
    for api in Api::ALL {
        let enforced = Reason::ALL.into_iter().map(Outcome::from);
        let shadowed = (Reason::ALL.into_iter().map(|reason| Outcome { reason, shadowed: true }))
            .filter(|_| matches!(api, Api::ExtAuthz | Api::ForwardAuth))
            .filter(|outcome| outcome.reason != Reason::Granted);
        for outcome in enforced.chain(shadowed) {
            let labels =
                [("api", api.label()), ("outcome", outcome.label()), ("reason", outcome.reason.label())];
            family.push("", &labels, counters::DECISIONS.get(counters::decision_index(api, outcome)));
        }
    }
    family
}

fn durations() -> Family {
    let (name, help) = ("pathward_check_duration_seconds", "Time to answer a call that asks for decisions.");
    let mut family = Family { kind: Kind::Histogram, ..Family::counter(name, help) };
    for api in Api::ALL {
        let bounds = BOUNDS_MICROS.iter().map(|micros| (*micros as f64 / 1e6).to_string());
        let (label, mut calls) = (("api", api.label()), 0.0);
        for (bucket, bound) in bounds.chain(["+Inf".into()]).enumerate() {
            calls += counters::CALLS.get(counters::bucket_index(api, bucket));
            family.push("_bucket", &[label, ("le", &bound)], calls);
        }
        family.push("_sum", &[label], counters::CALL_NANOS.get(api as usize) / 1e9);
        family.push("_count", &[label], calls);
    }
    family
}

/// Version 0.0.4 of Prometheus's text format.
pub fn prometheus_text(families: &[Family]) -> String {
    let mut text = String::new();
    for Family { name, help, kind, samples } in families {
        let kind = match kind {
            Kind::Counter => "counter",
            Kind::Gauge => "gauge",
            Kind::Histogram => "histogram",
        };
        text += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
        for Sample { suffix, labels, value } in samples {
            let labels: Vec<_> = labels.iter().map(|(name, value)| format!("{name}=\"{value}\"")).collect();
            let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
            text += &format!("{name}{suffix}{labels} {value}\n");
        }
    }
    text
}
