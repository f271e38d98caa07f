//! `make bench`. `docs/performance.md` gives the method and the figures.

mod allocator;
mod cerbos;
mod chart;
mod compare;
mod envoy;
mod floor;
mod http2;
mod in_process;
#[path = "../../tests/e2e/support/issuer.rs"]
mod issuer;
mod machine;
mod process;
mod report;
mod sections;
mod sidecar;
mod stock;
mod template;
mod tree;
mod workload;
mod writer;

use std::{
    num::NonZeroUsize,
    path::{self, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};

use self::{
    machine::Machine,
    sections::{Section, Shared},
};

/// Measures pathward beside a server that decides nothing, and prints Markdown tables.
#[derive(Clone, Parser)]
#[command(bin_name = "sidecar")]
struct Options {
    /// What to measure; all by default
    sections: Vec<Section>,
    /// Paths that are checked, each three levels deep
    #[arg(long, default_value = "1000000")]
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
    /// The pathward to measure; the sections that run in process measure this checkout regardless
    #[arg(long, value_name = "PATH", default_value = env!("CARGO_BIN_EXE_pathward"))]
    binary: PathBuf,
    /// Keep the loaded data directories here, and use those of earlier runs
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Paths for Cerbos: as many as it loads in two minutes; 0 leaves it out
    #[arg(long, default_value_t = 46_000)]
    cerbos_paths: usize,
    /// Children of the wide parent that is written under
    #[arg(long, default_value = "100000")]
    children: NonZeroUsize,
    /// Growth is measured at each power of ten from 10,000 paths up to this
    #[arg(long, default_value_t = 10_000_000, value_parser = clap::value_parser!(u32).range(100_000..))]
    growth_paths: u32,
    /// Where to write the chart of growth
    #[arg(long, value_name = "FILE", default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/growth.svg"))]
    chart: PathBuf,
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
    let mut options = Options::parse();
    if let Some(runtime) = options.floor {
        return floor::serve(runtime);
    }
    // Servers run in directories of their own.
    options.binary = path::absolute(&options.binary)?;
    ensure!(options.binary.is_file(), "there is no binary at {:?}", options.binary);
    let scratch = process::scratch()?;
    options.keep.get_or_insert_with(|| scratch.path().into());
    let machine = Machine::claim()?;
    println!("{machine} Medians of {} rounds.", options.rounds);
    if cfg!(debug_assertions) {
        println!("\nThis is a debug build, so its figures mean nothing.");
    }
    let sections = if options.sections.is_empty() { Section::value_variants() } else { &options.sections };
    let (mut shared, mut failures) = (Shared::default(), 0);
    for section in sections {
        let started = Instant::now();
        // A run is long, so one section's failure does not cost the figures of the others.
        match section.run(&options, &machine, &mut shared) {
            Ok(()) => eprintln!("\n{section:?} took {:.0?}", started.elapsed()),
            Err(error) => {
                println!("\n{section:?} failed: {error:#}");
                failures += 1;
            }
        }
    }
    ensure!(failures == 0, "{failures} of the sections failed");
    Ok(())
}
