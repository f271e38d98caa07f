//! What the answer to a write may name. `acls/write` alone gives no right to read what was changed.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    model::{Identity, Path},
    service::{Error, Mutation, access::Access},
};

pub struct Discretion<'a> {
    access: Access<'a>,
    /// The paths of the request, each with the identities that it names there.
    named: BTreeMap<Path, BTreeSet<Identity>>,
    /// The tops of its recursive mutations.
    swept: Vec<Path>,
}

impl<'a> Discretion<'a> {
    pub fn new(access: Access<'a>, mutations: &[Mutation]) -> Self {
        let (mut named, mut swept) = (BTreeMap::<_, BTreeSet<_>>::new(), Vec::new());
        for Mutation { path, entries, recursive, .. } in mutations {
            named.entry(path.clone()).or_default().extend(entries.iter().map(|entry| entry.identity.clone()));
            swept.extend(recursive.then(|| path.clone()));
        }
        Self { access, named, swept }
    }

    pub fn shows(&self, path: &Path) -> bool {
        self.named.contains_key(path) || self.access.may_read(path)
    }

    /// The path, or else a pattern for what lies below the nearest one that the request names.
    pub fn path(&self, path: &Path) -> Path {
        if self.shows(path) {
            return path.clone();
        }
        let mut above = (0..path.depth()).rev().map(|depth| path.prefix(depth));
        let top = above.find(|top| self.named.contains_key(top)).unwrap_or_else(Path::root);
        Path::from_known_segments(top.segments().chain([Path::WILDCARD]))
    }

    /// As much of a stored entry's place and identity as the caller may learn.
    pub fn entry(&self, path: &Path, identity: &Identity) -> (Path, Option<Identity>) {
        if self.access.caller.holds(identity) || self.access.may_read(path) {
            return (path.clone(), Some(identity.clone()));
        }
        let mut places = self.swept.iter().filter(|top| path.is_within(top)).chain([path]);
        let supplied = places.any(|at| self.named.get(at).is_some_and(|named| named.contains(identity)));
        (self.path(path), supplied.then(|| identity.clone()))
    }

    pub fn error(&self, error: Error) -> Error {
        match error {
            Error::DenialOutsideDomain { path, identity: Some(identity) } => {
                let (path, identity) = self.entry(&path, &identity);
                Error::DenialOutsideDomain { path, identity }
            }
            error => error,
        }
    }
}
