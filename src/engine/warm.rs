//! Brings the nodes of many paths into the CPU's cache at once.

use std::hint::black_box;

use super::{node::Node, snapshot::Snapshot, table::Table};
use crate::model::{Path, hash};

struct Walk<'a, Segments> {
    node: &'a Node,
    segments: Segments,
    next: Option<(&'a Table, u64)>,
}

impl Snapshot {
    /// About as many as can miss the cache at once.
    pub const WARMED_TOGETHER: usize = 32;

    /// One walk waits for memory at each step. These take each step together, in loops so short that the CPU
    /// waits for all of them at once. Nothing is decided here, so the paths need not be valid.
    pub fn warm<'p>(&self, paths: impl Iterator<Item = &'p str>) {
        let start = |path| Walk { node: &self.root, segments: Path::segments_of(path), next: None };
        let mut walks: Vec<_> = paths.map(start).collect();
        while !walks.is_empty() {
            for walk in &mut walks {
                let hash = walk.segments.next().map(hash);
                walk.next = hash.and_then(|hash| Some((walk.node.children.table(hash)?, hash)));
            }
            walks.iter().filter_map(|walk| walk.next).for_each(|(table, hash)| table.touch(hash));
            walks.retain_mut(|walk| {
                walk.next.and_then(|(table, hash)| table.guess(hash)).map(|node| walk.node = node).is_some()
            });
            for Walk { node, .. } in &walks {
                let rows = node.acl.as_ref().map(|acl| acl.rows.as_slice()).unwrap_or_default();
                let ends = [rows.first(), rows.last()].map(|row| row.map(|row| row.fingerprint));
                black_box((node.name.len(), node.is_marked(), ends));
            }
        }
    }
}
