//! Checks beside heavy calls and after a surge, and memory over a long run of writes.

mod churn;
mod client;
mod neighbours;
mod surge;

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bytes::Bytes;
use pathward::internal::proto::{CheckRequest, CheckResponse, Reason, Subject};
use prost::Message;

use crate::{
    Options,
    http2::{Connection, Method, grpc_body},
    machine::Machine,
    process::Server,
    report::Latency,
    sidecar,
    template::Template,
    workload::{Check, PERMISSION, Workload},
};

const CHECK: &str = "/pathward.v1.CheckService/Check";
const IN_FLIGHT: usize = 64;

pub fn run(options: &Options, machine: &Machine) -> Result<()> {
    println!("\n## Overload");
    let workload = Workload::new(options)?;
    println!("\n{workload}");
    let method = method(workload.example()?)?;
    // A server for each part, so that none sees the memory that another left behind.
    let start = || sidecar::start(machine, &workload);
    let server = start()?;
    neighbours::run(options, &workload, &server, Meter::warm(options, &workload, &method, &server)?)?;
    drop(server);
    let server = start()?;
    surge::run(options, &workload, &server, Meter::warm(options, &workload, &method, &server)?)?;
    drop(server);
    churn::run(options, &workload, &start()?)
}

/// Measures ordinary checks, on a connection of their own. One that is shed or wrong ends the run.
struct Meter<'a> {
    connection: Connection<'a>,
    checks: Box<dyn Iterator<Item = Check<'a>> + 'a>,
    turn: Duration,
}

impl<'a> Meter<'a> {
    fn warm(options: &Options, workload: &'a Workload, method: &'a Method, server: &Server) -> Result<Self> {
        let (connection, checks) = (Connection::open(server.address, method)?, Box::new(workload.checks()));
        let mut meter = Self { connection, checks, turn: options.throughput_turn() / 3 };
        meter.connection.drive(&mut meter.checks, IN_FLIGHT, options.throughput_turn())?;
        Ok(meter)
    }

    /// By wall time, since the server's CPU time includes its other work.
    fn per_second(&mut self) -> Result<f64> {
        let started = Instant::now();
        let calls = self.connection.drive(&mut self.checks, IN_FLIGHT, self.turn)?.len();
        Ok(calls as f64 / started.elapsed().as_secs_f64())
    }

    fn latency(&mut self) -> Result<Latency> {
        Ok(Latency::of(&self.connection.drive(&mut self.checks, 1, self.turn / 2)?))
    }
}

fn request(path: &str, token: &str) -> Vec<u8> {
    grpc_body(&CheckRequest {
        path: path.into(),
        permission: PERMISSION.into(),
        subject: Some(Subject { token: Some(token.into()), identities: Vec::new() }),
        ..Default::default()
    })
}

fn method(example: Check) -> Result<Method> {
    let headers = [
        (":method", "POST"),
        (":scheme", "http"),
        (":path", CHECK),
        (":authority", "localhost"),
        ("content-type", "application/grpc"),
    ];
    Ok(Method {
        headers: headers.map(|(name, value)| (name.into(), value.into())).into(),
        body: Template::new(request(example.path, example.token), example)?,
        verdict,
    })
}

fn verdict(message: Bytes) -> Result<bool> {
    let response = CheckResponse::decode(message)?;
    match (response.allowed, response.reason()) {
        (true, Reason::Granted) | (false, Reason::Forbidden) => Ok(response.allowed),
        _ => bail!("an unexpected answer: {response:?}"),
    }
}
