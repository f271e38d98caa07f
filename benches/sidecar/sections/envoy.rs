//! ext_authz: what it costs the server, and what it adds to a request through Envoy.

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use pathward::internal::envoy::CheckResponse;
use prost::Message;
use tonic::Code;

use crate::{
    Options,
    cerbos::Cerbos,
    compare,
    envoy::{Client, Envoy, record},
    floor,
    http2::Method,
    machine::Machine,
    process::Server,
    report::{self, Latency, micros},
    sidecar,
    template::Template,
    workload::{Check, Workload},
};

const WARM_UP_REQUESTS: usize = 1000;

pub fn run(
    options: &Options,
    machine: &Machine,
    (workload, cerbos): (&Workload, Option<&Cerbos>),
) -> Result<()> {
    println!("\n## ext_authz");
    let example = workload.example()?;
    let (headers, body) = record(machine, example)?;
    let method = Method { headers, body: Template::new(body, example)?, verdict };
    let (sidecar, floors) = (sidecar::start(machine, workload)?, floor::start(machine)?);
    let floor = compare::with_others(options, workload, &method, &sidecar, &floors, cerbos)?;
    println!("\n## Through Envoy");
    through_envoy(options, machine, workload, &sidecar, floor)
}

fn verdict(message: Bytes) -> Result<bool> {
    let response = CheckResponse::decode(message)?;
    let http_status = response.denied_response.as_ref().and_then(|denial| denial.status);
    match (response.status.map(|status| Code::from(status.code)), http_status.map(|status| status.code)) {
        (Some(Code::Ok), None) => Ok(true),
        (Some(Code::PermissionDenied), Some(403)) => Ok(false),
        _ => bail!("an unexpected answer: {response:?}"),
    }
}

fn through_envoy(
    options: &Options,
    machine: &Machine,
    workload: &Workload,
    sidecar: &Server,
    floor: &Server,
) -> Result<()> {
    let envoy = Envoy::start(machine, [None, Some(floor.address), Some(sidecar.address)])?;
    let [bare, floored, guarded] =
        envoy.listeners.map(|address| Client::connect(address, workload.example()?));
    let allowed = || workload.checks().filter(|check| check.allowed);
    let mut bare = Entrant::warm("none", bare?, allowed(), allowed())?;
    let mut floored = Entrant::warm(floor.name, floored?, allowed(), allowed())?;
    // The denials in this warm-up show that Envoy does ask.
    let mut guarded = Entrant::warm(sidecar.name, guarded?, workload.checks(), allowed())?;
    compare::alternate(options, &mut [&mut bare, &mut floored, &mut guarded], |entrant| {
        entrant.take_turn(options)
    })?;

    let base = Latency::median(&bare.latencies);
    let row = |Entrant { name, latencies, .. }| {
        let Latency { p50, p99 } = Latency::median(&latencies);
        [name.into(), micros(p50), micros(p99), micros(p50 - base.p50), micros(p99 - base.p99)]
    };
    report::table(
        ["ext_authz", "p50", "p99", "Added at p50", "Added at p99"],
        [bare, floored, guarded].map(row),
    );
    Ok(())
}

struct Entrant<'a> {
    name: &'static str,
    client: Client,
    checks: Box<dyn Iterator<Item = Check<'a>> + 'a>,
    latencies: Vec<Latency>,
}

impl<'a> Entrant<'a> {
    fn warm(
        name: &'static str,
        client: Client,
        warm_up: impl Iterator<Item = Check<'a>>,
        checks: impl Iterator<Item = Check<'a>> + 'a,
    ) -> Result<Self> {
        let mut entrant = Self { name, client, checks: Box::new(checks), latencies: Vec::new() };
        warm_up.take(WARM_UP_REQUESTS).try_for_each(|check| entrant.request(check))?;
        Ok(entrant)
    }

    fn request(&mut self, check: Check) -> Result<()> {
        let (status, expected) = (self.client.get(check)?, if check.allowed { 200 } else { 403 });
        ensure!(status == expected, "{}: {} gave {status}, not {expected}", self.name, check.path);
        Ok(())
    }

    fn take_turn(&mut self, options: &Options) -> Result<()> {
        let end = Instant::now() + options.latency_turn();
        let mut calls = Vec::new();
        while Instant::now() < end {
            let check = self.checks.next().context("the checks ran out")?;
            let sent = Instant::now();
            self.request(check)?;
            calls.push(sent.elapsed());
        }
        self.latencies.push(Latency::of(&calls));
        Ok(())
    }
}
