//! The one thread that writes, and its queue.

use std::{
    sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError},
    thread,
};

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::{Error, log::Log, transaction::Transaction};
use crate::authn::Principal;

const MAX_WAITING: usize = 1024;

pub struct Writer {
    jobs: Option<SyncSender<Job>>,
    thread: Option<thread::JoinHandle<()>>,
    /// Ends every wait for PostgreSQL, which would otherwise hold up the exit.
    abandon: CancellationToken,
}

pub struct Job {
    pub kind: Kind,
    pub principal: Principal,
    pub work: Box<Work>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Write,
    /// Changes only what comes from the config, so it needs neither a shared log nor a working disk.
    Configure,
    /// Changes nothing, and runs once all that a shared log has is applied.
    CatchUp,
}

/// Takes the transaction or the reason why there is none, and says whether to commit and how to answer.
type Work = dyn FnOnce(Result<&mut Transaction, Error>) -> (bool, Box<Answer>) + Send;
/// Takes the revision after the transaction, or the reason why its batch failed.
pub type Answer = dyn FnOnce(Result<u64, Error>);

type Replied<T> = oneshot::Receiver<Result<(T, u64), Error>>;

impl Job {
    pub fn new<T: Send + 'static>(
        kind: Kind,
        principal: Principal,
        work: impl FnOnce(&mut Transaction) -> Result<T, Error> + Send + 'static,
    ) -> (Self, Replied<T>) {
        let (reply, replied) = oneshot::channel();
        let work: Box<Work> = Box::new(move |transaction| {
            let result = transaction.and_then(work);
            // A refusal waits for the sync too, since it may rest on an earlier transaction of the batch.
            (
                result.is_ok(),
                Box::new(move |revision| drop(reply.send(revision.and_then(|at| Ok((result?, at)))))),
            )
        });
        (Self { kind, principal, work }, replied)
    }
}

impl Writer {
    pub fn start(log: Log, abandon: CancellationToken) -> Result<Self, Error> {
        let (jobs, waiting) = mpsc::sync_channel(MAX_WAITING);
        let runtime = tokio::runtime::Handle::current();
        let thread = thread::Builder::new().name("writer".into()).spawn(move || {
            // A new realm starts a task that fetches its keys.
            let _context = runtime.enter();
            work(log, &waiting);
        });
        Ok(Self {
            jobs: Some(jobs),
            thread: Some(thread.map_err(|error| Error::Internal(error.to_string()))?),
            abandon,
        })
    }

    pub async fn run<T: Send + 'static>(
        &self,
        principal: Principal,
        work: impl FnOnce(&mut Transaction) -> Result<T, Error> + Send + 'static,
    ) -> Result<(T, u64), Error> {
        self.submit(Job::new(Kind::Write, principal, work)).await
    }

    pub async fn submit<T>(&self, (job, replied): (Job, Replied<T>)) -> Result<(T, u64), Error> {
        let stopped = || Error::Internal("the writer has stopped".into());
        self.jobs.as_ref().ok_or_else(stopped)?.try_send(job).map_err(|error| match error {
            TrySendError::Full(_) => {
                crate::telemetry::count_shed();
                Error::Overloaded
            }
            TrySendError::Disconnected(_) => stopped(),
        })?;
        replied.await.map_err(|_| stopped())?
    }
}

fn work(mut log: Log, waiting: &Receiver<Job>) {
    let mut next = None;
    loop {
        let pause = log.follow_if_due();
        let first = match next.take().map_or_else(|| waiting.recv_timeout(pause), Ok) {
            Ok(job) => job,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        // The rest is taken only as the batch is built, so those that came while it waited for the lock join it.
        let kind = first.kind;
        let same_kind = waiting.try_iter().take(MAX_WAITING).map_while(|job| {
            next = Some(job);
            next.take_if(|job| job.kind == kind)
        });
        log.run_batch(kind, std::iter::once(first).chain(same_kind));
    }
}

impl Drop for Writer {
    /// Waits for the thread, so that the database is closed before the process ends.
    fn drop(&mut self) {
        self.jobs = None;
        self.abandon.cancel();
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the writer had panicked");
        }
    }
}
