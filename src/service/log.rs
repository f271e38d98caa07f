//! What the writer does with the transactions that are waiting: runs them in turn, makes them durable as
//! one batch, publishes the snapshot, and only then answers.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use super::{
    Error,
    follower::Follower,
    published::Published,
    transaction::{Transaction, Workspace},
    writer::{Job, Kind},
};
use crate::{
    clock,
    engine::Snapshot,
    store::{Applied, Head},
};

/// A batch takes no further transaction once it has this many events.
const BATCH_EVENTS: usize = 4096;

pub struct Log {
    pub local: Local,
    /// With a shared log, the local one is its copy.
    pub follower: Option<Follower>,
    /// A sync of our own log has failed. The batch may yet be on disk, so its revisions must not be used again.
    pub stopped: bool,
}

/// The store and the snapshot, which move together.
pub struct Local {
    pub published: Arc<Published>,
    pub workspace: Workspace,
    pub head: Head,
}

impl Local {
    pub fn install(
        &mut self,
        state: Arc<Snapshot>,
        head: Head,
        events: &[Applied],
        sync: bool,
    ) -> Result<(), Error> {
        let _still = self.published.hold_still();
        if !events.is_empty() {
            self.workspace.store.commit(events, sync)?;
        }
        self.head = head;
        self.published.show(state);
        Ok(())
    }
}

impl Log {
    /// Returns how long the writer may sleep.
    pub fn follow_if_due(&mut self) -> Duration {
        let Some(follower) = &mut self.follower else { return Duration::MAX };
        let pause = follower.poll_if_due(&mut self.local);
        if let Some(first_write) = follower.first_write(&self.local) {
            self.run_batch(Kind::Write, std::iter::once(first_write));
        }
        pause
    }

    pub fn run_batch(&mut self, kind: Kind, mut jobs: impl Iterator<Item = Job>) {
        // A poll vouches only for those who asked before it, while writes may join until the lock is held.
        let early: Vec<_> = if kind == Kind::CatchUp { jobs.by_ref().collect() } else { Vec::new() };
        let jobs = early.into_iter().chain((kind != Kind::CatchUp).then_some(jobs).into_iter().flatten());
        let begun = match (&mut self.follower, kind) {
            (None, Kind::Write) if self.stopped => Err(Error::ReadOnly),
            (Some(follower), Kind::Write) => follower.begin(&mut self.local),
            (Some(follower), Kind::CatchUp) => follower.poll(&mut self.local),
            _ => Ok(()),
        };
        let (mut state, mut head) = (self.local.published.snapshot.load_full(), self.local.head);
        let (mut events, mut answers, mut transactions) = (Vec::new(), Vec::new(), 0);
        self.local.workspace.unsynced_blanks.clear();
        for Job { principal, work, .. } in jobs {
            let now = clock::now();
            let admitted = begun.clone().and_then(|()| Ok(principal.confirm(&state, now)?));
            let mut transaction =
                Transaction::begin(&state, principal.caller(), now, head, &mut self.local.workspace);
            let (commit, answer) = work(admitted.map(|()| &mut transaction));
            if let Some((next, applied)) = commit.then(|| transaction.finish(&mut head)).flatten() {
                state = Arc::new(next);
                transactions += u64::from(!applied.is_empty());
                events.extend(applied);
            }
            answers.push((answer, state.revision));
            if events.len() >= BATCH_EVENTS {
                break;
            }
        }
        let outcome = begun.and_then(|()| self.commit(kind, state, head, &events));
        if outcome.is_ok() && transactions > 0 {
            self.local.published.transactions.fetch_add(transactions, Ordering::Relaxed);
            self.local.published.syncs.fetch_add(1, Ordering::Relaxed);
        }
        for (answer, revision) in answers {
            answer(outcome.clone().map(|()| revision));
        }
    }

    fn commit(
        &mut self,
        kind: Kind,
        state: Arc<Snapshot>,
        head: Head,
        events: &[Applied],
    ) -> Result<(), Error> {
        if let Some(follower) = self.follower.as_mut().filter(|_| kind == Kind::Write) {
            follower.finish(&self.local, head, events)?;
        }
        self.local.install(state, head, events, self.follower.is_none()).map_err(|error| {
            // A copy just fetches the same events again.
            self.stopped = self.follower.is_none();
            tracing::error!(%error, writes_stopped = self.stopped, "cannot write to the data directory");
            Error::WriteFailed(error.to_string())
        })?;
        // This may have been the write that seats the admins.
        self.follower.iter().for_each(|follower| follower.show_freshness(&self.local.published));
        Ok(())
    }
}
