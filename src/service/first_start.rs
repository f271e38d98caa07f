//! How `/` gets its first ACL.

use super::{Error, edit::Edit, transaction::Transaction};
use crate::{
    engine::Selection,
    model::{Draft, Entry, Identity, Inheritance, Operation, Path, Permission},
};

impl Transaction<'_> {
    /// Gives the admins every permission of the catalogue on `/`, unless `/` was ever written.
    pub(super) fn seat_admins(&mut self, admins: &[Identity]) -> Result<(), Error> {
        if admins.is_empty() || self.next.root_was_written() {
            return Ok(());
        }
        let operation = Operation::Replace;
        let entries = Draft::unite(self.admin_entries(admins), operation)?;
        let edit =
            Edit { requested: entries.clone(), entries, inheritance: Inheritance::Additive, operation };
        self.put_acl(self.stored_acl(&Path::root())?, edit);
        leftovers(self).iter().for_each(|warning| tracing::warn!("{warning}"));
        tracing::info!("giving the config's admins every permission on /");
        Ok(())
    }

    pub(super) fn admin_entries(&self, admins: &[Identity]) -> Vec<Entry> {
        let of_v0 = [Permission::READ, Permission::OWN].into_iter().filter(|_| self.next.settings.nexus_v0);
        let permissions = self.next.known_permissions().union(&of_v0.collect());
        let grant = |admin: &Identity| Entry {
            identity: admin.clone(),
            permissions: permissions.clone(),
            expires_at: None,
        };
        admins.iter().map(grant).collect()
    }
}

/// For the first write to `/`: what anyone could have set up before it, and what outlives it. Signed-in
/// authors count too, since anyone could have made their key.
pub fn leftovers(transaction: &Transaction) -> Vec<String> {
    let before = transaction.access.snapshot;
    if before.root_was_written() {
        return Vec::new();
    }
    let everything = Selection::subtree(Path::root());
    let paths = before.select(&everything, Some(&everything.pattern)).map(|acl| acl.path.to_string());
    let keys = before.keys_after("").map(|key| key.id.clone());
    let realms = before.realms().filter(|realm| !realm.deprecated).map(|realm| realm.label.to_string());
    [
        warning("API keys", "pathward keys list", keys),
        warning("realms", "pathward realms list", realms),
        warning("ACLs", "pathward tree", paths),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn warning(things: &str, command: &str, mut names: impl Iterator<Item = String>) -> Option<String> {
    let first = names.by_ref().take(10).collect::<Vec<_>>().join(", ");
    let more = if names.next().is_some() { " and more" } else { "" };
    (!first.is_empty()).then(|| {
        format!(
            "these {things} were made while / was open to anonymous callers, and stay in force: {first}{more}; \
             review them with `{command}`"
        )
    })
}
