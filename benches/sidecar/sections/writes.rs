//! Synced writes over gRPC: one at a time by the shape of the tree, and many at once.

use std::{
    cell::RefCell,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use pathward::internal::proto::{Mutation, Operation};

use crate::{
    Options, compare,
    machine::Machine,
    process::Server,
    report::{
        self,
        Bound::{AtLeast, AtMost},
        Latency, count, median, micros, rate,
    },
    sidecar,
    tree::Tree,
    workload::Workload,
    writer::{Writer, Writes},
};

const FEW_PATHS: usize = 1000;
const WRITERS: usize = 64;

pub fn run(options: &Options, machine: &Machine, workload: &Workload) -> Result<()> {
    println!("\n## Writes");
    let users = options.tokens.get();
    let (small, wide) = (Tree::new(FEW_PATHS, users), Tree::wide(options.children.get(), users));
    let start = |name: &str, tree| Entrant::start(machine, workload, name, tree);
    let mut few = start("paths", &small)?;
    let mut many = start("paths", &workload.tree)?;
    let mut wide = start("children of one parent", &wide)?;
    compare::alternate(options, &mut [&mut many, &mut few, &mut wide], |entrant| entrant.take_turn(options))?;

    let row = |entrant: &Entrant| {
        let [change, creation] = entrant.medians().map(micros);
        [entrant.name.clone(), change, creation]
    };
    report::table(["One write at", "Changing an ACL", "Adding a path"], [&few, &many, &wide].map(row));
    let ratios = [&many, &wide].map(|entrant| {
        let ([change, creation], [small_change, small_creation]) = (entrant.medians(), few.medians());
        let what = format!("The slower kind at {}, times at {}", entrant.name, few.name);
        (what, f64::max(change / small_change, creation / small_creation))
    });
    report::targets(ratios.iter().map(|(what, ratio)| (what.as_str(), *ratio, AtMost(2.0))));
    drop((few, wide));
    together(options, many)
}

fn together(options: &Options, Entrant { name, mut server, writer, writes, .. }: Entrant) -> Result<()> {
    let (ops, writes, mut per_sync) = (server.process.listener("ops")?, RefCell::new(writes), Vec::new());
    let turn = |writers| writer.flat_out(&mut **writes.borrow_mut(), writers, options.throughput_turn());
    let crowd = || {
        let before = counters(ops);
        let rate = turn(WRITERS)?;
        per_sync.push(before.and_then(|[transactions, syncs]| {
            let [later_transactions, later_syncs] = counters(ops)?;
            Ok((later_transactions - transactions) / (later_syncs - syncs))
        }));
        Ok(rate)
    };
    let [one, all] = compare::medians(options, [Box::new(|| turn(1)), Box::new(crowd)])?;
    let rows = [(1, one), (WRITERS, all)];
    report::table(
        [&format!("Writers at {name}"), "Writes/s", "Times one writer's"],
        rows.map(|(writers, writes)| [writers.to_string(), rate(writes), format!("{:.1}", writes / one)]),
    );
    // Only now, so that a binary without these counters still gives its rates.
    let per_sync = per_sync.into_iter().collect::<Result<Vec<_>>>()?;
    report::targets([("Transactions for each sync, with 64 writers", median(per_sync), AtLeast(8.0))]);
    Ok(())
}

/// The transactions and the syncs so far.
fn counters(ops: SocketAddr) -> Result<[f64; 2]> {
    let mut socket = TcpStream::connect(ops)?;
    socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    // HTTP/1.0, so that the answer comes in one piece.
    socket.write_all(b"GET /metrics HTTP/1.0\r\nhost: localhost\r\n\r\n")?;
    let mut text = String::new();
    socket.read_to_string(&mut text)?;
    let value = |name: &str| {
        let line = text.lines().find(|line| line.split([' ', '{']).next() == Some(name));
        line.and_then(|line| line.rsplit(' ').next()?.parse().ok())
            .with_context(|| format!("/metrics has no {name}"))
    };
    Ok([value("pathward_transactions_total")?, value("pathward_syncs_total")?])
}

struct Entrant<'a> {
    name: String,
    server: Server,
    writer: Writer,
    writes: Box<Writes<'a>>,
    created: usize,
    changes: Vec<Latency>,
    creations: Vec<Latency>,
}

impl<'a> Entrant<'a> {
    fn start(machine: &Machine, workload: &Workload, leaves: &str, tree: &'a Tree) -> Result<Self> {
        let server = sidecar::start_with(machine, workload, tree)?;
        let (name, writer) =
            (format!("{} {leaves}", count(tree.leaves)), Writer::connect(&server, workload)?);
        let (created, changes, creations) = Default::default();
        Ok(Self { name, server, writer, writes: Box::new(tree.writes()), created, changes, creations })
    }

    /// Changes a leaf, gives it a new sibling, and deletes that again so that the tree keeps its size.
    fn take_turn(&mut self, options: &Options) -> Result<()> {
        let (started, mut changes, mut creations) = (Instant::now(), Vec::new(), Vec::new());
        while started.elapsed() < options.latency_turn() {
            let change = self.writes.next().context("the writes ran out")?;
            self.created += 1;
            let path = format!("{}-{}", change.path, self.created);
            let creation = Mutation { path: path.clone(), ..change.clone() };
            changes.push(self.writer.write(vec![change])?);
            creations.push(self.writer.write(vec![creation])?);
            self.writer.write(vec![Mutation {
                path,
                operation: Operation::Delete.into(),
                ..Default::default()
            }])?;
        }
        self.changes.push(Latency::of(&changes));
        self.creations.push(Latency::of(&creations));
        Ok(())
    }

    fn medians(&self) -> [f64; 2] {
        [&self.changes, &self.creations].map(|turns| Latency::median(turns).p50)
    }
}
