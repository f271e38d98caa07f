//! The parts of the benchmark. Each starts its own servers and prints its own tables.

mod check;
mod envoy;
mod fleet;
mod instrumentation;
mod lookups;
mod overload;

use anyhow::Result;

use crate::{Options, machine::Machine};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Section {
    /// Unary Check over gRPC
    Check,
    /// ext_authz, called directly and through Envoy
    Envoy,
    /// Twenty sidecars on one PostgreSQL
    Fleet,
    /// What metrics add to a check, in process
    Instrumentation,
    /// Lookups and past checks, by the size of the tree
    Lookups,
    /// Checks beside heavy calls, and past the limit of calls in flight
    Overload,
}

impl Section {
    pub fn run(self, options: &Options, machine: &Machine) -> Result<()> {
        match self {
            Self::Check => check::run(options, machine),
            Self::Envoy => envoy::run(options, machine),
            Self::Fleet => fleet::run(options, machine),
            Self::Instrumentation => instrumentation::run(options, machine),
            Self::Lookups => lookups::run(options, machine),
            Self::Overload => overload::run(options, machine),
        }
    }
}
