//! Gives pathward and the floors the same calls, in alternating turns.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::{
    Options,
    http2::{Connection, Method},
    process::Server,
    report::{self, Latency, median, micros, rate},
    workload::{Check, Workload},
};

const IN_FLIGHT: usize = 64;
/// The least share of the floor's throughput that pathward should reach.
const TARGET: f64 = 0.7;

/// Measures each entrant once a round. The order reverses each time, so that a drift favours none.
pub fn alternate<T>(
    options: &Options,
    entrants: &mut [&mut T],
    mut turn: impl FnMut(&mut T) -> Result<()>,
) -> Result<()> {
    for _ in 0..options.rounds.get() {
        entrants.iter_mut().try_for_each(|entrant| turn(entrant))?;
        entrants.reverse();
    }
    Ok(())
}

/// Prints the comparison, and returns the faster floor.
pub fn with_floors<'a>(
    options: &Options,
    workload: &Workload,
    method: &Method,
    sidecar: &Server,
    [one, other]: &'a [Server; 2],
) -> Result<&'a Server> {
    let all_allowed = || workload.checks().map(|check| Check { allowed: true, ..check });
    let mut ours = Entrant::warm(options, sidecar, method, workload.checks())?;
    let mut first = Entrant::warm(options, one, method, all_allowed())?;
    let mut second = Entrant::warm(options, other, method, all_allowed())?;
    alternate(options, &mut [&mut first, &mut ours, &mut second], |entrant| entrant.take_turn(options))?;

    println!("\n{workload} Requests of {} bytes.", method.body.size());
    report::table(
        ["Server", "Checks/s of CPU", "Checks/s of wall time", "p50", "p99", "Resident"],
        [ours.row()?, first.row()?, second.row()?],
    );
    let (server, floor) =
        if first.throughput() >= second.throughput() { (one, first) } else { (other, second) };
    let ratio = ours.throughput() / floor.throughput();
    let rounds = || ours.by_cpu.iter().zip(&floor.by_cpu).map(|(ours, floor)| ours / floor);
    let (least, most) = (rounds().fold(f64::INFINITY, f64::min), rounds().fold(0.0, f64::max));
    let outcome = if ratio >= TARGET { "met" } else { "missed" };
    println!(
        "\nThroughput is **{ratio:.2}** times the faster floor's ({least:.2} to {most:.2} in single rounds). \
         The target of {TARGET} is {outcome}."
    );
    Ok(server)
}

struct Entrant<'a> {
    server: &'a Server,
    connection: Connection<'a>,
    checks: Box<dyn Iterator<Item = Check<'a>> + 'a>,
    by_cpu: Vec<f64>,
    by_wall: Vec<f64>,
    latencies: Vec<Latency>,
}

impl<'a> Entrant<'a> {
    /// A turn that does not count lets the server verify the tokens, and its allocator settle.
    fn warm(
        options: &Options,
        server: &'a Server,
        method: &'a Method,
        checks: impl Iterator<Item = Check<'a>> + 'a,
    ) -> Result<Self> {
        let mut entrant = Self {
            server,
            connection: Connection::open(server.address, method)?,
            checks: Box::new(checks),
            by_cpu: Vec::new(),
            by_wall: Vec::new(),
            latencies: Vec::new(),
        };
        entrant.drive(IN_FLIGHT, options.throughput_turn())?;
        Ok(entrant)
    }

    fn drive(&mut self, in_flight: usize, length: Duration) -> Result<Vec<Duration>> {
        self.connection.drive(&mut self.checks, in_flight, length)
    }

    fn take_turn(&mut self, options: &Options) -> Result<()> {
        let (cpu_before, started) = (self.server.process.cpu_time()?, Instant::now());
        let calls = self.drive(IN_FLIGHT, options.throughput_turn())?.len() as f64;
        let (wall, cpu) = (started.elapsed(), self.server.process.cpu_time()? - cpu_before);
        ensure!(!cpu.is_zero(), "the turn is too short to measure CPU time");
        self.by_cpu.push(calls / cpu.as_secs_f64());
        self.by_wall.push(calls / wall.as_secs_f64());
        let alone = self.drive(1, options.latency_turn())?;
        self.latencies.push(Latency::of(&alone));
        Ok(())
    }

    fn throughput(&self) -> f64 {
        median(self.by_cpu.iter().copied())
    }

    fn row(&self) -> Result<[String; 6]> {
        let Latency { p50, p99 } = Latency::median(&self.latencies);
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
