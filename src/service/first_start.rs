//! How `/` gets its first ACL.

use super::{Error, Service, edit::Edit, transaction::Transaction};
use crate::{
    authn::Principal,
    engine::Selection,
    model::{Draft, Entry, Identity, Inheritance, Operation, Path, Permission},
};

impl Service {
    /// Gives the admins every permission of the catalogue on `/`, unless `/` was ever written.
    pub(super) async fn seat_admins(&self, admins: Vec<Identity>) -> Result<(), Error> {
        if admins.is_empty() || self.snapshot().root_was_written() {
            return Ok(());
        }
        let seat = |transaction: &mut Transaction| {
            let of_v0 = [Permission::READ, Permission::OWN]
                .into_iter()
                .filter(|_| transaction.next.settings.nexus_v0);
            let permissions = transaction.next.known_permissions().union(&of_v0.collect());
            let grant = |identity| Entry { identity, permissions: permissions.clone(), expires_at: None };
            let operation = Operation::Replace;
            let entries = Draft::unite(admins.into_iter().map(grant).collect(), operation)?;
            let edit =
                Edit { requested: entries.clone(), entries, inheritance: Inheritance::Additive, operation };
            transaction.put_acl(transaction.stored_acl(&Path::root())?, edit);
            Ok(leftovers(transaction))
        };
        let (warnings, _) = self.writer.run(Principal::Anonymous, seat).await?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        tracing::info!("gave the config's admins every permission on /");
        Ok(())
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
