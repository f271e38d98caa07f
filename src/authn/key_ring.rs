//! The keys of one source, kept fresh by a task of their own, so that one issuer's outage holds up no other.

use std::{sync::Arc, time::Duration};

use arc_swap::ArcSwapOption;
use tokio::{
    sync::watch,
    task::AbortHandle,
    time::{Instant, timeout},
};

use super::{
    TokenError,
    fetch::{KeySource, Loaded, Location},
    jwks::Key,
    jwt::Jwt,
    lease::Lease,
};
use crate::{
    model::{Label, Quoted},
    telemetry,
};

/// Anyone can send a token with an unknown key, so such tokens cause at most one fetch in this time.
const REFETCH_GAP: Duration = Duration::from_secs(10);
/// How long a token waits for a fetch that is under way.
const PATIENCE: Duration = Duration::from_secs(2);
/// Between tries while there are no keys at all, and between reads of a file.
const SHORT_PAUSE: Duration = Duration::from_secs(2);

pub struct KeyRing {
    shared: Arc<Shared>,
    task: AbortHandle,
}

struct Shared {
    source: KeySource,
    /// Unset until a fetch has succeeded.
    keys: ArcSwapOption<Vec<Key>>,
    userinfo_endpoint: ArcSwapOption<String>,
    fetch: watch::Sender<Fetch>,
}

struct Fetch {
    under_way: bool,
    last_demanded: Option<Instant>,
}

impl KeyRing {
    pub fn start(source: KeySource, realm: &Label) -> Arc<Self> {
        let fetch = watch::Sender::new(Fetch { under_way: true, last_demanded: None });
        let shared = Arc::new(Shared {
            source,
            keys: ArcSwapOption::empty(),
            userinfo_endpoint: ArcSwapOption::empty(),
            fetch,
        });
        let task = tokio::spawn(shared.clone().keep_fresh(realm.clone())).abort_handle();
        Arc::new(Self { shared, task })
    }

    pub fn source(&self) -> &KeySource {
        &self.shared.source
    }

    pub fn userinfo_endpoint(&self) -> Option<Arc<String>> {
        self.shared.userinfo_endpoint.load_full()
    }

    /// The lease of the key that signed the token.
    pub fn signer_of(&self, jwt: &Jwt) -> Result<Lease, TokenError> {
        let keys = self.shared.keys.load();
        let keys = keys.as_ref().ok_or(TokenError::KeysUnavailable)?;
        let mut candidates = keys.iter().filter(|key| jwt.fits(key)).peekable();
        if candidates.peek().is_none() {
            return Err(TokenError::UnknownKey(Quoted::new(jwt.key_id.as_deref().unwrap_or_default())));
        }
        candidates.find(|key| jwt.is_signed_by(key)).map(|key| key.lease.clone()).ok_or(TokenError::Signature)
    }

    /// Asks for a fetch if one is due, and waits briefly for it. True if the keys may have changed.
    pub async fn refetch(&self) -> bool {
        let mut under_way = false;
        self.shared.fetch.send_if_modified(|fetch| {
            let due =
                !fetch.under_way && fetch.last_demanded.is_none_or(|last| last.elapsed() >= REFETCH_GAP);
            if due {
                *fetch = Fetch { under_way: true, last_demanded: Some(Instant::now()) };
            }
            under_way = fetch.under_way;
            due
        });
        under_way
            && timeout(PATIENCE, self.shared.fetch.subscribe().wait_for(|fetch| !fetch.under_way))
                .await
                .is_ok()
    }
}

impl Drop for KeyRing {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Shared {
    async fn keep_fresh(self: Arc<Self>, realm: Label) {
        let mut last_failure = None;
        loop {
            let failure = self.source.load().await.map(|loaded| self.replace(loaded, &realm)).err();
            telemetry::count_key_fetch(failure.is_none());
            match &failure {
                _ if failure == last_failure => {}
                Some(cause) => {
                    tracing::warn!(%realm, cause, "cannot load the realm's keys; those loaded before stay in use")
                }
                None => tracing::info!(%realm, "the realm's keys load again"),
            }
            last_failure = failure;
            self.fetch.send_modify(|fetch| fetch.under_way = false);

            let soon = self.keys.load().is_none() || matches!(self.source.location, Location::File(_));
            let pause = if soon { SHORT_PAUSE.min(self.source.refresh) } else { self.source.refresh };
            let _demanded =
                timeout(pause, self.fetch.subscribe().wait_for(|fetch| fetch.under_way)).await.is_ok();
            self.fetch.send_modify(|fetch| fetch.under_way = true);
        }
    }

    fn replace(&self, loaded: Loaded, realm: &Label) {
        self.userinfo_endpoint.store(loaded.userinfo_endpoint.map(Arc::new));
        let before = self.keys.load_full();
        let known = before.as_deref().map(Vec::as_slice).unwrap_or_default();
        let keep = |key: Key| known.iter().find(|old| old.is_same(&key)).cloned().unwrap_or(key);
        let after = Arc::new(loaded.keys.into_iter().map(keep).collect::<Vec<_>>());
        self.keys.store(Some(after.clone()));
        let withdrawn: Vec<_> =
            known.iter().filter(|old| !after.iter().any(|key| key.is_same(old))).collect();
        withdrawn.iter().for_each(|key| key.lease.end());
        if before.is_none() || !withdrawn.is_empty() || known.len() != after.len() {
            tracing::info!(%realm, keys = after.len(), withdrawn = withdrawn.len(), "loaded the realm's signing keys");
        }
    }
}
