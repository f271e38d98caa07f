//! The one thread that writes. It takes the transactions that are waiting, runs them in turn, syncs them
//! as one batch, publishes the snapshot, and only then answers.

use std::{sync::Arc, thread};

use tokio::sync::{mpsc, oneshot};

use super::{
    Error, Published,
    transaction::{Transaction, Workspace},
};
use crate::{
    authn::Principal,
    clock,
    engine::Interner,
    store::{Applied, Head, Store},
};

const MAX_WAITING: usize = 1024;
/// A batch takes no further transaction once it has this many events.
const BATCH_EVENTS: usize = 4096;

pub struct Writer {
    jobs: Option<mpsc::Sender<Job>>,
    thread: Option<thread::JoinHandle<()>>,
}

struct Job {
    principal: Principal,
    work: Box<Work>,
}

/// Takes the transaction or the reason why there is none, and says whether to commit and how to answer.
type Work = dyn FnOnce(Result<&mut Transaction, Error>) -> (bool, Box<Answer>) + Send;
/// Takes the revision after the transaction, or the reason why its batch failed.
type Answer = dyn FnOnce(Result<u64, Error>);

impl Writer {
    pub fn start(
        store: Arc<Store>,
        published: Arc<Published>,
        head: Head,
        interner: Interner,
    ) -> Result<Self, Error> {
        let (jobs, mut waiting) = mpsc::channel(MAX_WAITING);
        let workspace =
            Workspace { store, interner, unsynced_blanks: Default::default(), last_time: head.time };
        let mut log = Log { published, workspace, head: Some(head) };
        let runtime = tokio::runtime::Handle::current();
        let thread = thread::Builder::new().name("writer".into()).spawn(move || {
            // A new realm starts a task that fetches its keys.
            let _context = runtime.enter();
            while let Some(first) = waiting.blocking_recv() {
                log.write_batch(std::iter::once(first).chain(std::iter::from_fn(|| waiting.try_recv().ok())));
            }
        });
        Ok(Self {
            jobs: Some(jobs),
            thread: Some(thread.map_err(|error| Error::Internal(error.to_string()))?),
        })
    }

    pub async fn run<T: Send + 'static>(
        &self,
        principal: Principal,
        work: impl FnOnce(&mut Transaction) -> Result<T, Error> + Send + 'static,
    ) -> Result<(T, u64), Error> {
        let (reply, replied) = oneshot::channel();
        let work: Box<Work> = Box::new(move |transaction| {
            let result = transaction.and_then(work);
            // A refusal waits for the sync too, since it may rest on an earlier transaction of the batch.
            (
                result.is_ok(),
                Box::new(move |revision| drop(reply.send(revision.and_then(|at| Ok((result?, at)))))),
            )
        });
        let stopped = || Error::Internal("the writer has stopped".into());
        self.jobs.as_ref().ok_or_else(stopped)?.try_send(Job { principal, work }).map_err(
            |error| match error {
                mpsc::error::TrySendError::Full(_) => Error::Overloaded,
                mpsc::error::TrySendError::Closed(_) => stopped(),
            },
        )?;
        replied.await.map_err(|_| stopped())?
    }
}

impl Drop for Writer {
    /// Waits for the thread, so that the database is closed before the process ends.
    fn drop(&mut self) {
        self.jobs = None;
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the writer had panicked");
        }
    }
}

struct Log {
    published: Arc<Published>,
    workspace: Workspace,
    /// Gone after a failed sync. The batch may yet be on disk, so its revisions must not be used again.
    head: Option<Head>,
}

impl Log {
    fn write_batch(&mut self, jobs: impl Iterator<Item = Job>) {
        let mut state = self.published.snapshot.load_full();
        let (mut events, mut answers) = (Vec::new(), Vec::new());
        for Job { principal, work } in jobs.take(MAX_WAITING) {
            let now = clock::now();
            let admitted = self.head.ok_or(Error::ReadOnly).and_then(|_| Ok(principal.confirm(&state, now)?));
            let mut transaction = Transaction::begin(&state, principal.caller(), now, &mut self.workspace);
            let (commit, answer) = work(admitted.map(|()| &mut transaction));
            if let Some((next, applied)) = commit.then(|| transaction.finish()).flatten() {
                state = Arc::new(next);
                events.extend(applied);
            }
            answers.push((answer, state.revision));
            if events.len() >= BATCH_EVENTS {
                break;
            }
        }
        let published = self.published.clone();
        let still = published.hold_still();
        let outcome = self.sync(&events);
        if outcome.is_ok() {
            self.published.show(state);
        }
        drop(still);
        self.workspace.unsynced_blanks.clear();
        for (answer, revision) in answers {
            answer(outcome.clone().map(|()| revision));
        }
    }

    fn sync(&mut self, events: &[Applied]) -> Result<(), Error> {
        if let Some(head) = self.head.take_if(|_| !events.is_empty()) {
            self.head = Some(self.workspace.store.commit(head, events).map_err(|error| {
                tracing::error!(%error, "a write failed; no more are taken until a restart");
                Error::WriteFailed(error.to_string())
            })?);
        }
        Ok(())
    }
}
