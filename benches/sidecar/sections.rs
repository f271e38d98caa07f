//! The parts of the benchmark. Each starts its own servers and prints its own tables.

mod bulk;
mod check;
mod engine;
mod envoy;
mod fleet;
mod growth;
mod instrumentation;
mod lookups;
mod overload;
mod start;
mod threads;
mod writes;

use anyhow::Result;

use crate::{Options, cerbos::Cerbos, machine::Machine, workload::Workload};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Section {
    /// Unary Check over gRPC
    Check,
    /// ext_authz, called directly and through Envoy
    Envoy,
    /// StreamCheck and BatchCheck, beside unary Check
    Bulk,
    /// The engine's check and the snapshot's size, in process
    Engine,
    /// Checks on two threads, in process
    Threads,
    /// One write by the shape of the tree, and 64 writers
    Writes,
    /// The time to start, and resident memory
    Start,
    /// Time and memory by the number of paths, in process
    Growth,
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
    pub fn run(self, options: &Options, machine: &Machine, shared: &mut Shared) -> Result<()> {
        if !matches!(self, Self::Check | Self::Envoy) {
            // Even when idle, it collects garbage on the server's core.
            shared.cerbos = None;
        }
        match self {
            Self::Check => check::run(options, machine, shared.with_peer(options, machine)?),
            Self::Envoy => envoy::run(options, machine, shared.with_peer(options, machine)?),
            Self::Bulk => bulk::run(options, machine, shared.workload(options)?),
            Self::Engine => engine::run(options),
            Self::Threads => threads::run(options, machine, shared.workload(options)?),
            Self::Writes => writes::run(options, machine, shared.workload(options)?),
            Self::Start => start::run(options, machine, shared.workload(options)?),
            Self::Growth => growth::run(options),
            Self::Fleet => fleet::run(options, machine),
            Self::Instrumentation => instrumentation::run(options, machine),
            Self::Lookups => lookups::run(options, machine),
            Self::Overload => overload::run(options, machine),
        }
    }
}

/// What is slow to make, and serves several sections.
#[derive(Default)]
pub struct Shared {
    workload: Option<Workload>,
    cerbos: Option<Cerbos>,
}

impl Shared {
    fn workload(&mut self, options: &Options) -> Result<&Workload> {
        made(&mut self.workload, || Workload::new(options))
    }

    fn with_peer(&mut self, options: &Options, machine: &Machine) -> Result<(&Workload, Option<&Cerbos>)> {
        let cerbos =
            (options.cerbos_paths > 0).then(|| made(&mut self.cerbos, || Cerbos::start(options, machine)));
        Ok((made(&mut self.workload, || Workload::new(options))?, cerbos.transpose()?))
    }
}

fn made<T>(slot: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    let value = slot.take().map_or_else(make, Ok)?;
    Ok(slot.insert(value))
}
