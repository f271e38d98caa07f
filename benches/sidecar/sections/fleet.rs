//! Twenty sidecars on one PostgreSQL, all with their default settings.

mod database;
mod member;

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use tokio::time::sleep;

use self::{
    database::Database,
    member::{Member, Recipe},
};
use crate::{
    Options,
    machine::Machine,
    report::{self, Latency},
};

const SIDECARS: usize = 20;
const REVOCATIONS_PER_ROUND: usize = 30;
/// How often each path is written for the long history.
const REWRITES: usize = 20;

pub fn run(options: &Options, machine: &Machine) -> Result<()> {
    println!("\n## Fleet\n\n{SIDECARS} sidecars share the servers' core, and PostgreSQL that of the load.");
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        {
            let database = Database::start().await?;
            let recipe = Recipe::new(machine, &database.url);
            let fleet = (0..SIDECARS).map(|_| recipe.start()).collect::<Result<Vec<_>>>()?;
            revocations(options, &fleet).await?;
            idle(options, &database).await?;
            writes(options, &fleet).await?;
        }
        new_pods(options, machine).await
    })
}

async fn revocations(options: &Options, fleet: &[Member]) -> Result<()> {
    const PATH: &str = "/acme/site";
    let all_say = async |allowed: bool, revision| {
        let verdicts =
            try_join_all(fleet.iter().map(|member| member.allows(PATH, "alice", revision))).await?;
        ensure!(verdicts.iter().all(|verdict| *verdict == allowed), "a sidecar gave the wrong verdict");
        Ok(())
    };
    let (mut random, mut delays) = (fastrand::Rng::with_seed(1), Vec::new());
    for member in fleet.iter().cycle().take(REVOCATIONS_PER_ROUND * options.rounds.get()) {
        all_say(true, member.assign([PATH.into()], "alice").await?).await?;
        // Or each revocation would come just after the last sidecar's poll.
        sleep(Duration::from_millis(random.u64(..40))).await;
        let revision = member.assign([PATH.into()], "bob").await?;
        let answered = Instant::now();
        all_say(false, revision).await?;
        delays.push(answered.elapsed());
    }
    let Latency { p50, p99 } = Latency::of(&delays);
    let [p50, p99] = [p50, p99].map(|micros| format!("{:.1} ms", micros / 1e3));
    let row = [format!("{} revocations", delays.len()), p50, p99];
    report::table(["From the answer until the last sidecar denies", "p50", "p99"], [row]);
    Ok(())
}

async fn idle(options: &Options, database: &Database) -> Result<()> {
    // PostgreSQL's counters lag by up to a second.
    sleep(Duration::from_secs(1)).await;
    let (before, begun) = (database.usage().await?, Instant::now());
    sleep(4 * options.throughput_turn()).await;
    let (after, seconds) = (database.usage().await?, begun.elapsed().as_secs_f64());
    let row = [
        format!("{SIDECARS} idle sidecars"),
        after.connections.to_string(),
        report::rate((after.transactions - before.transactions) as f64 / seconds),
        format!("{:.1}%", 100.0 * after.cpu.saturating_sub(before.cpu).as_secs_f64() / seconds),
    ];
    report::table(["Load on the database", "Connections", "Queries/s", "Share of a core"], [row]);
    Ok(())
}

async fn writes(options: &Options, fleet: &[Member]) -> Result<()> {
    let mut rows = Vec::new();
    for (name, writers, sidecars) in [
        ("1 writer", 1, 1),
        ("20 writers on one sidecar", SIDECARS, 1),
        ("1 writer on each sidecar", SIDECARS, SIDECARS),
    ] {
        let begun = Instant::now();
        let keep_writing = async |(writer, member): (usize, &Member)| {
            let mut count = 0;
            while begun.elapsed() < 2 * options.throughput_turn() {
                member.assign([format!("/acme/{writers}-{sidecars}/{writer}/{count}")], "alice").await?;
                count += 1;
            }
            anyhow::Ok(count)
        };
        let members = fleet.iter().take(sidecars).cycle().take(writers);
        let count: u32 = try_join_all(members.enumerate().map(keep_writing)).await?.iter().sum();
        rows.push([name.into(), report::rate(f64::from(count) / begun.elapsed().as_secs_f64())]);
    }
    report::table(["Writes of one path each, while all follow", "Writes/s"], rows);
    Ok(())
}

async fn new_pods(options: &Options, machine: &Machine) -> Result<()> {
    let database = Database::start().await?;
    let recipe = Recipe::new(machine, &database.url);
    let writer = recipe.start()?;
    let paths: Vec<_> = (0..options.paths.get().div_ceil(REWRITES)).map(|n| format!("/acme/{n}")).collect();
    let (mut rows, mut revision, mut first) = (Vec::new(), 0, None);
    for pass in 1..=REWRITES {
        let user = format!("user-{pass}");
        for chunk in paths.chunks(1000) {
            revision = writer.assign(chunk.to_vec(), &user).await?;
        }
        if pass == 1 || pass == REWRITES {
            let mut starts = Vec::new();
            for _ in 0..options.rounds.get() {
                let begun = Instant::now();
                let pod = recipe.start()?;
                starts.push(begun.elapsed().as_secs_f64() * 1e3);
                ensure!(pod.allows("/acme/0", &user, 0).await?, "a new pod was ready without the last write");
            }
            let start = report::median(starts);
            let ratio = start / *first.get_or_insert(start);
            rows.push([format!("{revision} events"), format!("{start:.0} ms"), format!("{ratio:.2}")]);
        }
    }
    report::table([&format!("A new pod, {} paths", paths.len()), "Ready after", "Ratio"], rows);
    Ok(())
}
