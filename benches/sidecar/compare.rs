//! Gives pathward, the floors and Cerbos their calls, in alternating turns.

mod entrant;

use std::thread;

use anyhow::Result;

pub use self::entrant::Entrant;
use crate::{
    Options,
    cerbos::Cerbos,
    http2::Method,
    machine::joined,
    process::Server,
    report::{
        self,
        Bound::{AtLeast, AtMost},
        Latency, median, micros,
    },
    workload::{Check, Workload},
    writer::Writer,
};

const WRITES_PER_SECOND: u32 = 100;

/// Measures each entrant once a round. The order reverses each time, so that a drift favours none.
pub fn alternate<T: ?Sized>(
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

/// Takes one turn, and gives its figure.
pub type Turn<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

/// The median figure of each, over alternating rounds.
pub fn medians<const N: usize>(options: &Options, turns: [Turn; N]) -> Result<[f64; N]> {
    let mut entrants = turns.map(|turn| (turn, Vec::new()));
    alternate(options, &mut entrants.each_mut(), |(turn, figures)| {
        turn().map(|figure| figures.push(figure))
    })?;
    Ok(entrants.map(|(_, figures)| median(figures)))
}

/// Prints the comparison, and returns the faster floor.
pub fn with_others<'a>(
    options: &Options,
    workload: &'a Workload,
    method: &'a Method,
    sidecar: &'a Server,
    [one, other]: &'a [Server; 2],
    cerbos: Option<&'a Cerbos>,
) -> Result<&'a Server> {
    let all_allowed = || workload.checks().map(|check| Check { allowed: true, ..check });
    let mut ours = Entrant::unary(options, sidecar, method, workload.checks())?;
    let mut first = Entrant::unary(options, one, method, all_allowed())?;
    let mut second = Entrant::unary(options, other, method, all_allowed())?;
    let peer = cerbos.map(|Cerbos { server, calls, .. }| {
        Entrant::unary(options, server, calls, calls.requests.iter().cycle())
    });
    let mut peer = peer.transpose()?;

    let mut writes = workload.tree.writes();
    let mut written = [
        (sidecar, Writer::connect(sidecar, workload)?, Vec::new(), Vec::new()),
        (one, Writer::connect(one, workload)?, Vec::new(), Vec::new()),
    ];
    let mut entrants: Vec<_> = [&mut first, &mut ours, &mut second].into_iter().chain(&mut peer).collect();
    alternate(options, &mut entrants, |entrant| {
        entrant.throughput_turn(options)?;
        entrant.latency_turn(options)?;
        if let Some((_, writer, under_writes, write_rates)) =
            written.iter_mut().find(|(server, ..)| std::ptr::eq(entrant.server, *server))
        {
            let length = options.throughput_turn();
            thread::scope(|scope| {
                let writing = scope.spawn(|| writer.paced(&mut writes, WRITES_PER_SECOND, length));
                under_writes.push(entrant.one_in_flight(length)?);
                joined(writing).map(|rate| write_rates.push(rate))
            })?;
        }
        // Cerbos goes on collecting garbage after its turn, on the core that the next one needs.
        if cerbos.is_some_and(|cerbos| std::ptr::eq(entrant.server, &cerbos.server)) {
            entrant.server.process.wait_until_idle()?;
        }
        Ok(())
    })?;

    println!("\n{workload} Requests of {} bytes.", method.body.size());
    println!("{}", cerbos.map_or("Cerbos is left out.".into(), Cerbos::to_string));
    let rows = [&ours, &first, &second].into_iter().chain(&peer).map(Entrant::row);
    report::table(
        ["Server", "Checks/s of CPU", "Checks/s of wall time", "p50", "p99", "Resident"],
        rows.collect::<Result<Vec<_>>>()?,
    );
    let [(.., under_writes, write_rates), (.., floor_under_writes, _)] = written;
    println!(
        "\nBeside the same calls to write, which it only acknowledges, the current-thread floor's p99 is {}.",
        micros(Latency::median(&floor_under_writes).p99)
    );
    let floor_p99 = first.latency().p99.min(second.latency().p99);
    let floor = if first.throughput() >= second.throughput() { first } else { second };
    judge(&ours, (&floor, floor_p99), peer.as_ref(), Latency::median(&under_writes), median(write_rates));
    Ok(floor.server)
}

fn judge(
    ours: &Entrant,
    (floor, floor_p99): (&Entrant, f64),
    peer: Option<&Entrant>,
    under_writes: Latency,
    write_rate: f64,
) {
    let rounds = || ours.by_cpu.iter().zip(&floor.by_cpu).map(|(ours, floor)| ours / floor);
    let (least, most) = (rounds().fold(f64::INFINITY, f64::min), rounds().fold(0.0, f64::max));
    println!(
        "\nIn single rounds, throughput is {least:.2} to {most:.2} times the faster floor's. \
         Under {write_rate:.0} writes a second, p50 is {} and p99 is {}.",
        micros(under_writes.p50),
        micros(under_writes.p99),
    );
    // Fewer writes than the target names would make it easier to meet.
    let busy_p99 =
        if write_rate >= 0.95 * f64::from(WRITES_PER_SECOND) { under_writes.p99 } else { f64::NAN };
    let rows = [
        Some(("Throughput, times the floor's", ours.throughput() / floor.throughput(), AtLeast(0.9))),
        peer.map(|peer| ("Throughput, times Cerbos's", ours.throughput() / peer.throughput(), AtLeast(15.0))),
        Some(("p99, times the floor's", ours.latency().p99 / floor_p99, AtMost(1.2))),
        Some(("p99 under 100 writes a second, times the floor's", busy_p99 / floor_p99, AtMost(1.5))),
    ];
    report::targets(rows.into_iter().flatten());
}
