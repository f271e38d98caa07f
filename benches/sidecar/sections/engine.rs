//! The engine's check and the snapshot's size, in process.

use std::hint::black_box;

use anyhow::{Context, Result};

use crate::{
    Options, allocator, compare,
    in_process::{self, Loaded, STEPS, timed},
    report::{self, Bound::AtMost, count, nanos},
    tree::{self, GROUPS_PER_USER, Tree},
};

const MANY_GROUPS: usize = 1000;
const MANY_ENTRIES: usize = 10_000;
/// Far more than any cache, and about the size of the snapshot at a million paths.
const CHASED_BYTES: usize = 256 << 20;
/// Of each kind of check, in `STEPS`.
const COUNTED: usize = 10;

pub fn run(options: &Options) -> Result<()> {
    println!("\n## The engine\n\n{} paths, in process.", count(options.paths.get()));
    let tree = Tree::new(options.paths.get(), options.tokens.get());
    let mut loaded = Loaded::new(&tree)?;
    let usual = loaded.trie.freeze();
    // Each check then passes one such path, and keeps its verdict.
    for mut top in tree.acls().filter(|acl| acl.path.rfind('/') == Some(0)) {
        let guest = |number| tree::entry(format!("user:corp:guest-{number:05}"), false);
        top.entries.extend((top.entries.len()..MANY_ENTRIES).map(guest));
        loaded.trie.put(&in_process::acl(top)?);
    }
    let crowded = loaded.trie.freeze();
    let (few, many) =
        (in_process::callers(&tree, 0)?, in_process::callers(&tree, MANY_GROUPS - GROUPS_PER_USER)?);
    let kinds = [(&usual, &few), (&usual, &many), (&crowded, &few), (&crowded, &many)];
    let mut checkers = kinds.map(|(snapshot, callers)| loaded.checker(snapshot, callers));

    let (checked, usage) = allocator::counted(|| {
        checkers.iter_mut().try_for_each(|checks| (0..COUNTED).try_for_each(|_| checks()))
    });
    checked?;
    let length = options.latency_turn();
    let [plain, groups, entries, both] = checkers.map(|checks| timed(length, checks));
    let [load, plain, groups, entries, both] =
        compare::medians(options, [timed(length, chase()), plain, groups, entries, both])?;

    let rows = [
        ("A dependent load from memory", load),
        ("The usual check", plain),
        ("A caller with 1,000 groups", groups),
        ("A path with 10,000 entries", entries),
        ("Both at once", both),
    ];
    report::table(["What", "Time"], rows.map(|(what, time)| [what.into(), nanos(time)]));
    report::targets([
        (
            &*format!("Allocations in {} checks", count(kinds.len() * COUNTED * STEPS)),
            usage.allocations as f64,
            AtMost(0.0),
        ),
        ("The usual check, in dependent loads", plain / load, AtMost(4.0)),
        ("1,000 groups, times the usual check", groups / plain, AtMost(3.0)),
        ("10,000 entries, times the usual check", entries / plain, AtMost(3.0)),
        ("Bytes of snapshot for each path", loaded.bytes_per_path, AtMost(250.0)),
    ]);
    Ok(())
}

/// A cache line, which names the next one.
#[repr(align(64))]
struct Line(usize);

/// Follows one random cycle through all lines, `STEPS` of them at each call.
fn chase() -> impl FnMut() -> Result<()> {
    let mut lines: Vec<_> = (0..CHASED_BYTES / size_of::<Line>()).map(Line).collect();
    let mut random = fastrand::Rng::with_seed(4);
    // Sattolo's shuffle: a plain one would leave short cycles, which fit in the cache.
    for last in (1..lines.len()).rev() {
        lines.swap(last, random.usize(..last));
    }
    let mut at = 0;
    move || {
        let end = (0..STEPS).try_fold(at, |at, _| lines.get(at).map(|Line(next)| *next));
        at = black_box(end).context("the cycle is broken")?;
        Ok(())
    }
}
