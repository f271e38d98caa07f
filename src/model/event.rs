//! The log's events. Each records its effect, so replaying one depends on no rule, config or clock.

use std::collections::BTreeMap;

use super::{ApiKey, Entry, Inheritance, Operation, Path, PermissionSet, Realm, Stamp};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    pub revision: u64,
    /// The revision of the last event of the same transaction.
    pub transaction_end: u64,
    /// Times never decrease along the log.
    pub stamp: Stamp,
    pub change: Change,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Acl(AclChange),
    Catalogue(CatalogueChange),
    KeyCreated(ApiKey),
    KeyRevoked {
        id: String,
    },
    /// The realm as it is afterwards.
    Realm(Box<Realm>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AclChange {
    pub path: Path,
    pub rev: u64,
    pub operation: Operation,
    /// The entries as they were asked for.
    pub requested: Vec<Entry>,
    pub diff: Diff,
    pub inheritance: Inheritance,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CatalogueChange {
    pub rev: u64,
    pub operation: Operation,
    pub requested: PermissionSet,
    pub added: PermissionSet,
    pub removed: PermissionSet,
}

/// How the entries of a path changed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Diff {
    pub put: Vec<Entry>,
    pub removed: Vec<Entry>,
}

impl Diff {
    /// Both lists must be sorted by [`Entry::key`].
    pub fn between(before: &[Entry], after: &[Entry]) -> Self {
        fn twin<'a>(entries: &'a [Entry], of: &Entry) -> Option<&'a Entry> {
            entries.get(entries.binary_search_by(|entry| entry.key().cmp(&of.key())).ok()?)
        }
        Self {
            put: after.iter().filter(|entry| twin(before, entry) != Some(entry)).cloned().collect(),
            removed: before.iter().filter(|entry| twin(after, entry).is_none()).cloned().collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.put.len() + self.removed.len()
    }

    /// The entries that result from applying diffs in turn, starting from none.
    pub fn replay(diffs: impl IntoIterator<Item = Self>) -> Vec<Entry> {
        let mut entries = BTreeMap::new();
        for diff in diffs {
            for entry in diff.removed {
                entries.remove(&(entry.identity, entry.expires_at));
            }
            entries.extend(
                diff.put.into_iter().map(|entry| ((entry.identity.clone(), entry.expires_at), entry)),
            );
        }
        entries.into_values().collect()
    }
}
