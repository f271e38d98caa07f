//! The parts of the benchmark. Each starts its own servers and prints its own tables.

mod check;
mod envoy;

use anyhow::Result;

use crate::{Options, machine::Machine};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Section {
    /// Unary Check over gRPC
    Check,
    /// ext_authz, called directly and through Envoy
    Envoy,
}

impl Section {
    pub fn run(self, options: &Options, machine: &Machine) -> Result<()> {
        match self {
            Self::Check => check::run(options, machine),
            Self::Envoy => envoy::run(options, machine),
        }
    }
}
