//! A server with the load that it gets, and the figures of its turns.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::{
    Options,
    http2::{Calls, Connection},
    process::Server,
    report::{Latency, median, micros, rate},
};

const IN_FLIGHT: usize = 64;

/// Keeps that many calls in flight for that long, and returns how long each took.
type Drive<'a> = dyn FnMut(usize, Duration) -> Result<Vec<Duration>> + 'a;

pub struct Entrant<'a> {
    pub server: &'a Server,
    drive: Box<Drive<'a>>,
    /// In calls per second.
    pub by_cpu: Vec<f64>,
    pub by_wall: Vec<f64>,
    latencies: Vec<Latency>,
}

impl<'a> Entrant<'a> {
    /// A turn that does not count lets the server verify the tokens, and its allocator settle.
    pub fn warm(
        options: &Options,
        server: &'a Server,
        mut drive: impl FnMut(usize, Duration) -> Result<Vec<Duration>> + 'a,
    ) -> Result<Self> {
        drive(IN_FLIGHT, options.throughput_turn())?;
        let (by_cpu, by_wall, latencies) = Default::default();
        Ok(Self { server, drive: Box::new(drive), by_cpu, by_wall, latencies })
    }

    pub fn unary<M: Calls<'a>>(
        options: &Options,
        server: &'a Server,
        method: &'a M,
        mut asks: impl Iterator<Item = M::Ask> + 'a,
    ) -> Result<Self>
    where
        M::Ask: 'a,
    {
        let mut connection = Connection::open(server.address, method)?;
        Self::warm(options, server, move |in_flight, length| connection.drive(&mut asks, in_flight, length))
    }

    pub fn throughput_turn(&mut self, options: &Options) -> Result<()> {
        let (cpu_before, started) = (self.server.process.cpu_time()?, Instant::now());
        let calls = (self.drive)(IN_FLIGHT, options.throughput_turn())?.len() as f64;
        let (wall, cpu) = (started.elapsed(), self.server.process.cpu_time()? - cpu_before);
        ensure!(!cpu.is_zero(), "the turn is too short to measure CPU time");
        self.by_cpu.push(calls / cpu.as_secs_f64());
        self.by_wall.push(calls / wall.as_secs_f64());
        Ok(())
    }

    pub fn latency_turn(&mut self, options: &Options) -> Result<()> {
        let latency = self.one_in_flight(options.latency_turn())?;
        self.latencies.push(latency);
        Ok(())
    }

    pub fn one_in_flight(&mut self, length: Duration) -> Result<Latency> {
        Ok(Latency::of(&(self.drive)(1, length)?))
    }

    pub fn throughput(&self) -> f64 {
        median(self.by_cpu.iter().copied())
    }

    pub fn latency(&self) -> Latency {
        Latency::median(&self.latencies)
    }

    pub fn row(&self) -> Result<[String; 6]> {
        let Latency { p50, p99 } = self.latency();
        Ok([
            self.server.name.into(),
            rate(self.throughput()),
            rate(median(self.by_wall.iter().copied())),
            micros(p50),
            micros(p99),
            format!("{:.0} MiB", self.server.process.resident_mib()?),
        ])
    }
}
