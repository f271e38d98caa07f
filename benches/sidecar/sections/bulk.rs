//! `StreamCheck` and `BatchCheck`, beside unary `Check` on the same server.

use anyhow::{Context, Result};
use bytes::Bytes;
use pathward::internal::proto::{BatchCheckRequest, BatchCheckResponse, CheckItem, Subject};
use prost::Message;

use super::check;
use crate::{
    Options,
    compare::{self, Entrant},
    http2::{Prepared, Request, Stream, grpc_body},
    machine::Machine,
    report::{self, Bound::AtLeast, median, rate},
    sidecar,
    tree::Drawn,
    workload::{PERMISSION, Workload},
};

const BATCH: usize = 100;

pub fn run(options: &Options, machine: &Machine, workload: &Workload) -> Result<()> {
    println!("\n## StreamCheck and BatchCheck\n\n{workload}");
    let example = workload.example()?;
    let (single, streamed) = (check::method("Check", example)?, check::method("StreamCheck", example)?);
    let requests =
        workload.tree.batches(BATCH).map(|checks| request(workload, checks)).collect::<Result<_>>()?;
    let batches = Prepared::new("/pathward.v1.CheckService/BatchCheck", requests, verdicts);
    let server = sidecar::start(machine, workload)?;

    let mut unary = Entrant::unary(options, &server, &single, workload.checks())?;
    // Elsewhere in the sequence, so that it does not find the paths that unary calls just put in the cache.
    let (mut call, mut checks) = (Stream::open(server.address, &streamed)?, workload.checks_from(0.5));
    let mut stream =
        Entrant::warm(options, &server, move |in_flight, length| call.drive(&mut checks, in_flight, length))?;
    let mut batch = Entrant::unary(options, &server, &batches, batches.requests.iter().cycle())?;
    compare::alternate(options, &mut [&mut stream, &mut unary, &mut batch], |entrant| {
        entrant.throughput_turn(options)
    })?;

    let row = |(name, entrant, checks): (&str, &Entrant, usize)| {
        let rates = [entrant.throughput(), median(entrant.by_wall.iter().copied())];
        let [by_cpu, by_wall] = rates.map(|calls| rate(calls * checks as f64));
        [name.into(), by_cpu, by_wall]
    };
    report::table(
        ["Method", "Checks/s of CPU", "Checks/s of wall time"],
        [("`Check`", &unary, 1), ("`StreamCheck`", &stream, 1), ("`BatchCheck` of 100", &batch, BATCH)]
            .map(row),
    );
    report::targets([
        ("`StreamCheck`, times unary", stream.throughput() / unary.throughput(), AtLeast(5.0)),
        (
            "`BatchCheck` of 100, times unary",
            BATCH as f64 * batch.throughput() / unary.throughput(),
            AtLeast(15.0),
        ),
    ]);
    Ok(())
}

fn request(workload: &Workload, checks: Vec<Drawn>) -> Result<Request> {
    let token =
        checks.first().and_then(|check| workload.tokens.get(check.user)).context("a batch has no token")?;
    let allowed = checks.iter().map(|check| check.allowed).collect();
    let item = |Drawn { path, .. }| CheckItem { path, permission: PERMISSION.into() };
    let request = BatchCheckRequest {
        subject: Some(Subject { token: Some(token.clone()), identities: Vec::new() }),
        checks: checks.into_iter().map(item).collect(),
        ..Default::default()
    };
    Ok(Request { body: grpc_body(&request), allowed })
}

fn verdicts(message: Bytes) -> Result<Vec<bool>> {
    let results = BatchCheckResponse::decode(message)?.results;
    results.iter().map(|result| check::plain(result.allowed, result.reason())).collect()
}
