//! Keeps one copy of each identity and of each set of permissions.
//!
//! Rows point at the shared values instead of numbering them. A value therefore lives exactly as long
//! as something uses it, and a cached caller holds no id that a later write could give a new meaning.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use triomphe::Arc;

use super::rows::{Row, Terms};
use crate::model::{Entry, Identity, PermissionSet};

/// Belongs to the writer: readers never need it.
#[derive(Default)]
pub struct Interner {
    identities: Pool<Identity>,
    terms: Pool<Arc<Terms>>,
    permissions: Pool<PermissionSet>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    pub(super) fn identity(&mut self, identity: &Identity) -> Identity {
        self.identities.share(
            identity.fingerprint(),
            |known| known == identity,
            || identity.clone(),
            Identity::holders,
        )
    }

    pub(super) fn row(&mut self, entry: &Entry) -> Row {
        let Entry { identity, permissions, expires_at } = entry;
        let hash = self.hasher.hash_one(permissions);
        let new_terms = || {
            let shared = self.permissions.share(
                hash,
                |known| known == permissions,
                || permissions.clone(),
                PermissionSet::holders,
            );
            Arc::new(Terms { permissions: shared, expires_at: *expires_at })
        };
        let is_same =
            |known: &Arc<Terms>| known.expires_at == *expires_at && known.permissions == *permissions;
        let terms =
            self.terms.share(self.hasher.hash_one((hash, expires_at)), is_same, new_terms, Arc::count);
        Row { fingerprint: identity.fingerprint(), identity: self.identity(identity), terms }
    }
}

/// Values with their hashes.
struct Pool<T> {
    values: HashTable<(u64, T)>,
    sweep_at: usize,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self { values: HashTable::new(), sweep_at: 0 }
    }
}

impl<T: Clone> Pool<T> {
    fn share(
        &mut self,
        hash: u64,
        is_same: impl Fn(&T) -> bool,
        new: impl FnOnce() -> T,
        holders: fn(&T) -> usize,
    ) -> T {
        if let Some((_, shared)) = self.values.find(hash, |(_, known)| is_same(known)) {
            return shared.clone();
        }
        // Sweeping each time the pool has doubled costs a constant for each value.
        if self.values.len() >= self.sweep_at {
            self.values.retain(|(_, value)| holders(value) > 1);
            self.sweep_at = (self.values.len() * 2).max(1024);
        }
        self.values.insert_unique(hash, (hash, new()), |(hash, _)| *hash).get().1.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unused_identities_are_freed_and_used_ones_stay_shared() {
        let mut interner = Interner::default();
        let mut intern = |name: &str| interner.identity(&Identity::parse(name).unwrap());
        let kept = intern("user:r:kept");
        for n in 0..10_000 {
            intern(&format!("user:r:{n}"));
        }
        assert!(std::ptr::eq(intern("user:r:kept").as_str(), kept.as_str()));
        assert!(interner.identities.values.len() <= 1025);
    }
}
