//! Each use case once: authenticate, authorize, validate, commit. Adapters only translate to and from it.

mod access;
mod api_keys;
mod backup;
mod catalogue;
mod check;
mod documents;
mod edit;
mod error;
mod explain;
mod export;
mod file;
mod first_start;
mod follower;
mod gate;
mod log;
mod lookup;
mod mutate;
mod nexus;
mod open;
mod past;
mod published;
mod read;
mod realms;
mod recover;
mod subtree;
#[cfg(test)]
mod tests;
mod transaction;
mod trial;
mod watch;
mod writer;

use std::{sync::Arc, time::Duration};

pub use api_keys::NewKey;
use arc_swap::Guard;
pub use backup::restore;
pub use catalogue::Permissions;
pub use check::{Checker, Subject, Verdict};
pub use error::{Error, Rejection};
pub use explain::{Basis, Explanation};
pub use gate::{Proxied, Refusal, Ruling};
pub use mutate::{Mutation, Transact};
pub use nexus::Version;
pub use open::Source;
pub use read::{Page, Paging};
pub use realms::{Expect, PutRealm};
use tokio_util::sync::CancellationToken;
pub use trial::Trial;
pub use watch::{Batch, Scope, Watcher};

use self::{
    access::Access,
    open::Mode,
    published::Published,
    transaction::Transaction,
    writer::{Job, Kind, Writer},
};
pub use crate::store::When;
use crate::{
    authn::{Authenticator, Principal, TokenError, api_key},
    background, clock,
    engine::Snapshot,
    model::Time,
    store::Store,
};

/// The token that a request came with, if any.
pub type Bearer<'a> = Option<&'a str>;

/// How long a request waits for its `min_revision`.
const REVISION_PATIENCE: Duration = Duration::from_secs(1);

pub struct Service {
    published: Arc<Published>,
    store: Arc<Store>,
    authenticator: Arc<Authenticator>,
    writer: Writer,
    closing: CancellationToken,
    mode: Mode,
}

/// One caller's look at one snapshot at one instant.
struct View {
    snapshot: Guard<Arc<Snapshot>>,
    principal: Principal,
    now: Time,
}

impl View {
    fn access(&self) -> Access<'_> {
        Access { snapshot: &self.snapshot, caller: self.principal.caller(), now: self.now }
    }

    /// Keys are part of the state, so one must exist in the snapshot that answers for it.
    fn confirm_key(&self, principal: &Principal) -> Result<(), TokenError> {
        if matches!(principal, Principal::Key(_)) {
            principal.confirm(&self.snapshot, self.now)
        } else {
            Ok(())
        }
    }
}

impl Service {
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.published.snapshot.load_full()
    }

    /// Cancelled to end every stream, before the server stops.
    pub fn closing(&self) -> &CancellationToken {
        &self.closing
    }

    /// Who the caller is. Like any read, it is refused while the state may be stale.
    pub async fn identify(&self, bearer: Bearer<'_>) -> Result<Principal, Error> {
        Ok(self.view(bearer).await?.principal)
    }

    /// A bad token is an error, and never anonymous.
    async fn authenticate(&self, bearer: Bearer<'_>) -> Result<Principal, TokenError> {
        let Some(token) = bearer else { return Ok(Principal::Anonymous) };
        if token.starts_with(api_key::PREFIX) {
            return api_key::verify(token, &self.published.snapshot.load(), clock::now()).map(Principal::Key);
        }
        match self.authenticator.cached(token) {
            Some(verified) => Ok(Principal::Token(verified)),
            // Boxed, so that the rare way does not make every check's future large.
            None => Box::pin(self.authenticator.verify(token)).await.map(Principal::Token),
        }
    }

    async fn view(&self, bearer: Bearer<'_>) -> Result<View, Error> {
        self.view_as(self.authenticate(bearer).await.map_err(|cause| self.refusal_of(cause))?)
    }

    /// A server that is not ready may not know a good key yet, and must not call it bad.
    fn refusal_of(&self, cause: TokenError) -> Error {
        self.readiness().err().unwrap_or(cause.into())
    }

    /// For a principal that was authenticated just now. Every read goes through here, so none is answered
    /// from a state that may be stale.
    fn view_as(&self, principal: Principal) -> Result<View, Error> {
        let now = clock::now();
        self.published.require_fresh(now)?;
        let view = View { snapshot: self.published.snapshot.load(), principal, now };
        view.confirm_key(&view.principal)?;
        Ok(view)
    }

    /// Applies all that a shared log has now.
    async fn catch_up(&self) -> Result<(), Error> {
        if self.mode == Mode::Shared {
            self.writer.submit(Job::new(Kind::CatchUp, Principal::Anonymous, |_| Ok(()))).await?;
        }
        Ok(())
    }

    async fn reach(&self, revision: u64) -> Result<(), Error> {
        if revision == 0 || self.published.snapshot.load().revision >= revision {
            return Ok(());
        }
        let mut revisions = self.published.revision.subscribe();
        let reached = tokio::time::timeout(REVISION_PATIENCE, revisions.wait_for(|at| *at >= revision));
        if Box::pin(reached).await.is_ok_and(|reached| reached.is_ok()) {
            return Ok(());
        }
        Err(Error::RevisionNotReached { wanted: revision, current: self.snapshot().revision })
    }

    /// Runs `work` on the writer, against the very state that it commits on. Returns its result and the
    /// revision after it.
    async fn write<T: Send + 'static>(
        &self,
        bearer: Bearer<'_>,
        work: impl FnOnce(&mut Transaction) -> Result<T, Error> + Send + 'static,
    ) -> Result<(T, u64), Error> {
        if self.mode == Mode::File {
            return Err(Error::FromFile);
        }
        let principal = match self.authenticate(bearer).await {
            // Its key or realm may have been made a moment ago, through another sidecar.
            Err(TokenError::UnknownApiKey | TokenError::UnknownIssuer(_)) => {
                self.catch_up().await?;
                self.authenticate(bearer).await
            }
            principal => principal,
        };
        self.writer.run(principal?, work).await
    }
}

/// Keeps disk reads and long walks off the threads that answer checks.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    background::spawn_blocking(work).await.map_err(|error| Error::Internal(error.to_string()))?
}
