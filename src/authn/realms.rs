//! The realms in force: those of the config, and the stored ones that they do not shadow.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use arc_swap::ArcSwap;

use super::{RealmConfig, StoredRealmsConfig, key_ring::KeyRing, lease::Lease};
use crate::model::{Label, Realm};

#[derive(Default)]
pub struct Realms {
    by_issuer: ArcSwap<HashMap<String, Arc<Active>>>,
    sources: Mutex<Sources>,
}

#[derive(Default)]
pub struct Sources {
    pub configured: Configured,
    pub stored: Vec<Arc<Realm>>,
}

/// What the config says about tokens.
#[derive(Default)]
pub struct Configured {
    pub realms: Vec<RealmConfig>,
    pub stored_realms: StoredRealmsConfig,
    /// The realm of `documents`, and the claims that give its users further names.
    pub user_claims: Option<(Label, Vec<String>)>,
}

pub struct Active {
    pub config: RealmConfig,
    pub keys: Arc<KeyRing>,
    pub lease: Lease,
}

impl Realms {
    pub fn of_issuer(&self, issuer: &str) -> Option<Arc<Active>> {
        self.by_issuer.load().get(issuer).cloned()
    }

    pub fn sources(&self) -> MutexGuard<'_, Sources> {
        self.sources.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tokens of an unchanged realm stay cached, and a realm whose source of keys is the same keeps the
    /// keys that it has. The others start to fetch theirs.
    pub fn change(&self, change: impl FnOnce(&mut Sources)) {
        let mut sources = self.sources();
        change(&mut sources);
        let is_shadowed =
            |realm: &Realm| sources.configured.realms.iter().any(|config| config.shadows(realm));
        let stored = sources.stored.iter().filter(|realm| !realm.deprecated && !is_shadowed(realm));
        let stored = stored.map(|realm| RealmConfig::of_stored(realm, &sources.configured.stored_realms));

        let before = self.by_issuer.load_full();
        let mut by_issuer = HashMap::new();
        for mut config in sources.configured.realms.iter().cloned().chain(stored) {
            if let Some((_, claims)) =
                sources.configured.user_claims.as_ref().filter(|(label, _)| *label == config.label)
            {
                config.user_claims = claims.clone();
            }
            let realm = before.get(&config.issuer).filter(|realm| realm.config == config).cloned();
            let realm = realm.unwrap_or_else(|| {
                let source = config.key_source();
                let kept = before.values().find(|realm| realm.keys.source() == &source);
                let keys =
                    kept.map_or_else(|| KeyRing::start(source, &config.label), |realm| realm.keys.clone());
                Arc::new(Active { config, keys, lease: Lease::default() })
            });
            by_issuer.extend(realm.config.issuers().map(|issuer| (issuer.to_owned(), realm.clone())));
        }
        let after = Arc::new(by_issuer);
        self.by_issuer.store(after.clone());
        for realm in before.values().filter(|old| !after.values().any(|new| Arc::ptr_eq(old, new))) {
            realm.lease.end();
        }
    }
}
