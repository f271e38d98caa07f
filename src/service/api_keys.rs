//! Makes, lists and revokes API keys. Whoever can make one can become anyone.

use super::{Bearer, Error, Page, Paging, Service, transaction::Transaction};
use crate::{
    authn::api_key,
    model::{ApiKey, Change, Identity, Invalid, Kind, Permission, Time, limits},
    store::State,
};

pub struct NewKey {
    pub name: String,
    pub identities: Vec<Identity>,
    pub expires_at: Option<Time>,
}

impl NewKey {
    fn validate(&self, now: Time) -> Result<(), Invalid> {
        limits::KEY_NAME_BYTES.admit(self.name.len())?;
        limits::CALLER_IDENTITIES.admit(self.identities.len())?;
        limits::KEY_IDENTITY_BYTES
            .admit(self.identities.iter().map(|identity| identity.as_str().len()).sum())?;
        let cause = if self.name.chars().any(char::is_control) {
            "the name of an API key cannot hold a control character"
        } else if self.identities.iter().all(|identity| identity.kind() == Kind::Anonymous) {
            "an API key needs an identity to stand for, such as user:local:deploy"
        } else if !now.is_before(self.expires_at) {
            "the API key's expiry has already passed"
        } else {
            return Ok(());
        };
        Err(Invalid::Argument(cause.into()))
    }
}

impl Transaction<'_> {
    /// Returns the key and its token.
    pub(super) fn add_key(&mut self, new: NewKey) -> Result<(ApiKey, String), Error> {
        new.validate(self.access.now)?;
        let api_key::Minted { id, token, digest } =
            api_key::mint().map_err(|_| Error::Internal("the system gave no random bytes".into()))?;
        let NewKey { name, identities, expires_at } = new;
        let key = ApiKey { id, name, digest, identities, expires_at, created: self.stamp.clone() };
        self.next.put_key(key.clone())?;
        self.record(Change::KeyCreated(key.clone()), State::InEvent);
        Ok((key, token))
    }
}

impl Service {
    /// Returns the key, its token and the revision.
    pub async fn create_key(&self, bearer: Bearer<'_>, new: NewKey) -> Result<(ApiKey, String, u64), Error> {
        let created = self.write(bearer, move |transaction| {
            transaction.access.require_on_root(&Permission::ACLS_WRITE)?;
            transaction.add_key(new)
        });
        created.await.map(|((key, token), revision)| (key, token, revision))
    }

    pub async fn list_keys(&self, bearer: Bearer<'_>, paging: Paging) -> Result<Page<ApiKey>, Error> {
        let view = self.view(bearer).await?;
        view.access().require_on_root(&Permission::ACLS_READ)?;
        let after = paging.after()?.unwrap_or_default();
        let keys = view.snapshot.keys_after(&after).cloned();
        let weight = |key: &ApiKey| {
            let identities = key.identities.iter().chain([&key.created.by]);
            96 + key.name.len() + identities.map(|identity| identity.as_str().len() + 3).sum::<usize>()
        };
        Ok(paging.fill(keys, view.snapshot.revision, |key| key.id.clone(), weight))
    }

    /// Returns the revision.
    pub async fn revoke_key(&self, bearer: Bearer<'_>, id: String) -> Result<u64, Error> {
        let revoked = self.write(bearer, move |transaction| {
            transaction.access.require_on_root(&Permission::ACLS_WRITE)?;
            transaction.next.key(&id).ok_or(Error::NoSuchKey)?;
            transaction.next.remove_key(&id);
            transaction.record(Change::KeyRevoked { id }, State::InEvent);
            Ok(())
        });
        revoked.await.map(|((), revision)| revision)
    }
}
