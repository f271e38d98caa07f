//! The difference between a file and a server.

use std::collections::{BTreeMap, HashSet};

use crate::{
    cli::stored::{Content, Stored, StoredAcl},
    model::{Inheritance, Path, StatedAcl, limits},
    proto,
};

/// More warnings than this would only hide each other.
pub const MAX_WARNINGS: usize = 20;

#[derive(Debug)]
pub struct Change {
    pub path: Path,
    /// Of `before`; 0 for no ACL.
    pub rev: u64,
    pub before: Content,
    pub after: Content,
    /// The file leaves the path out.
    pub pruned: bool,
}

pub struct Plan {
    /// Sorted by path.
    pub changes: Vec<Change>,
    /// The paths that are marked before or after.
    pub marks: HashSet<Path>,
    pub warnings: Vec<String>,
}

/// What must be read: the file's own paths, or if one request cannot name them all, the smallest subtrees
/// around them that it can. The ACLs are sorted.
pub fn scope(acls: &[StatedAcl], prune: Option<&Path>) -> proto::ExportAclsRequest {
    let named = acls.iter().map(|acl| &acl.path).filter(|path| prune.is_none_or(|top| !path.is_within(top)));
    let mut depth = named.clone().map(Path::depth).max().unwrap_or(0);
    let (mut paths, mut subtrees): (Vec<_>, Vec<_>) = (named.cloned().collect(), Vec::new());
    let fits = |paths: &[Path], subtrees: &[Path]| {
        let bytes: usize = paths.iter().chain(subtrees).map(|path| path.as_str().len()).sum();
        paths.len() + subtrees.len() < limits::EXPORT_PATHS.max && bytes < limits::MESSAGE_BYTES.max / 2
    };
    while !fits(&paths, &subtrees) {
        depth = depth.saturating_sub(1);
        subtrees.extend(paths.extract_if(.., |path| path.depth() >= depth));
        subtrees = subtrees.iter().map(|path| path.prefix(depth)).collect();
        subtrees.sort();
        subtrees.dedup();
    }
    proto::ExportAclsRequest {
        paths: paths.iter().map(Path::to_string).collect(),
        subtrees: subtrees.iter().chain(prune).map(Path::to_string).collect(),
    }
}

impl Plan {
    /// The file's ACLs are sorted.
    pub fn new(wanted: Vec<StatedAcl>, stored: Stored, prune: Option<&Path>) -> Self {
        let marked = stored.acls.iter().filter(|acl| acl.content.is_marked()).map(|acl| acl.path.clone());
        let marks = marked.chain(stored.domains).collect();
        let mut plan = Self { changes: Vec::new(), marks, warnings: Vec::new() };
        let mut listed = BTreeMap::new();
        for StoredAcl { path, rev, content: before } in stored.acls {
            let Err(index) = wanted.binary_search_by(|acl| acl.path.cmp(&path)) else {
                listed.insert(path, (rev, before));
                continue;
            };
            // An open root has no written ACL to delete.
            if rev > 0 && prune.is_some_and(|top| path.is_within(top)) {
                // A mark goes only with its whole subtree: else the grants below it would begin to add up.
                let has_more_below = wanted.get(index).is_some_and(|next| next.path.is_within(&path));
                let inheritance =
                    if has_more_below { plan.keep(&path, &before) } else { Inheritance::Additive };
                let after = Content { inheritance, entries: Vec::new() };
                plan.add(Change { path, rev, before, after, pruned: true });
            }
        }
        for StatedAcl { path, inheritance, states_inheritance, mut entries } in wanted {
            let (rev, before) = listed.remove(&path).unwrap_or_default();
            for expired in entries.extract_if(.., |entry| !entry.is_live(stored.time)) {
                plan.warn(format!(
                    "the entry of {} on {path} has already expired, and is left out",
                    expired.identity
                ));
            }
            let inheritance = if states_inheritance { inheritance } else { plan.keep(&path, &before) };
            plan.add(Change { path, rev, before, after: Content { inheritance, entries }, pruned: false });
        }
        plan.changes.sort_by(|a, b| a.path.cmp(&b.path));
        plan
    }

    fn keep(&mut self, path: &Path, before: &Content) -> Inheritance {
        if before.is_marked() {
            self.warn(format!(
                "{path} keeps its override mark, on which the file is silent: state its inheritance as override or additive"
            ));
        }
        before.inheritance
    }

    fn add(&mut self, change: Change) {
        if change.after.is_marked() {
            self.marks.insert(change.path.clone());
        }
        let closes_root = change.rev == 0 && !change.before.entries.is_empty();
        if change.before != change.after || closes_root {
            self.changes.push(change);
        }
    }

    fn warn(&mut self, warning: String) {
        match self.warnings.len() {
            ..MAX_WARNINGS => self.warnings.push(warning),
            MAX_WARNINGS => {
                self.warnings.push("further expired entries and kept marks are not listed".into())
            }
            _ => {}
        }
    }
}
