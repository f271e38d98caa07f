//! Brings the nodes of many paths into the CPU's cache at once.

use super::{node::Node, prefetch::prefetch, snapshot::Snapshot, table::Table};
use crate::model::{Path, hash};

struct Walk<'a, Segments> {
    node: &'a Node,
    segments: Segments,
    next: Option<(&'a Table, u64)>,
}

impl Snapshot {
    /// About as many as can miss the cache at once.
    pub const WARMED_TOGETHER: usize = 32;

    /// One walk waits for memory at each step. These take each step together, so that the CPU waits for all
    /// of them at once. Nothing is decided here, so the paths need not be valid.
    pub fn warm<'p>(&self, paths: impl Iterator<Item = &'p str>) {
        let start = |path| Walk { node: &self.root, segments: Path::segments_of(path), next: None };
        let mut walks: Vec<_> = paths.map(start).collect();
        while !walks.is_empty() {
            for walk in &mut walks {
                let hash = walk.segments.next().map(hash);
                walk.next = hash.and_then(|hash| Some((walk.node.children.table(hash)?, hash)));
                walk.next.inspect(|(table, hash)| table.touch(*hash));
            }
            walks.retain_mut(|walk| {
                let child = walk.next.and_then(|(table, hash)| table.guess(hash));
                child.inspect(|child| prefetch(*child)).map(|child| walk.node = child).is_some()
            });
        }
    }
}
