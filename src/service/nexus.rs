//! The use cases of Nexus IAM whose rules differ from ours: each write names its rev, one that changes
//! nothing is refused or counted, and nothing guards against a lock-out.

use super::{
    Bearer, Error, Mutation, Rejection, Service, access::Access, blocking, catalogue::Permissions,
    first_start, open::Mode, transaction::Transaction,
};
use crate::{
    engine::{Selection, Snapshot},
    model::{Acl, Catalogue, Entry, Inheritance, Operation, Path, Permission, PermissionSet, Quoted},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// Has no revs and no catalogue, and its `own` carries the right to manage ACLs.
    V0,
    V1,
}

impl Service {
    /// Replaces, appends to, subtracts from or deletes one ACL, and returns it as written. A replacement
    /// of v0 is a creation, and so expects rev 0; its other writes expect none.
    pub async fn revise_acl(
        &self,
        bearer: Bearer<'_>,
        mutation: Mutation,
        version: Version,
    ) -> Result<Acl, Error> {
        mutation.path.require_exact()?;
        let ((acl, warnings), _) =
            self.write(bearer, move |transaction| transaction.revise(mutation, version)).await?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(acl)
    }

    /// The ACLs of a pattern, or one past rev of an exact path. Those with no entry to show are left out.
    pub async fn nexus_acls(
        &self,
        bearer: Bearer<'_>,
        selection: Selection,
        rev: Option<u64>,
        all: bool,
    ) -> Result<Vec<Acl>, Error> {
        let view = self.view(bearer).await?;
        // The current rev is shown as a listing shows it, without what has expired or does not hold.
        let current = view.snapshot.acl(&selection.pattern).map(|acl| acl.rev);
        let mut acls = match rev.filter(|rev| Some(*rev) != current || !selection.is_one_path()) {
            None => blocking(move || view.access().nexus_listing(&selection, all)).await?,
            Some(0) if selection.pattern.is_root() && self.mode == (Mode::Own { starts_open: true }) => {
                if all {
                    view.access().require_on_root(&Permission::ACLS_READ)?;
                }
                vec![Snapshot::open_root_acl()]
            }
            Some(rev) => match self.get_acl(bearer, selection.pattern, Some(rev), all).await {
                Err(Error::NoSuchRev { .. }) => Vec::new(),
                found => vec![found?],
            },
        };
        acls.retain(|acl| !acl.entries.is_empty());
        Ok(acls)
    }

    /// For v0: each identity of the caller, with what it gives on the path, inherited grants included.
    pub async fn effective_entries(&self, bearer: Bearer<'_>, path: Path) -> Result<Vec<Entry>, Error> {
        path.require_exact()?;
        let view = self.view(bearer).await?;
        blocking(move || {
            let access = view.access();
            if !Permission::V0.iter().any(|permission| access.has(permission, &path)) {
                return Err(access.denial(&Permission::READ, &path));
            }
            let acls = access
                .nexus_listing(&Selection { pattern: path, ancestors: true, recursive: false }, false)?;
            let entries = acls.into_iter().flat_map(|acl| acl.entries).filter(|entry| !entry.denies());
            let entries = entries.map(|entry| Entry { expires_at: None, ..entry }).collect();
            Ok(crate::model::Draft::unite(entries, Operation::Append)?)
        })
        .await
    }

    /// `None` if the catalogue never had that rev.
    pub async fn permissions_at(&self, bearer: Bearer<'_>, rev: u64) -> Result<Option<Permissions>, Error> {
        let (current, store) = (self.permissions(bearer).await?, self.store.clone());
        let catalogue = match rev {
            0 => Some(Catalogue::default()),
            _ if rev > current.catalogue.rev => None,
            _ => blocking(move || Ok(store.catalogue_at(rev)?)).await?,
        };
        Ok(catalogue.map(|catalogue| Permissions { catalogue, ..current }))
    }

    /// Replaces, appends to, subtracts from or deletes the registered permissions. A missing rev is 0.
    pub async fn revise_permissions(
        &self,
        bearer: Bearer<'_>,
        operation: Operation,
        names: PermissionSet,
        provided: u64,
    ) -> Result<Catalogue, Error> {
        let revised = self.write(bearer, move |transaction| {
            transaction.access.require_on_root(&Permission::PERMISSIONS_WRITE)?;
            let state = transaction.access.snapshot;
            let (current, minimum) = (state.catalogue.rev, &state.settings.minimum);
            let only_minimum = state.catalogue.registered.without(minimum).is_empty();
            if provided != current && !(provided == 0 && only_minimum) {
                return Err(Error::StaleRev { of: "the catalogue".into(), provided, current });
            }
            let (custom, absent) = (names.without(minimum), names.without(&state.known_permissions()));
            let rejection = match operation {
                Operation::Replace if custom.is_empty() => Rejection::ReplaceWithNothing,
                Operation::Append if names.is_empty() || (current > 0 && absent.is_empty()) => {
                    Rejection::AppendNothing
                }
                Operation::Subtract if names.is_empty() => Rejection::SubtractNothing,
                Operation::Subtract if current > 0 && !absent.is_empty() => {
                    Rejection::SubtractUndefined(absent)
                }
                Operation::Subtract if current == 0 || custom.is_empty() => {
                    Rejection::SubtractFromMinimum(minimum.clone())
                }
                Operation::Delete if only_minimum => Rejection::DeleteMinimum,
                _ => {
                    transaction.put_catalogue(
                        transaction.registered_after(operation, &names),
                        operation,
                        names,
                    )?;
                    return Ok(transaction.next.catalogue.clone());
                }
            };
            Err(rejection.into())
        });
        Ok(revised.await?.0)
    }
}

impl Access<'_> {
    /// Nexus's clients decide by uniting their own entries over a path's ancestors. So that they are never
    /// more lenient than a check, own entries for an exact path lose what a check denies there.
    fn nexus_listing(self, selection: &Selection, all: bool) -> Result<Vec<Acl>, Error> {
        let mut acls: Vec<_> = self.list(selection, all, None)?.collect();
        let exact = !selection.pattern.has_wildcard();
        for acl in acls.iter_mut().filter(|acl| exact && !(all && self.may_read(&acl.path))) {
            acl.entries.retain_mut(|entry| {
                let denied_before = entry.denies();
                let effective =
                    entry.permissions.iter().filter(|permission| self.has(permission, &selection.pattern));
                entry.permissions = effective.cloned().collect();
                denied_before || !entry.denies()
            });
        }
        Ok(acls)
    }
}

impl Transaction<'_> {
    /// The refusals come in Nexus's order, which differs between operations.
    fn revise(&mut self, mut mutation: Mutation, version: Version) -> Result<(Acl, Vec<String>), Error> {
        let (path, operation) = (mutation.path.clone(), mutation.operation);
        self.access.require(&Permission::ACLS_WRITE, &path)?;
        let before = self.stored_acl(&path)?;
        let is_empty = !before.entries.iter().any(|entry| entry.is_live(self.access.now));
        let adds = matches!(operation, Operation::Replace | Operation::Append);

        let stale =
            mutation.expected_rev.take().filter(|rev| *rev != before.rev && !(adds && *rev == 0 && is_empty));
        let stale = stale.map(|provided| Error::StaleRev {
            of: Quoted::new(path.as_str()).to_string(),
            provided,
            current: before.rev,
        });
        let may_deny = adds && self.is_in_domain(&path, mutation.inheritance.unwrap_or(before.inheritance));
        let void = match mutation.entries.as_slice() {
            [] => {
                operation != Operation::Delete
                    && !(adds && mutation.inheritance == Some(Inheritance::Override))
            }
            entries => !may_deny && entries.iter().any(Entry::denies),
        };
        let void = void.then(|| Rejection::VoidAcl(path.clone()).into());
        let missing = (!adds && before.rev == 0).then(|| Rejection::AclNotFound(path.clone()).into());
        let refusal = if (operation, version) == (Operation::Replace, Version::V1) {
            void.or(stale)
        } else {
            missing.or(stale).or(void)
        };
        refusal.map_or(Ok(()), Err)?;

        if version == Version::V0 && adds {
            mutation.entries.iter_mut().for_each(Entry::expand_own);
        }
        let unknown = self.require_known(&mutation, &before).err().filter(|_| version == Version::V1);
        let mut warnings = Vec::new();
        let edit = self.edit(&before, vec![mutation], &mut warnings)?;
        match operation {
            Operation::Delete if is_empty => return Err(Rejection::AclIsEmpty(path).into()),
            Operation::Append | Operation::Subtract if !edit.changes(&before, self) => {
                return Err(Rejection::NothingToUpdate(path).into());
            }
            _ => unknown.map_or(Ok(()), Err)?,
        }
        let unmarks = edit.unmarks(&before);
        let written = self.put_acl(before, edit);
        if path.is_root() {
            warnings.extend(first_start::leftovers(self));
        }
        if unmarks {
            self.admit_unmarking(path)?;
        }
        Ok((written, warnings))
    }
}
