//! What the writer shows to readers.

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicI64, AtomicU64, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwap;
use tokio::sync::watch;

use super::{Error, Service};
use crate::{authn::Authenticator, clock, engine::Snapshot, huge_pages, model::Time};

pub struct Published {
    pub snapshot: ArcSwap<Snapshot>,
    /// Follows the snapshot, for those who wait.
    pub revision: watch::Sender<u64>,
    /// Until when the snapshot may be answered from, in milliseconds. A deadline, and not a flag, so that
    /// it passes even while the writer hangs.
    pub fresh_until: AtomicI64,
    /// Of a shared log: when we last had its head applied, and the last head that we saw.
    pub confirmed_at: AtomicI64,
    pub log_revision: AtomicU64,
    pub transactions: AtomicU64,
    pub syncs: AtomicU64,
    authenticator: Arc<Authenticator>,
    writing: Mutex<()>,
}

impl Published {
    /// Values of `fresh_until` that say why it has passed.
    pub const LOADING: i64 = -1;
    pub const DIVERGED: i64 = -2;

    pub fn new(snapshot: Snapshot, authenticator: Arc<Authenticator>) -> Self {
        authenticator.set_stored(snapshot.realms().cloned().collect());
        let (confirmed_at, log_revision, transactions, syncs, writing) = Default::default();
        Self {
            revision: watch::Sender::new(snapshot.revision),
            snapshot: ArcSwap::from_pointee(snapshot),
            fresh_until: AtomicI64::new(i64::MAX),
            confirmed_at,
            log_revision,
            transactions,
            syncs,
            authenticator,
            writing,
        }
    }

    /// While this is held, the store is at the revision of the snapshot. Checks never take it.
    pub fn hold_still(&self) -> MutexGuard<'_, ()> {
        self.writing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn show(&self, state: Arc<Snapshot>) {
        // Realms first, so that no answer from this state accepts a token of one that it deprecated.
        if !state.realms().map(Arc::as_ptr).eq(self.snapshot.load().realms().map(Arc::as_ptr)) {
            self.authenticator.set_stored(state.realms().cloned().collect());
        }
        let revision = state.revision;
        huge_pages::fit(revision);
        self.snapshot.store(state);
        self.revision.send_if_modified(|known| std::mem::replace(known, revision) != revision);
    }

    /// Must pass before the snapshot is loaded, so that the snapshot is no older than what it vouches for.
    pub fn require_fresh(&self, now: Time) -> Result<(), Error> {
        match self.fresh_until.load(Ordering::Acquire) {
            until if now.millis() < until => Ok(()),
            Self::LOADING => Err(Error::NotReady),
            Self::DIVERGED => Err(Error::Diverged("the server's log says how".into())),
            _ => Err(Error::Stale),
        }
    }
}

/// Figures for the metrics.
pub struct Status {
    pub revision: u64,
    /// Events that a shared log was seen to have, and that are not applied here.
    pub lag_events: u64,
    /// How long ago the head of a shared log was last applied.
    pub staleness: Option<Duration>,
    /// Committed through this sidecar, and the batches that they took.
    pub transactions: u64,
    pub syncs: u64,
    pub storage: [(&'static str, u64); 4],
}

impl Service {
    /// Whether checks are answered.
    pub fn readiness(&self) -> Result<(), Error> {
        self.published.require_fresh(clock::now())
    }

    pub fn status(&self) -> Status {
        let (published, revision) = (&self.published, self.snapshot().revision);
        let confirmed_at = Some(published.confirmed_at.load(Ordering::Relaxed)).filter(|millis| *millis > 0);
        Status {
            revision,
            lag_events: published.log_revision.load(Ordering::Relaxed).saturating_sub(revision),
            staleness: confirmed_at
                .map(|at| Duration::from_millis((clock::now().millis() - at).try_into().unwrap_or(0))),
            transactions: published.transactions.load(Ordering::Relaxed),
            syncs: published.syncs.load(Ordering::Relaxed),
            storage: self.store.sizes(),
        }
    }
}
