//! Whether checks on two threads slow each other. They go through the service, since the token cache and
//! the pointer to the snapshot are what threads share.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    hint::black_box,
    sync::Barrier,
    thread,
    time::Duration,
};

use anyhow::{Error, Result, ensure};
use pathward::internal::embedded::Embedded;

use crate::{
    Options,
    compare::{self, Turn},
    in_process::{STEPS, timed},
    machine::{Machine, joined, on_core},
    report::{self, Bound::AtLeast, rate},
    sidecar,
    workload::{Check, PERMISSION, Workload},
};

/// Takes the next `STEPS` checks.
type Work<'a> = dyn Fn(&mut dyn Iterator<Item = Check<'a>>) -> Result<()> + Sync + 'a;

pub fn run(options: &Options, machine: &Machine, workload: &Workload) -> Result<()> {
    println!("\n## Two threads\n\n{workload} In process.");
    let home = sidecar::home_with(machine, workload, &workload.tree)?;
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let [config, data] = [sidecar::CONFIG, sidecar::DATA].map(|name| home.path().join(name));
    let service = runtime.block_on(Embedded::open(&config, &data)).map_err(Error::from_boxed)?;

    let check = |checks: &mut dyn Iterator<Item = Check<'_>>| {
        runtime.block_on(async {
            for Check { path, token, allowed } in checks.take(STEPS) {
                let verdict = service.allows(token, path, PERMISSION).await.map_err(Error::from_boxed)?;
                ensure!(verdict == allowed, "wrong verdict on {path}: allowed is {verdict}");
            }
            Ok(())
        })
    };
    // Shows what the machine itself takes away, as when its two cores are threads of one.
    let control = |checks: &mut dyn Iterator<Item = Check<'_>>| {
        let mut hasher = DefaultHasher::new();
        checks.take(STEPS).for_each(|check| check.token.hash(&mut hasher));
        black_box(hasher.finish());
        Ok(())
    };
    timed(options.throughput_turn(), {
        let mut checks = workload.checks();
        move || check(&mut checks)
    })()?;

    let (cores, length) = ([machine.server_core, machine.load_core], options.latency_turn());
    let [checks_alone, checks_together, control_alone, control_together] = compare::medians(
        options,
        [
            turn(workload, &check, cores, 1, length),
            turn(workload, &check, cores, 2, length),
            turn(workload, &control, cores, 1, length),
            turn(workload, &control, cores, 2, length),
        ],
    )?;
    let rows = [
        ("Checks", checks_alone, checks_together),
        ("Hashing, which shares nothing", control_alone, control_together),
    ];
    report::table(
        ["Each thread, per second", "Alone", "Beside the other", "Ratio"],
        rows.map(|(what, alone, together)| {
            [what.into(), rate(alone), rate(together), format!("{:.2}", together / alone)]
        }),
    );
    report::targets([(
        "A thread's checks beside another, times alone",
        checks_together / checks_alone,
        AtLeast(0.9),
    )]);
    Ok(())
}

/// Runs `work` on both cores, `at_once` at a time, and gives their mean steps per second.
fn turn<'a>(
    workload: &'a Workload,
    work: &'a Work<'a>,
    cores: [u32; 2],
    at_once: usize,
    length: Duration,
) -> Turn<'a> {
    let mut random = fastrand::Rng::with_seed(at_once as u64);
    Box::new(move || {
        let mut sum = 0.0;
        for cores in cores.chunks(at_once) {
            let start = &Barrier::new(at_once);
            sum += thread::scope(|scope| {
                let mut threads = Vec::new();
                for core in cores {
                    let mut checks = workload.checks_from(random.f64());
                    threads.push(scope.spawn(move || {
                        let mut pinned = false;
                        let nanos = on_core(*core, || {
                            pinned = true;
                            start.wait();
                            timed(length, || work(&mut checks))()
                        });
                        if !pinned {
                            // Or the other thread would wait forever.
                            start.wait();
                        }
                        nanos
                    }));
                }
                threads.into_iter().map(|thread| Ok(1e9 / joined(thread)?)).sum::<Result<f64>>()
            })?;
        }
        Ok(sum / cores.len() as f64)
    })
}
