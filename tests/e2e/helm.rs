//! The chart in `helm/`, and the example chart that takes pathward as a sidecar.

mod chart;
mod pod;

mod manifests;
mod refusals;
mod running;
