//! How the engine's time and memory grow with the number of paths, in process.

use std::{fs, iter, time::Instant};

use anyhow::{Context, Result};
use pathward::internal::trie::{Acl, Caller};

use crate::{
    Options, chart, compare,
    in_process::{self, Loaded, timed},
    report::{self, count, median, nanos},
    tree::Tree,
};

const SMALLEST: usize = 10_000;
const WRITES_PER_TURN: usize = 10_000;

struct Size {
    tree: Tree,
    loaded: Loaded,
    checks: Vec<f64>,
    writes: Vec<f64>,
}

pub fn run(options: &Options) -> Result<()> {
    println!("\n## Growth\n\nIn process, so a write is without its sync.");
    let powers = iter::successors(Some(SMALLEST), |paths| Some(paths * 10));
    let paths: Vec<_> = powers.take_while(|paths| *paths <= options.growth_paths as usize).collect();
    let size = |paths: &usize| {
        let tree = Tree::new(*paths, options.tokens.get());
        Ok(Size { loaded: Loaded::new(&tree)?, tree, checks: Vec::new(), writes: Vec::new() })
    };
    let mut sizes = paths.iter().map(size).collect::<Result<Vec<_>>>()?;
    let callers = in_process::callers(&sizes.first().context("there is no size to measure")?.tree, 0)?;
    let mut entrants: Vec<_> = sizes.iter_mut().collect();
    // Checks first, since writes move nodes away from where a start puts them.
    compare::alternate(options, &mut entrants, |size| size.check(options, &callers))?;
    compare::alternate(options, &mut entrants, Size::write)?;

    let row = |size: &Size| {
        let bytes = size.loaded.bytes_per_path;
        let mib = bytes * size.tree.acl_count() as f64 / f64::from(1 << 20);
        let [check, write] = [&size.checks, &size.writes].map(|turns| nanos(median(turns.clone())));
        [
            count(size.tree.leaves),
            check,
            write,
            format!("{} MiB", count(mib.round() as usize)),
            format!("{bytes:.0}"),
        ]
    };
    report::table(["Paths", "Check", "Write", "Snapshot", "Bytes a path"], sizes.iter().map(row));
    let figures = |of: fn(&Size) -> f64| sizes.iter().map(of).collect();
    let panels = [
        ("Nanoseconds a check", figures(|size| median(size.checks.clone()))),
        ("Nanoseconds a write, in memory", figures(|size| median(size.writes.clone()))),
        ("Bytes of snapshot a path", figures(|size| size.loaded.bytes_per_path)),
    ];
    fs::write(&options.chart, chart::svg(&paths, &panels))
        .with_context(|| format!("cannot write {:?}", options.chart))?;
    eprintln!("\nThe chart is in {}", options.chart.display());
    Ok(())
}

impl Size {
    fn check(&mut self, options: &Options, callers: &[Caller]) -> Result<()> {
        let snapshot = self.loaded.trie.freeze();
        self.checks.push(timed(options.latency_turn(), self.loaded.checker(&snapshot, callers))()?);
        Ok(())
    }

    /// Readers hold the last snapshot, so each write copies its way down, and then frees the old way.
    fn write(&mut self) -> Result<()> {
        let writes = self.tree.writes().skip(self.writes.len() * WRITES_PER_TURN).take(WRITES_PER_TURN);
        let acls = writes.map(in_process::acl).collect::<Result<Vec<Acl>>>()?;
        let started = Instant::now();
        for acl in &acls {
            let published = self.loaded.trie.freeze();
            self.loaded.trie.put(acl);
            drop(published);
        }
        self.writes.push(started.elapsed().as_nanos() as f64 / acls.len() as f64);
        Ok(())
    }
}
