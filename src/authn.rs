//! Turns a bearer token, a JWT or an API key, into a caller.

pub mod api_key;
mod cache;
mod claims;
mod config;
mod discovery;
mod error;
mod fetch;
mod jwks;
mod jwt;
mod key_ring;
mod lease;
mod principal;
mod realms;
mod stored;
mod turns;
mod userinfo;

use std::sync::Arc;

pub use config::RealmConfig;
pub use discovery::{DiscoveryError, Fault};
pub use error::TokenError;
pub use principal::{Principal, Verified};
pub use realms::Configured;
pub use stored::StoredRealmsConfig;

use self::{
    cache::Cache,
    jwt::{Claims, Jwt},
    realms::Realms,
    turns::Turns,
};
use crate::{
    clock,
    model::{self, Provider, Quoted, Realm, limits},
    telemetry,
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
    realms: Realms,
    cache: Cache,
    turns: Turns,
    /// Picked by the token's hash, so that concurrent requests with one new token ask userinfo once.
    userinfo_turns: [Arc<tokio::sync::Mutex<()>>; 32],
}

impl Authenticator {
    pub fn configure(&self, configured: Configured) {
        self.realms.change(|sources| sources.configured = configured);
    }

    pub fn set_stored(&self, stored: Vec<Arc<Realm>>) {
        self.realms.change(|sources| sources.stored = stored);
    }

    pub fn configured(&self) -> Vec<RealmConfig> {
        self.realms.sources().configured.realms.clone()
    }

    pub async fn discover(&self, url: &str, for_login: bool) -> Result<Provider, DiscoveryError> {
        let fetcher = self.realms.sources().configured.stored_realms.fetcher();
        discovery::discover(&fetcher, url, for_login).await
    }

    /// The quick way for a token that was seen before: no lock and no cryptography.
    pub fn cached(&self, token: &str) -> Option<Arc<Verified>> {
        let verified = self.remembered(token);
        telemetry::count_token_lookup(verified.is_some());
        verified
    }

    fn remembered(&self, token: &str) -> Option<Arc<Verified>> {
        self.cache.get(token).filter(|verified| verified.confirm(clock::now()).is_ok())
    }

    pub async fn verify(self: &Arc<Self>, token: &str) -> Result<Arc<Verified>, TokenError> {
        limits::TOKEN_BYTES.admit(token.len())?;
        let signer = |jwt: &Jwt| {
            let issuer = jwt.issuer()?;
            let realm = self
                .realms
                .of_issuer(issuer)
                .ok_or_else(|| TokenError::UnknownIssuer(Quoted::new(issuer)))?;
            Ok::<_, TokenError>((realm.keys.signer_of(jwt), realm))
        };
        let first_try = self.turns.run(|| {
            let jwt = Jwt::parse(token)?;
            Ok((signer(&jwt)?, jwt))
        });
        let ((mut key, mut current), jwt) = first_try.await?;
        if key.is_err() && current.keys.refetch().await {
            // The realm may have changed or gone while its keys were fetched.
            (key, current) = self.turns.run(|| signer(&jwt)).await?;
        }
        let leases = [key?, current.lease.clone()];
        let expires_at = claims::admit(&jwt.claims, &current.config, clock::now())?;
        let (this, owned, realm) = (self.clone(), token.to_owned(), current.clone());
        let finish = move |claims: &Claims| {
            let holder = claims::holder(claims, &realm.config)?;
            let stored_realm = realm.config.stored.then(|| realm.config.label.clone());
            let verified = Arc::new(Verified { holder, expires_at, leases, stored_realm });
            verified.confirm(clock::now())?;
            this.cache.insert(&owned, verified.clone());
            Ok(verified)
        };
        let mut claims = jwt.claims;
        if !userinfo::is_needed(&claims, &current) {
            return finish(&claims);
        }
        let turn = self.userinfo_turns.get(model::hash(token) as usize % self.userinfo_turns.len());
        let turn = turn.cloned().unwrap_or_default().lock_owned().await;
        if let Some(verified) = self.remembered(token) {
            return Ok(verified);
        }
        // A task of its own, so that the answer is cached for the next request if this one cannot wait for it.
        let token = token.to_owned();
        let asked = tokio::spawn(async move {
            let _turn = turn;
            userinfo::complete(&mut claims, &token, &current).await?;
            finish(&claims)
        });
        asked.await.unwrap_or(Err(TokenError::UserinfoUnavailable))
    }
}
