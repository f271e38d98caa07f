//! Keeps one copy of each identity and of each set of permissions.
//!
//! Rows point at the shared values instead of numbering them. A value therefore lives exactly as long
//! as something uses it, and a cached caller holds no id that a later write could give a new meaning.

use std::hash::Hash;

use triomphe::Arc;

use super::rows::{Row, Terms};
use crate::model::{Entry, Identity, PermissionSet};

/// Belongs to the writer: readers never need it.
#[derive(Default)]
pub struct Interner {
    identities: Pool<Identity>,
    terms: Pool<Arc<Terms>>,
    permissions: Pool<PermissionSet>,
}

impl Interner {
    pub(super) fn identity(&mut self, identity: &Identity) -> Identity {
        self.identities.share(identity, Identity::holders)
    }

    pub(super) fn row(&mut self, entry: &Entry) -> Row {
        let permissions = self.permissions.share(&entry.permissions, PermissionSet::holders);
        let terms = Arc::new(Terms { permissions, expires_at: entry.expires_at });
        Row {
            fingerprint: entry.identity.fingerprint(),
            identity: self.identity(&entry.identity),
            terms: self.terms.share(&terms, Arc::count),
        }
    }
}

struct Pool<T> {
    values: foldhash::HashSet<T>,
    sweep_at: usize,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self { values: Default::default(), sweep_at: 0 }
    }
}

impl<T: Clone + Eq + Hash> Pool<T> {
    fn share(&mut self, value: &T, holders: fn(&T) -> usize) -> T {
        if let Some(shared) = self.values.get(value) {
            return shared.clone();
        }
        // Sweeping each time the pool has doubled costs a constant for each value.
        if self.values.len() >= self.sweep_at {
            self.values.retain(|value| holders(value) > 1);
            self.sweep_at = (self.values.len() * 2).max(1024);
        }
        self.values.insert(value.clone());
        value.clone()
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
