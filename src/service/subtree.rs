//! Mutations of a whole subtree, and the warning that dropping an entry can widen access.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Bound::{Excluded, Unbounded},
};

use super::{Error, Mutation, error::entry_of, mutate::Discretion, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{Entry, Identity, Inheritance, Invalid, Operation, Path, Permission},
};

/// How many entries and permissions one transaction looks at for its warnings.
const REVIEW_BUDGET: usize = 1_000_000;

impl Transaction<'_> {
    /// Adds a mutation for each path of the subtree that it can change, those named before it included.
    pub(super) fn spread(
        &self,
        mutation: Mutation,
        by_path: &mut BTreeMap<Path, Vec<Mutation>>,
    ) -> Result<(), Error> {
        let deletes = mutation.operation == Operation::Delete;
        if !(deletes || mutation.operation == Operation::RemoveIdentities) || mutation.inheritance.is_some() {
            let cause =
                "only a delete or a removal of identities can be recursive, and then sets no inheritance";
            return Err(Invalid::Argument(cause.into()).into());
        }
        let top = &mutation.path;
        let named: BTreeSet<_> = mutation.entries.iter().map(|entry| &entry.identity).collect();
        let inheritance = deletes.then_some(Inheritance::Additive);
        // A part names only the identities that its path can have, so a long list is not copied for each path.
        let part = |path: &Path, present: &mut dyn Iterator<Item = &Entry>| {
            let found: BTreeSet<_> =
                present.filter_map(|entry| named.get(&entry.identity).copied()).collect();
            let entry = |identity: &Identity| Entry {
                identity: identity.clone(),
                permissions: Default::default(),
                expires_at: None,
            };
            let entries = found.into_iter().map(entry).collect();
            let (path, operation) = (path.clone(), mutation.operation);
            Mutation { path, operation, entries, inheritance, expected_rev: None, recursive: false }
        };
        let below = by_path.range_mut((Excluded(top), Unbounded));
        for (path, earlier) in below.take_while(|(path, _)| path.is_within(top)) {
            let stored = self.access.snapshot.acl(path).map(|acl| acl.entries).unwrap_or_default();
            let part = part(path, &mut earlier.iter().flat_map(|step| &step.entries).chain(&stored));
            earlier.push(part);
        }
        for acl in self.access.snapshot.select(&Selection::subtree(top.clone()), Some(top)) {
            if !self.access.has(&Permission::ACLS_WRITE, &acl.path) {
                return Err(self.access.denial_below(&Permission::ACLS_WRITE, top));
            }
            let part = part(&acl.path, &mut acl.entries.iter());
            if deletes || !part.entries.is_empty() {
                by_path.entry(acl.path).or_insert_with(|| vec![part]);
            }
        }
        by_path.entry(top.clone()).or_default().push(Mutation { inheritance, ..mutation });
        Ok(())
    }

    /// For identities that lost all their entries on a path of a domain.
    pub(super) fn widenings<'a>(
        &'a self,
        dropped: &'a [(Path, Identity)],
        discretion: &'a Discretion,
    ) -> impl Iterator<Item = String> + 'a {
        let (mut budget, mut said) = (Some(REVIEW_BUDGET), BTreeSet::new());
        let warnings = dropped.iter().filter_map(move |(path, identity)| {
            let (before, now) = (self.access.snapshot, self.access.now);
            match self.next.widens_by_dropping(before, (path, identity), now, budget.as_mut()?) {
                // The gain comes from entries that the caller may not be allowed to read, so it is not named.
                Ok(widens) => widens.then(|| {
                    let (path, identity) = discretion.entry(path, identity);
                    format!(
                        "dropping {} on {path} widens access: \
                         a less specific one now decides, and can give more",
                        entry_of(identity)
                    )
                }),
                Err(_) => {
                    budget = None;
                    let path = discretion.path(path);
                    Some(format!(
                        "from {path} on, dropped entries were not reviewed: \
                         in an override domain, each can widen access"
                    ))
                }
            }
        });
        // Without their names, many read the same.
        warnings.filter(move |warning| said.insert(warning.clone()))
    }
}
