//! What mutations make of one ACL, and when they are refused.

use std::collections::BTreeSet;

use super::{Error, Mutation, error::Unknown, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{
        Acl, Draft, Entry, Identity, Inheritance, Invalid, Operation, Path, Permission, PermissionSet, Quoted,
    },
};

/// The next state of one ACL, and the request that the log will show for it.
pub struct Edit {
    pub entries: Vec<Entry>,
    pub inheritance: Inheritance,
    pub operation: Operation,
    pub requested: Vec<Entry>,
}

impl Edit {
    /// The identities that had a live entry, and now have none.
    pub(super) fn dropped(&self, before: &Acl, transaction: &Transaction) -> impl Iterator<Item = Identity> {
        let live = before.entries.iter().filter(|entry| entry.is_live(transaction.access.now));
        let is_gone = |entry: &&Entry| {
            self.entries.binary_search_by(|kept| kept.identity.cmp(&entry.identity)).is_err()
        };
        live.filter(is_gone).map(|entry| entry.identity.clone())
    }

    pub(super) fn unmarks(&self, before: &Acl) -> bool {
        before.inheritance == Inheritance::Override && self.inheritance == Inheritance::Additive
    }

    pub(super) fn changes(&self, before: &Acl, transaction: &Transaction) -> bool {
        let live = before.entries.iter().filter(|entry| entry.is_live(transaction.access.now));
        self.inheritance != before.inheritance || !live.eq(&self.entries)
    }
}

impl Transaction<'_> {
    /// Works out what the mutations of one path make of its ACL.
    pub(super) fn edit(
        &self,
        before: &Acl,
        mutations: Vec<Mutation>,
        warnings: &mut Vec<String>,
    ) -> Result<Edit, Error> {
        let (path, now) = (&before.path, self.access.now);
        let inheritance =
            mutations.iter().rev().find_map(|mutation| mutation.inheritance).unwrap_or(before.inheritance);
        if path.is_root() && inheritance == Inheritance::Override {
            let cause = "\"/\" cannot be the root of an override domain: mark a path below it";
            return Err(Invalid::Argument(cause.into()).into());
        }
        let in_domain = self.is_in_domain(path, inheritance);
        let mut draft = Draft::new(&before.entries, in_domain, now);
        let only_one = mutations.len() == 1;
        let mut request = None;
        for Mutation { operation, mut entries, .. } in mutations {
            if operation == Operation::Subtract && self.next.settings.nexus_v0 {
                entries.iter_mut().for_each(Entry::expand_own);
            }
            let entries = Draft::unite(entries, operation)?;
            if matches!(operation, Operation::Replace | Operation::Append) {
                require_no_denial(path, entries.iter().filter(|_| !in_domain))?;
                warnings.extend(entries.iter().find(|entry| !entry.is_live(now)).map(|entry| {
                    format!("the entry of {} on {path} has already expired, and is left out", entry.identity)
                }));
            }
            draft.apply(operation, &entries).map_err(|cause| on_path(path, cause))?;
            request = only_one.then_some((operation, entries));
        }
        let entries = draft.finish()?;
        require_no_denial(path, entries.iter().filter(|_| !in_domain))?;
        let (operation, requested) = request.unwrap_or_else(|| (Operation::Replace, entries.clone()));
        Ok(Edit { entries, inheritance, operation, requested })
    }

    pub(super) fn is_in_domain(&self, path: &Path, inheritance: Inheritance) -> bool {
        inheritance == Inheritance::Override || self.next.is_below_mark(path)
    }

    /// A subtraction may also name what is still granted here, though no longer registered.
    pub(super) fn require_known(&self, mutation: &Mutation, before: &Acl) -> Result<(), Error> {
        let operation = mutation.operation;
        let entries = mutation.entries.iter().filter(|_| operation != Operation::RemoveIdentities);
        let named = entries.flat_map(|entry| entry.permissions.iter());
        let mut unknown: BTreeSet<_> = named.filter(|permission| !self.next.knows(permission)).collect();
        if operation == Operation::Subtract && !unknown.is_empty() {
            for granted in before.entries.iter().flat_map(|entry| entry.permissions.iter()) {
                unknown.remove(granted);
            }
        }
        if unknown.is_empty() {
            return Ok(());
        }
        let permissions: PermissionSet = unknown.into_iter().cloned().collect();
        Err(Error::UnknownPermissions(Unknown { path: mutation.path.clone(), permissions }))
    }

    /// Clearing a mark changes what every entry below it means, so it is a write to all of them.
    pub(super) fn admit_unmarking(&self, path: Path) -> Result<(), Error> {
        if self.next.is_below_mark(&path) {
            return Ok(());
        }
        let subtree = Selection::subtree(path);
        let below = || self.next.select(&subtree, None);
        if !below().all(|acl| self.access.has(&Permission::ACLS_WRITE, &acl.path)) {
            return Err(self.access.denial_below(&Permission::ACLS_WRITE, &subtree.pattern));
        }
        below()
            .filter(|acl| acl.inheritance == Inheritance::Additive && !self.next.is_below_mark(&acl.path))
            .try_for_each(|acl| {
                require_no_denial(
                    &acl.path,
                    acl.entries.iter().filter(|entry| entry.is_live(self.access.now)),
                )
            })
    }
}

fn require_no_denial<'a>(
    path: &Path,
    mut outside_domain: impl Iterator<Item = &'a Entry>,
) -> Result<(), Error> {
    match outside_domain.find(|entry| entry.denies()) {
        Some(entry) => {
            Err(Error::DenialOutsideDomain { path: path.clone(), identity: Some(entry.identity.clone()) })
        }
        None => Ok(()),
    }
}

fn on_path(path: &Path, cause: Invalid) -> Invalid {
    Invalid::Argument(format!("on {}, {cause}", Quoted::new(path.as_str())))
}
