//! The time from starting the binary until it is ready, and what it then holds in memory.

use std::{hint::black_box, path::Path, time::Instant};

use anyhow::{Context, Result, ensure};
use rocksdb::{DB, PrefixRange, ReadOptions};

use super::check;
use crate::{
    Options, compare,
    http2::Connection,
    machine::{Machine, on_core},
    process::Server,
    report::{self, Bound::AtMost, count, median},
    sidecar::{self, DATA},
    stock,
    workload::Workload,
};

pub fn run(options: &Options, machine: &Machine, workload: &Workload) -> Result<()> {
    println!("\n## Start and memory");
    let (tree, method) = (&workload.tree, check::method("Check", workload.example()?)?);
    let database = stock::loaded(machine, workload, tree)?.join("db");
    let (mut empty, mut full) = (Vec::new(), Vec::new());
    let start = |home, resident: &mut Vec<f64>| -> Result<(Server, f64)> {
        let started = Instant::now();
        let server = sidecar::launch(machine, workload, home, DATA.as_ref())?;
        let seconds = started.elapsed().as_secs_f64();
        resident.push(server.process.resident_mib()?);
        Ok((server, seconds))
    };
    let start_full = || {
        let (server, seconds) = start(sidecar::home_with(machine, workload, tree)?, &mut full)?;
        // Ready has to mean that the answers are right.
        Connection::open(server.address, &method)?.drive(
            &mut workload.checks(),
            1,
            options.latency_turn() / 4,
        )?;
        Ok(seconds)
    };
    let start_empty = || Ok(start(sidecar::home(workload)?, &mut empty)?.1);
    let acls_and_root = workload.acls().count() + 1;
    let scan = || on_core(machine.server_core, || scan(&database, acls_and_root));
    // Brings the files into the page cache, for both.
    scan()?;
    let [scanned, started, started_empty] =
        compare::medians(options, [Box::new(scan), Box::new(start_full), Box::new(start_empty)])?;

    let (paths, empty, full) = (count(tree.leaves), median(empty), median(full));
    let millis = |seconds: f64| format!("{} ms", count((seconds * 1e3).round() as usize));
    report::table(
        ["What", "Time", "Resident"],
        [
            ["Start, empty".into(), millis(started_empty), format!("{empty:.0} MiB")],
            [format!("Start at {paths} paths"), millis(started), format!("{full:.0} MiB")],
            ["A bare RocksDB scan of them".into(), millis(scanned), String::new()],
        ],
    );
    report::targets([
        ("Start, times the scan", started / scanned, AtMost(5.0)),
        ("MiB resident when empty", empty, AtMost(30.0)),
    ]);
    Ok(())
}

/// The seconds that it takes to open the database and step over each current ACL, decoding nothing. The
/// families and the prefix are those of `docs/architecture.md`.
fn scan(database: &Path, expected: usize) -> Result<f64> {
    let (options, started) = (rocksdb::Options::default(), Instant::now());
    let mut families = DB::list_cf(&options, database)?;
    families.retain(|name| name == "root" || name.starts_with("paths-"));
    let db = DB::open_cf_for_read_only(&options, database, &families, false)?;
    let mut found = 0;
    for name in &families {
        let mut options = ReadOptions::default();
        options.fill_cache(false);
        options.set_iterate_range(PrefixRange(b"a".as_slice()));
        let mut cursor = db.raw_iterator_cf_opt(&db.cf_handle(name).context("a family is missing")?, options);
        cursor.seek_to_first();
        while black_box(cursor.item()).is_some() {
            found += 1;
            cursor.next();
        }
        cursor.status()?;
    }
    ensure!(found == expected, "the scan found {found} ACLs, and not {expected}");
    Ok(started.elapsed().as_secs_f64())
}
