//! The way back in for a locked-out operator. It asks for no right: holding the data directory, or the
//! database's password, is the right. So no adapter may call it.

use super::{Error, Mutation, NewKey, Service};
use crate::{
    authn::Principal,
    model::{Entry, Identity, Invalid, Kind, Operation, Path, Permission},
};

/// Who the log says wrote the events.
const AUTHOR: &str = "user:pathward:recover";

impl Service {
    /// Gives the identity `acls/read` and `acls/write` on `/`, and if asked an API key. Returns the key's token,
    /// and the revision.
    pub async fn recover(&self, identity: Identity, with_key: bool) -> Result<(Option<String>, u64), Error> {
        if matches!(identity.kind(), Kind::Anonymous | Kind::Authenticated) {
            return Err(
                Invalid::Argument(format!("{identity} is too many: name a user, group or role")).into()
            );
        }
        let recovered = self.writer.run(Principal::Anonymous, move |transaction| {
            transaction.stamp.by = Identity::parse(AUTHOR)?;
            let permissions = [Permission::ACLS_READ, Permission::ACLS_WRITE].into_iter().collect();
            let grant = Mutation {
                path: Path::root(),
                operation: Operation::Append,
                entries: vec![Entry { identity: identity.clone(), permissions, expires_at: None }],
                inheritance: None,
                expected_rev: None,
                recursive: false,
            };
            let before = transaction.stored_acl(&grant.path)?;
            let edit = transaction.edit(&before, vec![grant], &mut Vec::new())?;
            // Written even if it changes nothing, so that the log shows each use.
            transaction.put_acl(before, edit);
            let key = NewKey { name: "recovery".into(), identities: vec![identity], expires_at: None };
            with_key.then(|| Ok(transaction.add_key(key)?.1)).transpose()
        });
        recovered.await
    }
}
