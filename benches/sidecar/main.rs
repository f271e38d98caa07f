//! `make bench`. `docs/performance.md` gives the method and the figures.

mod compare;
mod envoy;
mod floor;
mod http2;
#[path = "../../tests/e2e/support/issuer.rs"]
mod issuer;
mod machine;
mod process;
mod report;
mod sections;
mod sidecar;
mod template;
mod workload;

use std::{num::NonZeroUsize, time::Duration};

use anyhow::Result;
use clap::{Parser, ValueEnum};

use self::{machine::Machine, sections::Section};

/// The floor runs in this binary, and gets the allocator that pathward has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures pathward beside a server that decides nothing, and prints Markdown tables.
#[derive(Parser)]
#[command(bin_name = "sidecar")]
struct Options {
    /// What to measure; all by default
    sections: Vec<Section>,
    /// Paths that are checked, each three levels deep
    #[arg(long, default_value = "100000")]
    paths: NonZeroUsize,
    /// Distinct tokens
    #[arg(long, default_value = "1000")]
    tokens: NonZeroUsize,
    /// Turns that each server gets
    #[arg(long, default_value = "7")]
    rounds: NonZeroUsize,
    /// Length of a turn of throughput; one of latency takes a third of it
    #[arg(long, default_value_t = 1200, value_parser = clap::value_parser!(u64).range(100..))]
    turn_ms: u64,
    /// Makes this process a floor.
    #[arg(long, hide = true)]
    floor: Option<floor::Runtime>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn throughput_turn(&self) -> Duration {
        Duration::from_millis(self.turn_ms)
    }

    fn latency_turn(&self) -> Duration {
        self.throughput_turn() / 3
    }
}

fn main() -> Result<()> {
    let options = Options::parse();
    if let Some(runtime) = options.floor {
        return floor::serve(runtime);
    }
    let machine = Machine::claim()?;
    println!("{machine} Medians of {} rounds.", options.rounds);
    if cfg!(debug_assertions) {
        println!("\nThis is a debug build, so its figures mean nothing.");
    }
    let sections = if options.sections.is_empty() { Section::value_variants() } else { &options.sections };
    sections.iter().try_for_each(|section| section.run(&options, &machine))
}
