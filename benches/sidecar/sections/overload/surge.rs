//! As many checks in flight as the server takes, and then ten times as many.

use std::{thread, time::Duration};

use anyhow::{Result, anyhow, ensure};
use futures_util::future::try_join_all;
use tonic::Code;

use super::{
    CHECK, Meter,
    client::{Call, Client, block_on},
    request, verdict,
};
use crate::{
    Options,
    process::Server,
    report::{self, median},
    workload::{Check, Workload},
};

/// The default of `--max-checks`.
const LIMIT: usize = 4096;
const CALLS_PER_CONNECTION: usize = 512;
const SAMPLE_EVERY: Duration = Duration::from_millis(2);

pub(super) fn run(options: &Options, workload: &Workload, server: &Server, mut meter: Meter) -> Result<()> {
    let mut throughput =
        || Ok::<_, anyhow::Error>(median([meter.per_second()?, meter.per_second()?, meter.per_second()?]));
    let (checks_before, resident_before) = (throughput()?, server.process.resident_mib()?);
    let mut rows = Vec::new();
    for times in [1, 10] {
        let waves =
            || (0..options.rounds.get()).map(|_| block_on(wave(workload, server, times * LIMIT))).sum();
        let (answered, peak): (usize, _) = with_peak(server, waves)?;
        let offered = times * LIMIT * options.rounds.get();
        ensure!(
            (answered < offered) == (times > 1),
            "{answered} of {offered} were answered at {times} times the limit"
        );
        rows.push([
            format!("{times} × {LIMIT}"),
            answered.to_string(),
            (offered - answered).to_string(),
            format!("{peak:.0} MiB"),
            format!("{:.2}", peak / resident_before),
            format!("{:.2}", throughput()? / checks_before),
        ]);
    }
    report::table(
        [
            "Checks in flight",
            "Answered",
            "Shed",
            "Peak resident",
            "Times before",
            "Checks/s after, times before",
        ],
        rows,
    );
    Ok(())
}

/// Gives how many were answered; all others were shed. No message is sent until every call is open, since one
/// core of load could otherwise never get so far ahead of the server.
async fn wave(workload: &Workload, server: &Server, calls: usize) -> Result<usize> {
    let mut clients =
        try_join_all((0..calls / CALLS_PER_CONNECTION).map(|_| Client::connect(server.address))).await?;
    let mut open = Vec::new();
    for client in &clients {
        for _ in 0..CALLS_PER_CONNECTION {
            open.push(client.open(CHECK, None).await?);
        }
    }
    // The first ping may overtake the headers.
    for _ in 0..2 {
        try_join_all(clients.iter_mut().map(Client::round_trip)).await?;
    }
    let answers = try_join_all(open.into_iter().zip(workload.checks()).map(is_answered)).await?;
    Ok(answers.into_iter().filter(|answered| *answered).count())
}

async fn is_answered((call, check): (Call, Check<'_>)) -> Result<bool> {
    match call.finish(request(check.path, check.token).into()).await? {
        Err(status) if status.code() == Code::ResourceExhausted => Ok(false),
        answer => {
            ensure!(verdict(answer?)? == check.allowed, "wrong verdict on {}", check.path);
            Ok(true)
        }
    }
}

fn with_peak<T: Send>(server: &Server, work: impl FnOnce() -> Result<T> + Send) -> Result<(T, f64)> {
    thread::scope(|scope| {
        let (work, mut peak) = (scope.spawn(work), 0.0);
        while !work.is_finished() {
            peak = server.process.resident_mib()?.max(peak);
            thread::sleep(SAMPLE_EVERY);
        }
        Ok((work.join().map_err(|_| anyhow!("the load panicked"))??, peak))
    })
}
