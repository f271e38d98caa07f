//! Keeps the local log a true copy of a shared one, and knows how long ago it last was.
//!
//! It polls, since LISTEN does not pass a transaction pooler. An idle poll reads one row.

use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use tokio_util::sync::CancellationToken;

use super::{
    Error,
    log::Local,
    open::load,
    published::Published,
    transaction::Transaction,
    writer::{Job, Kind},
};
use crate::{
    authn::Principal,
    clock,
    model::{Caller, Identity, Time},
    store::{self, Applied, Head, PostgresConfig, SharedLog, Standing, Tip},
};

/// Between tries while something is wrong.
const RETRY: Duration = Duration::from_millis(500);
/// How long a write waits for its turn in the fleet.
const LOCK_PATIENCE: Duration = Duration::from_secs(10);
/// The stored time lags by at most this, which only makes a restarted sidecar stale sooner.
const STORE_EVERY: Duration = Duration::from_millis(500);
const FETCH_BYTES: usize = 8 << 20;

pub struct Follower {
    shared: SharedLog,
    config: PostgresConfig,
    admins: Vec<Identity>,
    standing: Standing,
    stored_at: Time,
    next_poll: Instant,
    next_first_write: Instant,
    /// Why the last try failed, so that the log says it once.
    failure: Option<String>,
    /// Until the first try has ended, the stored state may lack a revocation that is there to be fetched.
    has_tried: bool,
    /// A store without events may still hold records of a copy that was interrupted.
    is_clean: bool,
    abandon: CancellationToken,
}

impl Follower {
    pub fn new(
        config: PostgresConfig,
        admins: Vec<Identity>,
        local: &Local,
        abandon: CancellationToken,
    ) -> Result<Self, Error> {
        let mut standing = local.workspace.store.standing()?.unwrap_or_default();
        if standing.confirmed_at > clock::now().millis() {
            // The clock was set back, so the state's age is unknown, and counts as the greatest.
            standing.confirmed_at = 1;
        }
        let (shared, now) = (SharedLog::new(&config, abandon.clone())?, Instant::now());
        let follower = Self {
            shared,
            config,
            admins,
            standing,
            stored_at: Time::EPOCH,
            next_poll: now,
            next_first_write: now,
            failure: None,
            has_tried: false,
            is_clean: false,
            abandon,
        };
        follower.show_freshness(&local.published);
        Ok(follower)
    }

    /// Returns the time until the next poll.
    pub fn poll_if_due(&mut self, local: &mut Local) -> Duration {
        let now = Instant::now();
        if now >= self.next_poll {
            let interval = self.config.poll_interval.0;
            self.next_poll =
                if self.poll(local).is_ok() { now + interval } else { Instant::now() + RETRY.max(interval) };
        }
        self.next_poll.saturating_duration_since(Instant::now())
    }

    pub fn poll(&mut self, local: &mut Local) -> Result<(), Error> {
        let asked_at = clock::now();
        let caught_up = self.tip(local).and_then(|tip| self.catch_up(local, tip));
        self.conclude(local, asked_at, caught_up)
    }

    /// The write that seats the admins, while `/` has no ACL. The first sidecar to get the lock makes it.
    pub fn first_write(&mut self, local: &Local) -> Option<Job> {
        if self.failure.is_some()
            || Instant::now() < self.next_first_write
            || !self.awaits_admins(&local.published)
        {
            return None;
        }
        self.next_first_write = Instant::now() + 4 * RETRY;
        let admins = self.admins.clone();
        let (mut job, _) =
            Job::new(Kind::Write, Principal::Anonymous, move |transaction| transaction.seat_admins(&admins));
        let work = job.work;
        job.work = Box::new(|transaction| {
            let (commit, _) = work(transaction);
            (
                commit,
                Box::new(|outcome| {
                    drop(outcome.inspect_err(
                        |error| tracing::warn!(%error, "cannot give the admins their first ACL"),
                    ))
                }),
            )
        });
        Some(job)
    }

    /// Locks the shared head and applies all before it, so that a write is judged on the true state.
    pub fn begin(&mut self, local: &mut Local) -> Result<(), Error> {
        let deadline = Instant::now() + LOCK_PATIENCE;
        // What a poll can find out or fetch is not left for the time when the fleet waits for us.
        if self.failure.is_some() || local.head.revision == 0 {
            self.poll(local)?;
        }
        loop {
            let asked_at = clock::now();
            match self.shared.lock() {
                Ok(Some(tip)) => {
                    let caught_up = self.catch_up(local, tip).inspect_err(|_| self.shared.release());
                    return self.conclude(local, asked_at, caught_up);
                }
                Ok(None) if Instant::now() >= deadline => return Err(Error::Overloaded),
                Ok(None) => self.poll(local)?,
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Commits what was begun, and frees the head.
    pub fn finish(&mut self, local: &Local, head: Head, events: &[Applied]) -> Result<(), Error> {
        if events.is_empty() {
            self.shared.release();
            return Ok(());
        }
        self.shared.append(&local.workspace.store, events).inspect_err(|_| self.shared.release())?;
        Ok(self.shared.commit(head)?)
    }

    fn tip(&mut self, local: &mut Local) -> Result<Tip, Error> {
        let is_new = local.head.revision == 0;
        let mut tip = self.shared.tip()?;
        if tip.is_none() && is_new {
            self.shared.create_schema()?;
            tip = self.shared.tip()?;
        }
        let tip = tip.ok_or_else(|| store::Error::Diverged("it has no tables of pathward".into()))?;
        if !is_new {
            return Ok(tip);
        }
        let store = local.workspace.store.clone();
        if !self.is_clean {
            store.start_copy()?;
        }
        self.is_clean = tip.revision == 0;
        if self.is_clean {
            return Ok(tip);
        }
        store.copy_state(&mut self.shared)?;
        self.standing = store.standing()?.unwrap_or_default();
        let settings = local.published.snapshot.load().settings.clone();
        // A state that does not add up is dropped, so that a restart tries again too.
        let (state, head) = load(&store, settings, &mut local.workspace.interner)
            .or_else(|error| store.start_copy().map_err(Error::from).and(Err(error)))?;
        local.install(Arc::new(state), head, &[], false)?;
        tracing::info!(revision = head.revision, "copied the current state from PostgreSQL");
        self.tip(local)
    }

    fn catch_up(&mut self, local: &mut Local, tip: Tip) -> Result<(), Error> {
        local.published.log_revision.store(tip.revision, Ordering::Relaxed);
        while local.head.revision < tip.revision {
            self.apply_some(local, tip.revision)?;
        }
        let cause = match (tip.revision, local.head.revision) {
            (theirs, ours) if theirs < ours => format!("it ends at revision {theirs}, and we have {ours}"),
            (_, ours) if tip.hash != local.head.hash => format!("its revision {ours} is not ours"),
            _ => return Ok(()),
        };
        Err(store::Error::Diverged(cause).into())
    }

    /// Applies one or more whole transactions.
    fn apply_some(&mut self, local: &mut Local, until: u64) -> Result<(), Error> {
        let (mut head, mut fetched, mut until) = (local.head, Vec::new(), until);
        while head.revision < until {
            for value in self.shared.events(head.revision, until, FETCH_BYTES)? {
                fetched.push((head.follow(&value)?, value));
            }
            until = fetched.last().map_or(until, |(event, _)| event.transaction_end);
        }
        let (before, nobody) = (local.published.snapshot.load_full(), Caller::anonymous());
        local.workspace.unsynced_blanks.clear();
        let transaction =
            Transaction::begin(&before, &nobody, clock::now(), local.head, &mut local.workspace);
        let (state, applied) = transaction.replay(fetched)?;
        local.install(Arc::new(state), head, &applied, false)
    }

    fn conclude(&mut self, local: &Local, asked_at: Time, caught_up: Result<(), Error>) -> Result<(), Error> {
        // To a caller, a log that cannot be applied is as good as one that is down.
        let caught_up = caught_up.map_err(|error| match error {
            Error::Diverged(_) | Error::LogUnavailable(_) => error,
            Error::ReadOnlyDatabase(cause) => Error::LogUnavailable(cause),
            _ => Error::LogUnavailable(error.to_string()),
        });
        let before = self.standing;
        self.has_tried = true;
        match &caught_up {
            Ok(()) => (self.standing.confirmed_at, self.standing.diverged) = (asked_at.millis(), false),
            Err(Error::Diverged(_)) => self.standing.diverged = true,
            Err(_) => {}
        }
        self.show_freshness(&local.published);
        // A directory of a single sidecar becomes a copy only once it has proved to be one.
        let is_copy = self.standing.confirmed_at > 0;
        let is_news = self.standing.diverged != before.diverged;
        let is_due = !(self.stored_at..self.stored_at.plus(STORE_EVERY)).contains(&asked_at);
        if is_copy && (is_news || (caught_up.is_ok() && is_due)) {
            self.stored_at = asked_at;
            if let Err(error) = local.workspace.store.set_standing(self.standing, is_news) {
                tracing::debug!(%error, "cannot store the time of the last poll");
            }
        }
        let failure = caught_up.as_ref().err().map(Error::to_string);
        match &failure {
            _ if failure == self.failure || self.abandon.is_cancelled() => {}
            Some(cause) => tracing::error!(cause, "cannot follow the shared log"),
            None => tracing::info!(revision = local.head.revision, "following the shared log again"),
        }
        self.failure = failure;
        caught_up
    }

    fn awaits_admins(&self, published: &Published) -> bool {
        !self.admins.is_empty() && !published.snapshot.load().root_was_written()
    }

    pub fn show_freshness(&self, published: &Published) {
        let Standing { confirmed_at, diverged, .. } = self.standing;
        let fresh_until = match confirmed_at {
            _ if diverged => Published::DIVERGED,
            _ if !self.has_tried || confirmed_at == 0 || self.awaits_admins(published) => Published::LOADING,
            _ if self.config.serve_stale => i64::MAX,
            _ => Time::clamped(confirmed_at).plus(self.config.max_staleness.0).millis(),
        };
        published.confirmed_at.store(confirmed_at, Ordering::Relaxed);
        published.fresh_until.store(fresh_until, Ordering::Release);
    }
}
