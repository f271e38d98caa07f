//! Changes ACLs: many paths at once, all or nothing.

mod discretion;

use std::collections::BTreeMap;

pub(super) use self::discretion::Discretion;
use super::{Bearer, Error, Service, first_start, transaction::Transaction};
use crate::model::{Acl, Entry, Inheritance, Operation, Path, Permission, PermissionSet, Quoted, limits};

#[derive(Debug, Clone)]
pub struct Mutation {
    pub path: Path,
    pub operation: Operation,
    pub entries: Vec<Entry>,
    /// `None` leaves it as it is.
    pub inheritance: Option<Inheritance>,
    pub expected_rev: Option<u64>,
    /// Also for every ACL below the path.
    pub recursive: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Transact {
    pub mutations: Vec<Mutation>,
    pub dry_run: bool,
    pub allow_lockout: bool,
    /// Added to the catalogue before the mutations are validated.
    pub register: PermissionSet,
}

#[derive(Debug)]
pub struct Mutated {
    pub revision: u64,
    /// One for each mutation.
    pub results: Vec<Outcome>,
    pub warnings: Vec<String>,
    /// The first of the changed paths that the caller named or may read, and how many there are in all.
    pub changed_paths: Vec<Path>,
    pub changed_count: usize,
    /// What was new to the catalogue.
    pub registered: PermissionSet,
}

#[derive(Debug, Clone)]
pub struct Outcome {
    pub path: Path,
    pub rev: u64,
    pub changed: bool,
}

/// More warnings than this would only hide each other.
const MAX_WARNINGS: usize = 20;
const MAX_CHANGED_PATHS: usize = 1000;

impl Service {
    pub async fn mutate(&self, bearer: Bearer<'_>, request: Transact) -> Result<Mutated, Error> {
        limits::MUTATIONS.admit(request.mutations.len())?;
        limits::RECURSIVE_MUTATIONS
            .admit(request.mutations.iter().filter(|mutation| mutation.recursive).count())?;
        let (mutated, revision) = self.write(bearer, |transaction| transaction.mutate(request)).await?;
        Ok(Mutated { revision, ..mutated })
    }
}

impl Transaction<'_> {
    fn mutate(&mut self, request: Transact) -> Result<Mutated, Error> {
        self.discard = request.dry_run;
        let registered = self.register(&request.register)?;
        let discretion = Discretion::new(self.access, &request.mutations);
        let order: Vec<_> = request.mutations.iter().map(|mutation| mutation.path.clone()).collect();
        // Parents sort first, so each path is changed knowing whether it ends up in a domain.
        let mut by_path = BTreeMap::<Path, Vec<Mutation>>::new();
        for mutation in request.mutations {
            mutation.path.require_exact()?;
            self.access.require(&Permission::ACLS_WRITE, &mutation.path)?;
            if mutation.recursive {
                self.spread(mutation, &mut by_path)?;
            } else {
                by_path.entry(mutation.path.clone()).or_default().push(mutation);
            }
        }
        let (mut outcomes, mut warnings, mut unmarked) = (BTreeMap::new(), Vec::new(), Vec::new());
        let mut dropped = Vec::new();
        for (path, mutations) in by_path {
            let before = self.stored_acl(&path)?;
            for mutation in &mutations {
                require_rev(&before, mutation.expected_rev, self)?;
                self.require_known(mutation, &before)?;
            }
            let drops = mutations.iter().any(|mutation| {
                matches!(mutation.operation, Operation::Delete | Operation::RemoveIdentities)
            });
            let edit =
                self.edit(&before, mutations, &mut warnings).map_err(|error| discretion.error(error))?;
            if drops && self.is_in_domain(&path, edit.inheritance) {
                dropped.extend(edit.dropped(&before, self).map(|identity| (path.clone(), identity)));
            }
            if edit.unmarks(&before) {
                unmarked.push(path.clone());
            }
            // Any write to an open root closes it, also one that takes nothing from the written ACL.
            let changed =
                edit.changes(&before, self) || (path.is_root() && self.access.snapshot.root_is_open());
            let rev = if changed { self.put_acl(before, edit).rev } else { before.rev };
            outcomes.insert(path.clone(), Outcome { path, rev, changed });
        }
        unmarked
            .into_iter()
            .try_for_each(|path| self.admit_unmarking(path))
            .map_err(|error| discretion.error(error))?;
        dropped.dedup();
        warnings.extend(self.widenings(&dropped, &discretion).take(MAX_WARNINGS));
        warnings.truncate(MAX_WARNINGS);
        if outcomes.get(&Path::root()).is_some_and(|root| root.changed) {
            if !request.allow_lockout && !self.root_has_permanent_writer() {
                return Err(Error::Lockout);
            }
            warnings.extend(first_start::leftovers(self));
        }
        let changed = || outcomes.values().filter(|outcome| outcome.changed);
        let shown = changed().map(|outcome| &outcome.path).filter(|path| discretion.shows(path));
        Ok(Mutated {
            revision: self.next.revision,
            results: order.iter().filter_map(|path| outcomes.get(path).cloned()).collect(),
            warnings,
            changed_paths: shown.take(MAX_CHANGED_PATHS).cloned().collect(),
            changed_count: changed().count(),
            registered,
        })
    }

    fn root_has_permanent_writer(&self) -> bool {
        let is_writer =
            |entry: &Entry| entry.expires_at.is_none() && entry.permissions.contains(&Permission::ACLS_WRITE);
        self.next.acl(&Path::root()).is_some_and(|acl| acl.entries.iter().any(is_writer))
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
