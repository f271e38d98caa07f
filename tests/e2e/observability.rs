//! Metrics, traces, the decision log, and the alerts and dashboard in `examples/monitoring`.

mod collector;
mod rig;

mod decision_log;
mod disclosure;
mod metrics;
mod monitoring;
mod otlp;
