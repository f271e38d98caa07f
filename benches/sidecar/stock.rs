//! Data directories that are loaded once. Each server gets a copy, so none sees another's writes.

use std::{
    fs::{self, File},
    path::{self, Path, PathBuf},
    time::Instant,
};

use anyhow::Result;
use tempfile::TempDir;

use crate::{machine::Machine, report::count, sidecar, tree::Tree, workload::Workload, writer::Writer};

const MUTATIONS_PER_CALL: usize = 1000;

/// A data directory that holds `tree`, written by the binary through its API.
pub fn loaded(machine: &Machine, workload: &Workload, tree: &Tree) -> Result<PathBuf> {
    let stock = path::absolute(&workload.stock)?;
    let place =
        stock.join(format!("{}-paths-{}-wide-{}-users", tree.leaves, tree.fan_out, tree.users().len()));
    if place.exists() {
        return Ok(place);
    }
    fs::create_dir_all(&stock)?;
    let (draft, started) = (TempDir::new_in(&stock)?, Instant::now());
    let data = draft.path().join(sidecar::DATA);
    let launch = || sidecar::launch(machine, workload, sidecar::home(workload)?, &data);

    let server = launch()?;
    let (writer, mut acls) = (Writer::connect(&server, workload)?, tree.acls().peekable());
    while acls.peek().is_some() {
        writer.write(acls.by_ref().take(MUTATIONS_PER_CALL).collect())?;
    }
    drop(server);
    // A second start turns the write-ahead log into tables, which every copy would else have to do.
    launch()?.process.wait_until_idle()?;
    fs::rename(&data, &place)?;
    eprintln!("Loading {} paths took {:.0?}", count(tree.leaves), started.elapsed());
    Ok(place)
}

/// RocksDB never changes a table file, so those are linked where the file system allows it.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to)?;
        } else if from.extension().is_none_or(|kind| kind != "sst") || fs::hard_link(&from, &to).is_err() {
            fs::copy(&from, &to)?;
            // Or the first sync that is timed would pay for it.
            File::open(&to)?.sync_all()?;
        }
    }
    Ok(())
}
