//! Makes the state that of an ACL file, by the same rules as any write.

use std::collections::BTreeMap;

use super::{Error, Mutation, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{AclFile, Identity, Inheritance, Operation, Path},
};

impl Transaction<'_> {
    /// What the file leaves out is deleted. The admins get on `/` what a first start would give them.
    pub(super) fn become_file(&mut self, file: AclFile, admins: &[Identity]) -> Result<(), Error> {
        let registered = self.registered_after(Operation::Replace, &file.permissions);
        if registered != self.next.catalogue.registered {
            self.put_catalogue(registered, Operation::Replace, file.permissions)?;
        }
        let everything = Selection::subtree(Path::root());
        let known = self.access.snapshot.select(&everything, None);
        let mut wanted: BTreeMap<_, _> =
            known.map(|acl| (acl.path, (Vec::new(), Inheritance::Additive))).collect();
        wanted.extend(file.acls.into_iter().map(|acl| (acl.path, (acl.entries, acl.inheritance))));
        wanted.entry(Path::root()).or_default().0.extend(self.admin_entries(admins));
        for (path, (entries, inheritance)) in wanted {
            path.require_exact()?;
            let before = self.stored_acl(&path)?;
            let (operation, inheritance) = (Operation::Replace, Some(inheritance));
            let mutation =
                Mutation { path, operation, entries, inheritance, expected_rev: None, recursive: false };
            self.require_known(&mutation, &before)?;
            let edit = self.edit(&before, vec![mutation], &mut Vec::new())?;
            if edit.changes(&before, self) {
                self.put_acl(before, edit);
            }
        }
        Ok(())
    }
}
