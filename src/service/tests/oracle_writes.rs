//! The model's rules for writing: what each operation does, and when a transaction is refused.

use std::collections::BTreeSet;

use super::{
    generate::place,
    oracle::{Acl, Entries, Model, Names, Who},
};
use crate::{
    model::{Entry, Inheritance, Operation, Permission, Time},
    service::{Mutation, Transact},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    Denied,
    Invalid,
    UnknownPermission,
    StaleRev,
    DenialOutsideDomain,
    Lockout,
}

impl Refusal {
    pub const ALL: [Self; 6] = [
        Self::Denied,
        Self::Invalid,
        Self::UnknownPermission,
        Self::StaleRev,
        Self::DenialOutsideDomain,
        Self::Lockout,
    ];
}

impl Model {
    /// The state after a transaction, or every reason to refuse it: the service may give any one of them.
    pub fn transact(&self, who: &Who, request: &Transact, now: Time) -> Result<Self, BTreeSet<Refusal>> {
        let (mut after, mut refusals) = (self.clone(), BTreeSet::new());
        let mut refuse = |refusal, applies: bool| refusals.extend(applies.then_some(refusal));
        let may_write = |path: &[String]| self.allows(who, path, &Permission::ACLS_WRITE, now);

        // Marks first: entries are judged by the domains that the transaction leaves.
        for Mutation { path, inheritance, .. } in &request.mutations {
            let acl = after.acls.entry(place(path)).or_default();
            *acl = acl.at(now);
            acl.marked = inheritance.map_or(acl.marked, |new| new == Inheritance::Override);
        }
        for Mutation { path, operation, entries, expected_rev, .. } in &request.mutations {
            let path = place(path);
            let (before, in_domain) = (self.acl(&path), after.in_domain(&path));
            let current = |rev| rev == before.rev || (rev == 0 && before.at(now).is_blank());
            let still_granted = |name| before.entries.values().any(|names| names.contains(name));
            let known = |name| {
                self.catalogue.contains(name) || (*operation == Operation::Subtract && still_granted(name))
            };
            let all_known = entries.iter().flat_map(|entry| entry.permissions.iter()).all(known);
            let adds = matches!(operation, Operation::Replace | Operation::Append);
            let held = &mut after.acls.get_mut(&path).unwrap().entries;

            refuse(Refusal::Denied, !may_write(&path));
            refuse(Refusal::StaleRev, !expected_rev.is_none_or(current));
            refuse(Refusal::UnknownPermission, !all_known && *operation != Operation::RemoveIdentities);
            refuse(Refusal::DenialOutsideDomain, adds && !in_domain && entries.iter().any(is_empty));
            refuse(Refusal::Invalid, makes_no_sense(held, *operation, entries));
            apply(held, *operation, entries, in_domain, now);
        }
        for path in request.mutations.iter().map(|mutation| place(&mutation.path)).collect::<BTreeSet<_>>() {
            let (before, acl) = (self.acl(&path), after.acls.get_mut(&path).unwrap());
            *acl = if *acl == before.at(now) { before } else { Acl { rev: before.rev + 1, ..acl.clone() } };
        }

        for (path, acl) in after.acls.iter().filter(|(path, _)| !after.in_domain(path)) {
            refuse(Refusal::DenialOutsideDomain, acl.live(now).any(|(_, names)| names.is_empty()));
            // Ending a domain is a write to every ACL in it.
            if self.acls.get(path).is_some_and(|before| before.marked) {
                let mut below = after.acls.iter().filter(|(at, acl)| at.starts_with(path) && !acl.is_blank());
                refuse(Refusal::Denied, below.any(|(at, _)| !may_write(at)));
            }
        }
        let root = after.acl(&[]);
        let has_admin = (root.entries.iter())
            .any(|((_, expiry), names)| expiry.is_none() && names.contains(&Permission::ACLS_WRITE));
        refuse(Refusal::Invalid, root.marked);
        refuse(Refusal::Lockout, root != self.acl(&[]) && !has_admin && !request.allow_lockout);
        if refusals.is_empty() { Ok(after) } else { Err(refusals) }
    }
}

fn is_empty(entry: &Entry) -> bool {
    entry.permissions.is_empty()
}

fn makes_no_sense(held: &Entries, operation: Operation, entries: &[Entry]) -> bool {
    let is_granted = |entry: &Entry| {
        held.iter().any(|((id, _), names)| id == entry.identity.as_str() && !names.is_empty())
    };
    let contradicted =
        |entry: &Entry| entries.iter().any(|other| other.key() == entry.key() && !is_empty(other));
    let mut denials = entries.iter().filter(|entry| is_empty(entry));
    match operation {
        Operation::Replace => denials.any(contradicted),
        Operation::Append => denials.any(|entry| contradicted(entry) || is_granted(entry)),
        Operation::Subtract => denials.next().is_some(),
        Operation::Delete => !entries.is_empty(),
        Operation::RemoveIdentities => false,
    }
}

fn apply(held: &mut Entries, operation: Operation, entries: &[Entry], in_domain: bool, now: Time) {
    if matches!(operation, Operation::Replace | Operation::Delete) {
        held.clear();
    }
    for Entry { identity, permissions, expires_at } in entries {
        let (identity, named) = (identity.to_string(), Names::from_iter(permissions.iter().cloned()));
        match operation {
            Operation::Replace | Operation::Append if expires_at.is_none_or(|expiry| now < expiry) => {
                held.entry((identity, *expires_at)).or_default().extend(named);
            }
            Operation::Subtract => held.retain(|(id, _), names| {
                if *id != identity || names.is_empty() {
                    return true;
                }
                *names = &*names - &named;
                in_domain || !names.is_empty()
            }),
            Operation::RemoveIdentities => held.retain(|(id, _), _| *id != identity),
            _ => {}
        }
    }
}
