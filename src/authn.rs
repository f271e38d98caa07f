//! Turns a bearer token, a JWT or an API key, into a caller.

pub mod api_key;
mod cache;
mod claims;
mod config;
mod error;
mod fetch;
mod jwks;
mod jwt;
mod key_ring;
mod lease;
mod principal;

use std::{collections::HashMap, sync::Arc};

use arc_swap::ArcSwap;
pub use config::RealmConfig;
pub use error::TokenError;
pub use principal::{Principal, Verified};

use self::{cache::Cache, jwt::Jwt, key_ring::KeyRing, lease::Lease};
use crate::{
    clock,
    model::{Quoted, limits},
};

/// The token of an `Authorization` header, given all the values that came under that name.
pub fn bearer<'a>(mut values: impl Iterator<Item = &'a [u8]>) -> Result<Option<&'a str>, TokenError> {
    let Some(value) = values.next() else { return Ok(None) };
    if values.next().is_some() {
        return Err(TokenError::SeveralHeaders);
    }
    let value = str::from_utf8(value).map_err(|_| TokenError::NotBearer)?.trim_ascii();
    let (scheme, token) = value.split_once(' ').unwrap_or((value, ""));
    if !scheme.eq_ignore_ascii_case("bearer") {
        return Err(TokenError::NotBearer);
    }
    // Proxies join repeated headers with commas, and no token holds one.
    if token.contains(',') {
        return Err(TokenError::SeveralHeaders);
    }
    Ok(Some(token.trim_ascii_start()))
}

/// Verifies JWTs against a set of realms that can change.
#[derive(Default)]
pub struct Authenticator {
    by_issuer: ArcSwap<HashMap<String, Arc<Realm>>>,
    cache: Cache,
}

struct Realm {
    config: RealmConfig,
    keys: Arc<KeyRing>,
    lease: Lease,
}

impl Authenticator {
    /// Takes over a new set of realms, and starts to fetch their keys. Tokens of an unchanged realm stay
    /// cached, and a realm whose source of keys is the same keeps the keys that it has.
    pub fn set_realms(&self, configs: &[RealmConfig]) {
        let before = self.by_issuer.load_full();
        let mut by_issuer = HashMap::new();
        for config in configs {
            let realm = before.get(&config.issuer).filter(|realm| realm.config == *config).cloned();
            let realm = realm.unwrap_or_else(|| {
                let source = config.key_source();
                let kept = before.values().find(|realm| realm.keys.source() == &source);
                let keys =
                    kept.map_or_else(|| KeyRing::start(source, &config.label), |realm| realm.keys.clone());
                Arc::new(Realm { config: config.clone(), keys, lease: Lease::default() })
            });
            by_issuer.extend(config.issuers().map(|issuer| (issuer.to_owned(), realm.clone())));
        }
        let after = Arc::new(by_issuer);
        self.by_issuer.store(after.clone());
        for realm in before.values().filter(|old| !after.values().any(|new| Arc::ptr_eq(old, new))) {
            realm.lease.end();
        }
    }

    /// The quick way for a token that was seen before: no lock and no cryptography.
    pub fn cached(&self, token: &str) -> Option<Arc<Verified>> {
        self.cache.get(token).filter(|verified| verified.confirm(clock::now()).is_ok())
    }

    pub async fn verify(&self, token: &str) -> Result<Arc<Verified>, TokenError> {
        limits::TOKEN_BYTES.admit(token.len())?;
        let jwt = Jwt::parse(token)?;
        let issuer = jwt.issuer()?;
        let realm = || {
            let found = self.by_issuer.load().get(issuer).cloned();
            found.ok_or_else(|| TokenError::UnknownIssuer(Quoted::new(issuer)))
        };
        let mut current = realm()?;
        let mut key = current.keys.signer_of(&jwt);
        if key.is_err() && current.keys.refetch().await {
            // The realm may have changed or gone while its keys were fetched.
            current = realm()?;
            key = current.keys.signer_of(&jwt);
        }
        let leases = [key?, current.lease.clone()];
        let expires_at = claims::admit(&jwt.claims, &current.config, clock::now())?;
        let holder = claims::holder(&jwt.claims, &current.config)?;
        let verified = Arc::new(Verified { holder, expires_at, leases });
        self.cache.insert(token, verified.clone());
        Ok(verified)
    }
}
