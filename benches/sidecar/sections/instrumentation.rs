//! What metrics add to a check while tracing and the decision log are off, timed in process.

use std::{fs, hint::black_box, process::Command, sync::Barrier, thread, time::Instant};

use anyhow::{Context, Result, anyhow, ensure};
use pathward::internal::instrumentation::{Checks, metrics};

use crate::{
    Options,
    machine::Machine,
    report::{self, median},
};

const TARGET_NANOS: f64 = 300.0;
const ACLS: &str =
    "acls: [{ path: /acme, entries: [{ identity: anonymous, permissions: [projects/read] }] }]";
/// For each millisecond of `--turn-ms`.
const CHECKS: u64 = 500;

pub fn run(options: &Options, machine: &Machine) -> Result<()> {
    println!("\n## Instrumentation");
    let file = tempfile::Builder::new().suffix(".yaml").tempfile()?;
    fs::write(&file, ACLS)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let checks = runtime.block_on(Checks::open(file.path())).map_err(|error| anyhow!(error))?;
    let count = options.turn_ms * CHECKS;

    let (mut rows, mut worst, mut observed) = (Vec::new(), f64::MIN, 0);
    let cores = [machine.server_core, machine.load_core];
    for (name, cores) in [("One thread", &[machine.server_core][..]), ("Two threads at once", &cores)] {
        let (mut without, mut with) = (Vec::new(), Vec::new());
        for round in 0..options.rounds.get() {
            // The order changes, so that a drift favours neither.
            for observe in [round % 2 == 0, round % 2 != 0] {
                let nanos = turn(&checks, cores, count, observe)?;
                if observe { &mut with } else { &mut without }.push(nanos);
            }
            observed += count * cores.len() as u64;
        }
        let added = median(with.iter().zip(&without).map(|(with, without)| with - without));
        let [without, with, shown] =
            [median(without), median(with), added].map(|nanos| format!("{nanos:.0} ns"));
        rows.push([name.into(), without, with, shown]);
        worst = worst.max(added);
    }
    let series =
        format!(r#"pathward_decisions_total{{api="check",outcome="allowed",reason="granted"}} {observed}"#);
    ensure!(metrics().lines().any(|line| line == series), "the metrics did not count {observed} checks");

    report::table(["Checks in process", "Bare", "With metrics", "Added"], rows);
    let outcome = if worst < TARGET_NANOS { "met" } else { "missed" };
    println!(
        "\nMetrics add at most **{worst:.0} ns** to a check. The target of {TARGET_NANOS} ns is {outcome}."
    );
    Ok(())
}

/// Nanoseconds for each check, on the slowest of the threads.
fn turn(checks: &Checks, cores: &[u32], count: u64, observe: bool) -> Result<f64> {
    let start = Barrier::new(cores.len());
    let work = |core| -> Result<f64> {
        let pinned = pin_thread(core);
        start.wait();
        pinned?;
        let started = Instant::now();
        for _ in 0..count {
            let allowed = checks.check(black_box("/acme/site/page"), black_box("projects/read"), observe);
            ensure!(allowed.map_err(|error| anyhow!(error))?, "a check was denied");
        }
        Ok(started.elapsed().as_secs_f64() * 1e9 / count as f64)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = cores.iter().map(|core| scope.spawn(|| work(*core))).collect();
        threads.into_iter().try_fold(0.0, |slowest: f64, thread| {
            Ok(slowest.max(thread.join().map_err(|_| anyhow!("a thread panicked"))??))
        })
    })
}

fn pin_thread(core: u32) -> Result<()> {
    let link = fs::read_link("/proc/thread-self")?;
    let id = link.file_name().context("the thread has no id")?;
    let pinned = Command::new("taskset").args(["--cpu-list", "--pid", &core.to_string()]).arg(id).output()?;
    ensure!(pinned.status.success(), "taskset failed: {}", String::from_utf8_lossy(&pinned.stderr));
    Ok(())
}
