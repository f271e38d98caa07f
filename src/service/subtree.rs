//! Mutations of a whole subtree, and the warning that dropping an entry can widen access.

use std::collections::{BTreeMap, BTreeSet};

use super::{Error, Mutation, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{Identity, Inheritance, Invalid, Operation, Path, Permission},
};

/// How many entries one transaction looks at for its warnings.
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
        let whole = |path: &Path| Mutation {
            path: path.clone(),
            inheritance: deletes.then_some(Inheritance::Additive),
            expected_rev: mutation.expected_rev.filter(|_| path == top),
            ..mutation.clone()
        };
        by_path.entry(top.clone()).or_default();
        for (path, mutations) in by_path.range_mut(top..).take_while(|(path, _)| path.is_within(top)) {
            mutations.push(whole(path));
        }
        for acl in self.access.snapshot.select(&Selection::subtree(top.clone()), Some(top)) {
            if !self.access.has(&Permission::ACLS_WRITE, &acl.path) {
                return Err(self.access.denial_below(&Permission::ACLS_WRITE, top));
            }
            let entries: Vec<_> =
                acl.entries.into_iter().filter(|entry| named.contains(&entry.identity)).collect();
            if deletes || !entries.is_empty() {
                let (operation, inheritance) = (mutation.operation, deletes.then_some(Inheritance::Additive));
                let path = acl.path.clone();
                let part =
                    Mutation { path, operation, entries, inheritance, expected_rev: None, recursive: false };
                by_path.entry(acl.path).or_insert_with(|| vec![part]);
            }
        }
        Ok(())
    }

    /// For identities that lost all their entries on a path of a domain.
    pub(super) fn widenings<'a>(
        &'a self,
        dropped: &'a [(Path, Identity)],
    ) -> impl Iterator<Item = String> + 'a {
        let mut budget = Some(REVIEW_BUDGET);
        dropped.iter().filter_map(move |(path, identity)| {
            match self.next.gain_from_dropping(self.access.snapshot, (path, identity), self.access.now, budget.as_mut()?) {
                // The gain comes from entries that the caller may not be allowed to read, so it is not named.
                Ok(gain) => gain.map(|_| {
                    format!("dropping the entry of {identity} on {path} widens access: a less specific one now decides, and can give more")
                }),
                Err(_) => {
                    budget = None;
                    Some(format!("from {path} on, dropped entries were not reviewed: in an override domain, each can widen access"))
                }
            }
        })
    }
}
