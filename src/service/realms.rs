//! Realms that are made at run time. Whoever writes one can become anyone.

use std::sync::Arc;

use super::{Bearer, Error, Rejection, Service, access::Access, blocking, transaction::Transaction};
use crate::{
    authn::RealmConfig,
    engine::Snapshot,
    model::{Change, Label, Path, Permission, Provider, Realm, RealmSettings, limits},
    store::State,
};

/// Makes a realm's settings from those that it has, if it exists.
type MakeSettings = dyn Fn(Option<&RealmSettings>) -> RealmSettings + Send + Sync;

pub struct PutRealm {
    pub label: Label,
    pub settings: Box<MakeSettings>,
    pub expect: Expect,
    /// By Nexus's rules, the author also needs `realms/read`, and the provider must offer a login.
    pub nexus_rules: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    /// A write that changes nothing then makes no event.
    Anything,
    Absent,
    Rev(u64),
}

impl Service {
    /// Oldest first. A realm of the config hides a stored one with its label.
    pub async fn realms(&self, bearer: Bearer<'_>) -> Result<Vec<Realm>, Error> {
        let view = self.view(bearer).await?;
        view.access().require_on_root(&Permission::REALMS_READ)?;
        let mut realms = self.visible_realms(&view.snapshot);
        realms.sort_by_key(|realm| realm.created.at);
        Ok(realms)
    }

    /// The label and issuer of every realm, for an adapter that names realms by their issuers. Tokens
    /// tell as much, so it takes no permission.
    pub fn issuers(&self) -> Vec<(Label, String)> {
        let mut realms = self.visible_realms(&self.snapshot());
        realms.sort_by_key(|realm| realm.deprecated);
        realms.into_iter().map(|realm| (realm.label, realm.provider.issuer)).collect()
    }

    pub async fn realm(&self, bearer: Bearer<'_>, label: Label, rev: Option<u64>) -> Result<Realm, Error> {
        let view = self.view(bearer).await?;
        view.access().require(&Permission::REALMS_READ, &Path::from_known_segments([label.as_str()]))?;
        let missing = || Error::Rejected(Rejection::RealmNotFound(label.clone()));
        let current = self
            .visible_realms(&view.snapshot)
            .into_iter()
            .find(|realm| realm.label == label)
            .ok_or_else(missing)?;
        match rev {
            Some(rev) if rev < current.rev => {
                let store = self.store.clone();
                blocking(move || Ok(store.realm_at(&current.label, rev)?)).await?.ok_or_else(missing)
            }
            Some(rev) if rev > current.rev => Err(missing()),
            _ => Ok(current),
        }
    }

    /// Returns the realm and the revision.
    pub async fn put_realm(&self, bearer: Bearer<'_>, put: PutRealm) -> Result<(Realm, u64), Error> {
        self.catch_up().await?;
        let configured = self.authenticator.configured();
        // Judged twice: now, so that only an admin can make us fetch a URL, and again on the state committed on.
        let settings = put.admit(self.view(bearer).await?.access(), &configured)?;
        let provider = self.authenticator.discover(&settings.open_id_config, put.nexus_rules).await?;
        self.write(bearer, move |transaction| {
            let settings = put.admit(transaction.access, &configured)?;
            let state = transaction.access.snapshot;
            let in_config =
                configured.iter().find(|config| config.issuers().any(|issuer| issuer == provider.issuer));
            let stored = state.realms().find(|other| {
                other.label != put.label && !other.deprecated && other.provider.issuer == provider.issuer
            });
            if let Some(other) = in_config.map(|config| &config.label).or(stored.map(|realm| &realm.label)) {
                return Err(Rejection::IssuerInUse { label: put.label, other: other.clone() }.into());
            }
            let is_same = |realm: &&Arc<Realm>| {
                !realm.deprecated && realm.settings == settings && realm.provider == provider
            };
            match state.realm(&put.label).filter(is_same) {
                Some(same) if put.expect == Expect::Anything => Ok(Realm::clone(same)),
                _ => Ok(transaction.put_realm(put.label, false, settings, provider)),
            }
        })
        .await
    }

    /// Without `expected_rev`, deprecating a realm again changes nothing. Returns the realm and the revision.
    pub async fn deprecate_realm(
        &self,
        bearer: Bearer<'_>,
        label: Label,
        expected_rev: Option<u64>,
    ) -> Result<(Realm, u64), Error> {
        let configured = self.authenticator.configured();
        self.write(bearer, move |transaction| {
            require_writer(transaction.access)?;
            require_not_configured(&label, &configured)?;
            let realm = existing(transaction.access.snapshot, &label, expected_rev)?.clone();
            match (realm.deprecated, expected_rev) {
                (true, None) => Ok(realm),
                (true, Some(_)) => Err(Rejection::RealmAlreadyDeprecated(label).into()),
                (false, _) => Ok(transaction.put_realm(label, true, realm.settings, realm.provider)),
            }
        })
        .await
    }

    fn visible_realms(&self, snapshot: &Snapshot) -> Vec<Realm> {
        let configured = self.authenticator.configured();
        let stored =
            snapshot.realms().filter(|realm| configured.iter().all(|config| config.label != realm.label));
        configured.iter().map(RealmConfig::describe).chain(stored.map(|realm| Realm::clone(realm))).collect()
    }
}

impl PutRealm {
    /// All that can be judged without the provider. Returns the settings to store.
    fn admit(&self, access: Access, configured: &[RealmConfig]) -> Result<RealmSettings, Error> {
        let (label, state) = (&self.label, access.snapshot);
        let current = state.realm(label);
        let settings = (self.settings)(current.map(|realm| &realm.settings));
        settings.validate()?;
        require_writer(access)?;
        if self.nexus_rules {
            access.require_on_root(&Permission::REALMS_READ)?;
        }
        let url = &settings.open_id_config;
        if state.realms().any(|other| other.label != *label && other.settings.open_id_config == *url) {
            return Err(Rejection::OpenIdConfigInUse { label: label.clone(), url: url.clone() }.into());
        }
        let read_only = require_not_configured(label, configured);
        if self.expect == Expect::Absent && (current.is_some() || read_only.is_err()) {
            return Err(Rejection::RealmAlreadyExists(label.clone()).into());
        }
        read_only?;
        if let Expect::Rev(rev) = self.expect {
            existing(state, label, Some(rev))?;
        }
        limits::STORED_REALMS.admit(state.realms().count() + usize::from(current.is_none()))?;
        Ok(settings)
    }
}

impl Transaction<'_> {
    fn put_realm(
        &mut self,
        label: Label,
        deprecated: bool,
        settings: RealmSettings,
        provider: Provider,
    ) -> Realm {
        let before = self.next.realm(&label);
        let (rev, created) = before.map_or((1, &self.stamp), |realm| (realm.rev + 1, &realm.created));
        let realm = Realm {
            label,
            rev,
            deprecated,
            settings,
            provider,
            created: created.clone(),
            updated: self.stamp.clone(),
        };
        self.next.put_realm(realm.clone());
        self.record(Change::Realm(Box::new(realm.clone())), State::InEvent);
        realm
    }
}

fn require_writer(access: Access) -> Result<(), Error> {
    access.require_on_root(&Permission::REALMS_WRITE)?;
    access.require_on_root(&Permission::ACLS_WRITE)
}

fn require_not_configured(label: &Label, configured: &[RealmConfig]) -> Result<(), Rejection> {
    if configured.iter().any(|config| config.label == *label) {
        Err(Rejection::RealmIsReadOnly(label.clone()))
    } else {
        Ok(())
    }
}

fn existing<'a>(state: &'a Snapshot, label: &Label, expected_rev: Option<u64>) -> Result<&'a Realm, Error> {
    let realm = state.realm(label).ok_or_else(|| Rejection::RealmNotFound(label.clone()))?;
    match expected_rev.filter(|rev| *rev != realm.rev) {
        Some(provided) => {
            Err(Error::StaleRev { of: format!("the realm {label}"), provided, current: realm.rev })
        }
        None => Ok(realm),
    }
}
