//! Checks alone, and beside each kind of heavy call.

use std::{net::SocketAddr, sync::mpsc, thread, time::Instant};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use futures_util::future::try_join_all;
use pathward::internal::proto::{CheckResponse, ListAclsRequest, Reason};
use prost::Message;
use tokio_util::sync::CancellationToken;

use super::{
    CHECK, Meter, churn,
    client::{Client, block_on},
    request,
};
use crate::{
    Options, compare,
    http2::grpc_body,
    process::Server,
    report::{self, Latency, median, micros, rate},
    workload::Workload,
};

struct Neighbour<'a> {
    name: &'static str,
    method: &'static str,
    token: Option<&'a str>,
    /// For each call in flight, the requests that it repeats.
    scripts: Vec<Vec<Bytes>>,
}

#[derive(Default)]
struct Figures {
    checks: Vec<f64>,
    latencies: Vec<Latency>,
    own_calls: Vec<f64>,
}

pub(super) fn run(options: &Options, workload: &Workload, server: &Server, mut meter: Meter) -> Result<()> {
    let mut entrants = neighbours(workload)?.map(|neighbour| (neighbour, Figures::default()));
    compare::alternate(options, &mut entrants.each_mut(), |(neighbour, figures)| {
        let (stop, (begun, has_begun)) = (CancellationToken::new(), mpsc::channel());
        thread::scope(|scope| {
            let load = scope.spawn(|| block_on(neighbour.repeat(server.address, begun, &stop)));
            let measured = has_begun.recv().map_err(Into::into).and_then(|()| {
                figures.checks.push(meter.per_second()?);
                meter.latency().map(|latency| figures.latencies.push(latency))
            });
            stop.cancel();
            figures.own_calls.push(load.join().map_err(|_| anyhow!("the load panicked"))??);
            measured
        })
    })?;

    let summary =
        |figures: &Figures| (median(figures.checks.iter().copied()), Latency::median(&figures.latencies).p99);
    let [(_, alone), ..] = &entrants;
    let (checks_alone, p99_alone) = summary(alone);
    report::table(
        ["Beside", "Checks/s", "Times alone", "p99", "Times alone", "Its own calls/s"],
        entrants.iter().map(|(neighbour, figures)| {
            let (checks, p99) = summary(figures);
            [
                neighbour.name.into(),
                rate(checks),
                format!("{:.2}", checks / checks_alone),
                micros(p99),
                format!("{:.2}", p99 / p99_alone),
                rate(median(figures.own_calls.iter().copied())),
            ]
        }),
    );
    Ok(())
}

fn neighbours(workload: &Workload) -> Result<[Neighbour<'_>; 4]> {
    let listing = grpc_body(&ListAclsRequest {
        pattern: "/".into(),
        recursive: true,
        all_identities: true,
        page_size: 10_000,
        ..Default::default()
    });
    // Another token's signature, so that each costs a whole verification.
    let example = workload.example()?;
    let parts = example.token.rsplit_once('.').zip(workload.admin_token.rsplit_once('.'));
    let ((signed, _), (_, signature)) = parts.context("a token has no signature")?;
    let forged = request(example.path, &format!("{signed}.{signature}"));

    let token = Some(workload.admin_token.as_str());
    Ok([
        Neighbour { name: "nothing", method: CHECK, token: None, scripts: Vec::new() },
        Neighbour {
            name: "8 listings of the whole tree",
            method: "/pathward.v1.AclService/ListAcls",
            token,
            scripts: vec![vec![listing.into()]; 8],
        },
        Neighbour {
            name: "4 writes of 1,000 paths",
            method: churn::MUTATE_ACLS,
            token,
            scripts: (0..4).map(|batch| churn::write_and_delete(batch).into()).collect(),
        },
        Neighbour {
            name: "64 invalid tokens",
            method: CHECK,
            token: None,
            scripts: vec![vec![forged.into()]; 64],
        },
    ])
}

impl Neighbour<'_> {
    /// Gives its calls per second. Those under way at the stop are finished, so none runs into the next turn.
    async fn repeat(
        &self,
        address: SocketAddr,
        begun: mpsc::Sender<()>,
        stop: &CancellationToken,
    ) -> Result<f64> {
        let (client, started) = (Client::connect(address).await?, Instant::now());
        let follow = async |script: &Vec<Bytes>| {
            let mut calls = 0;
            while !stop.is_cancelled() {
                for body in script {
                    let answer = client.call(self.method, self.token, body.clone()).await?;
                    if self.method == CHECK {
                        let reason = CheckResponse::decode(answer)?.reason();
                        ensure!(reason == Reason::InvalidToken, "an invalid token got {reason:?}");
                    }
                    calls += 1;
                }
            }
            Ok(calls)
        };
        begun.send(())?;
        let calls: u32 = try_join_all(self.scripts.iter().map(follow)).await?.into_iter().sum();
        Ok(f64::from(calls) / started.elapsed().as_secs_f64())
    }
}
