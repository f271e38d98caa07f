//! The catalogue of permissions.

use super::{Bearer, Error, Service, transaction::Transaction};
use crate::model::{Catalogue, CatalogueChange, Change, Operation, Permission, PermissionSet, limits};

pub struct Permissions {
    pub catalogue: Catalogue,
    pub minimum: PermissionSet,
}

impl Permissions {
    pub fn all(&self) -> PermissionSet {
        self.minimum.union(&self.catalogue.registered)
    }
}

impl Service {
    pub async fn permissions(&self, bearer: Bearer<'_>) -> Result<Permissions, Error> {
        let view = self.view(bearer).await?;
        view.access().require_on_root(&Permission::PERMISSIONS_READ)?;
        Ok(Permissions {
            catalogue: view.snapshot.catalogue.clone(),
            minimum: view.snapshot.settings.minimum.clone(),
        })
    }

    /// Appends or subtracts. Returns the catalogue's rev, and the revision.
    pub async fn change_permissions(
        &self,
        bearer: Bearer<'_>,
        operation: Operation,
        names: PermissionSet,
        expected_rev: Option<u64>,
    ) -> Result<(u64, u64), Error> {
        self.write(bearer, move |transaction| {
            transaction.access.require_on_root(&Permission::PERMISSIONS_WRITE)?;
            let state = transaction.access.snapshot;
            let current = state.catalogue.rev;
            if let Some(provided) = expected_rev.filter(|provided| *provided != current) {
                return Err(Error::StaleRev { of: "the catalogue".into(), provided, current });
            }
            if operation == Operation::Subtract
                && let Some(fixed) = names.iter().find(|name| state.settings.minimum.contains(name))
            {
                return Err(Error::MinimumPermission(fixed.clone()));
            }
            let registered = transaction.registered_after(operation, &names);
            if registered != state.catalogue.registered {
                transaction.put_catalogue(registered, operation, names)?;
            }
            Ok(transaction.next.catalogue.rev)
        })
        .await
    }
}

impl Transaction<'_> {
    /// Registers the names that the catalogue lacks, and returns them. Known ones need no right, so that
    /// the admin of a subtree can apply a file that lists its permissions.
    pub(super) fn register(&mut self, names: &PermissionSet) -> Result<PermissionSet, Error> {
        let new: PermissionSet = names.iter().filter(|name| !self.next.knows(name)).cloned().collect();
        if !new.is_empty() {
            self.access.require_on_root(&Permission::PERMISSIONS_WRITE)?;
            let registered = self.registered_after(Operation::Append, &new);
            self.put_catalogue(registered, Operation::Append, new.clone())?;
        }
        Ok(new)
    }

    pub(super) fn registered_after(&self, operation: Operation, names: &PermissionSet) -> PermissionSet {
        let (registered, minimum) = (&self.next.catalogue.registered, &self.next.settings.minimum);
        match operation {
            Operation::Replace => names.without(minimum),
            Operation::Append => registered.union(&names.without(minimum)),
            Operation::Subtract | Operation::RemoveIdentities => registered.without(names),
            Operation::Delete => PermissionSet::default(),
        }
    }

    pub(super) fn put_catalogue(
        &mut self,
        registered: PermissionSet,
        operation: Operation,
        requested: PermissionSet,
    ) -> Result<(), Error> {
        limits::REGISTERED_PERMISSIONS.admit(registered.len())?;
        let before = &self.next.catalogue;
        let rev = before.rev + 1;
        let (added, removed) =
            (registered.without(&before.registered), before.registered.without(&registered));
        let change = CatalogueChange { rev, operation, requested, added, removed };
        let state = self.advance_catalogue(&change);
        self.record(Change::Catalogue(change), state);
        Ok(())
    }
}
