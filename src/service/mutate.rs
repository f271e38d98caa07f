//! Changes ACLs: many paths at once, all or nothing.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bearer, Error, Service, first_start, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{
        Acl, Draft, Entry, Inheritance, Invalid, Operation, Path, Permission, PermissionSet, Quoted, limits,
    },
};

#[derive(Debug, Clone)]
pub struct Mutation {
    pub path: Path,
    pub operation: Operation,
    pub entries: Vec<Entry>,
    /// `None` leaves it as it is.
    pub inheritance: Option<Inheritance>,
    pub expected_rev: Option<u64>,
}

#[derive(Debug, Clone, Default)]
pub struct Transact {
    pub mutations: Vec<Mutation>,
    pub dry_run: bool,
    pub allow_lockout: bool,
}

#[derive(Debug)]
pub struct Mutated {
    pub revision: u64,
    /// One for each mutation.
    pub results: Vec<Outcome>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Outcome {
    pub path: Path,
    pub rev: u64,
    pub changed: bool,
}

/// More warnings than this would only hide each other.
const MAX_WARNINGS: usize = 20;

impl Service {
    pub async fn mutate(&self, bearer: Bearer<'_>, request: Transact) -> Result<Mutated, Error> {
        limits::MUTATIONS.admit(request.mutations.len())?;
        let ((results, warnings), revision) =
            self.write(bearer, |transaction| transaction.mutate(request)).await?;
        Ok(Mutated { revision, results, warnings })
    }
}

impl Transaction<'_> {
    fn mutate(&mut self, request: Transact) -> Result<(Vec<Outcome>, Vec<String>), Error> {
        self.discard = request.dry_run;
        let order: Vec<_> = request.mutations.iter().map(|mutation| mutation.path.clone()).collect();
        // Parents sort first, so each path is changed knowing whether it ends up in a domain.
        let mut by_path = BTreeMap::<Path, Vec<Mutation>>::new();
        for mutation in request.mutations {
            mutation.path.require_exact()?;
            self.access.require(&Permission::ACLS_WRITE, &mutation.path)?;
            by_path.entry(mutation.path.clone()).or_default().push(mutation);
        }
        let (mut outcomes, mut warnings, mut unmarked) = (BTreeMap::new(), Vec::new(), Vec::new());
        for (path, mutations) in by_path {
            let before = self.stored_acl(&path)?;
            for mutation in &mutations {
                require_rev(&before, mutation.expected_rev, self)?;
                self.require_known(mutation, &before)?;
            }
            let edit = self.edit(&before, mutations, &mut warnings)?;
            if edit.unmarks(&before) {
                unmarked.push(path.clone());
            }
            // Any write to an open root closes it, also one that takes nothing from the written ACL.
            let changed =
                edit.changes(&before, self) || (path.is_root() && self.access.snapshot.root_is_open());
            let rev = if changed { self.put_acl(before, edit).rev } else { before.rev };
            outcomes.insert(path.clone(), Outcome { path, rev, changed });
        }
        unmarked.into_iter().try_for_each(|path| self.admit_unmarking(path))?;
        warnings.truncate(MAX_WARNINGS);
        if outcomes.get(&Path::root()).is_some_and(|root| root.changed) {
            if !request.allow_lockout && !self.root_has_permanent_writer() {
                return Err(Error::Lockout);
            }
            warnings.extend(first_start::leftovers(self));
        }
        Ok((order.iter().filter_map(|path| outcomes.get(path).cloned()).collect(), warnings))
    }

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
        Err(Error::UnknownPermissions(unknown.into_iter().cloned().collect::<PermissionSet>()))
    }

    /// Clearing a mark changes what every entry below it means, so it is a write to all of them.
    pub(super) fn admit_unmarking(&self, path: Path) -> Result<(), Error> {
        if self.next.is_below_mark(&path) {
            return Ok(());
        }
        let subtree = Selection::subtree(path);
        let below = || self.next.select(&subtree, None);
        if !below().all(|acl| self.access.has(&Permission::ACLS_WRITE, &acl.path)) {
            // The pattern stands in for a path that the caller may not know of.
            let anywhere = Path::from_known_segments(subtree.pattern.segments().chain([Path::WILDCARD]));
            return Err(self.access.denial(&Permission::ACLS_WRITE, &anywhere));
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

    fn root_has_permanent_writer(&self) -> bool {
        let is_writer =
            |entry: &Entry| entry.expires_at.is_none() && entry.permissions.contains(&Permission::ACLS_WRITE);
        self.next.acl(&Path::root()).is_some_and(|acl| acl.entries.iter().any(is_writer))
    }
}

/// The next state of one ACL, and the request that the log will show for it.
pub struct Edit {
    pub entries: Vec<Entry>,
    pub inheritance: Inheritance,
    pub operation: Operation,
    pub requested: Vec<Entry>,
}

impl Edit {
    pub(super) fn unmarks(&self, before: &Acl) -> bool {
        before.inheritance == Inheritance::Override && self.inheritance == Inheritance::Additive
    }

    pub(super) fn changes(&self, before: &Acl, transaction: &Transaction) -> bool {
        let live = before.entries.iter().filter(|entry| entry.is_live(transaction.access.now));
        self.inheritance != before.inheritance || !live.eq(&self.entries)
    }
}

/// 0 stands for "no ACL here", which is also true of one that was deleted or has expired.
fn require_rev(acl: &Acl, expected: Option<u64>, transaction: &Transaction) -> Result<(), Error> {
    match expected {
        None => Ok(()),
        Some(rev) if rev == acl.rev => Ok(()),
        Some(0) if acl.clone().live_at(transaction.access.now).is_blank() => Ok(()),
        Some(provided) => Err(Error::StaleRev {
            of: Quoted::new(acl.path.as_str()).to_string(),
            provided,
            current: acl.rev,
        }),
    }
}

fn require_no_denial<'a>(
    path: &Path,
    mut outside_domain: impl Iterator<Item = &'a Entry>,
) -> Result<(), Error> {
    match outside_domain.find(|entry| entry.denies()) {
        Some(entry) => {
            Err(Error::DenialOutsideDomain { path: path.clone(), identity: entry.identity.clone() })
        }
        None => Ok(()),
    }
}

fn on_path(path: &Path, cause: Invalid) -> Invalid {
    Invalid::Argument(format!("on {}, {cause}", Quoted::new(path.as_str())))
}
