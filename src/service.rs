//! Each use case once: authenticate, authorize, validate, commit. Adapters only translate to and from it.

mod access;
mod api_keys;
mod catalogue;
mod check;
mod documents;
mod edit;
mod error;
mod explain;
mod first_start;
mod gate;
mod lookup;
mod mutate;
mod nexus;
mod past;
mod read;
mod realms;
mod subtree;
#[cfg(test)]
mod tests;
mod transaction;
mod watch;
mod writer;

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

pub use api_keys::NewKey;
use arc_swap::{ArcSwap, Guard};
pub use catalogue::Permissions;
pub use check::{Checker, Subject, Verdict};
pub use error::{Error, Rejection};
pub use explain::{Basis, Explanation};
pub use gate::{Proxied, Refusal, Ruling};
pub use mutate::{Mutation, Transact};
pub use nexus::Version;
pub use read::{Page, Paging};
pub use realms::{Expect, PutRealm};
use tokio_util::sync::CancellationToken;
pub use watch::{Batch, Scope, Watcher};

use self::{access::Access, transaction::Transaction, writer::Writer};
pub use crate::store::When;
use crate::{
    authn::{Authenticator, Principal, TokenError, api_key},
    clock,
    engine::{Interner, Settings, Snapshot},
    model::{Identity, Time},
    store::{Directory, Store},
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
    /// Without admins, `/` is open until its first write.
    starts_open: bool,
}

/// What the writer shows to readers.
struct Published {
    snapshot: ArcSwap<Snapshot>,
    /// Follows the snapshot, for those who wait.
    revision: tokio::sync::watch::Sender<u64>,
    authenticator: Arc<Authenticator>,
    writing: Mutex<()>,
}

impl Published {
    /// While this is held, the store is at the revision of the snapshot. Checks never take it.
    fn hold_still(&self) -> MutexGuard<'_, ()> {
        self.writing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn show(&self, state: Arc<Snapshot>) {
        // Realms first, so that no answer from this state accepts a token of one that it deprecated.
        if !state.realms().map(Arc::as_ptr).eq(self.snapshot.load().realms().map(Arc::as_ptr)) {
            self.authenticator.set_stored(state.realms().cloned().collect());
        }
        let revision = state.revision;
        self.snapshot.store(state);
        self.revision.send_if_modified(|known| std::mem::replace(known, revision) != revision);
    }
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
    /// Loads the stored state, and makes the first write if `admins` call for one.
    pub async fn open(
        directory: Directory,
        settings: Settings,
        admins: Vec<Identity>,
        authenticator: Arc<Authenticator>,
    ) -> Result<Self, Error> {
        let starts_open = admins.is_empty();
        let service = blocking(move || {
            let store = Arc::new(Store::open(directory)?);
            let mut interner = Interner::default();
            let head = store.head()?;
            let mut snapshot = Snapshot::empty(settings);
            (snapshot.revision, snapshot.catalogue) = (head.revision, store.catalogue()?);
            store.each_acl(|acl| snapshot.put_acl(&acl, &mut interner))?;
            store.api_keys()?.into_iter().try_for_each(|key| snapshot.put_key(key))?;
            store.realms()?.into_iter().for_each(|realm| snapshot.put_realm(realm));
            authenticator.set_stored(snapshot.realms().cloned().collect());
            if starts_open {
                snapshot.open_root(&mut interner);
            }
            let revision = tokio::sync::watch::Sender::new(snapshot.revision);
            let published = Arc::new(Published {
                snapshot: ArcSwap::from_pointee(snapshot),
                revision,
                authenticator: authenticator.clone(),
                writing: Mutex::default(),
            });
            let writer = Writer::start(store.clone(), published.clone(), head, interner)?;
            Ok(Self {
                published,
                store,
                authenticator,
                writer,
                closing: CancellationToken::new(),
                starts_open,
            })
        });
        let service = service.await?;
        service.seat_admins(admins).await?;
        Ok(service)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.published.snapshot.load_full()
    }

    /// Takes over what a changed config adds to the stored state.
    pub async fn set_settings(&self, settings: Settings) -> Result<(), Error> {
        if self.snapshot().settings != settings {
            let set = |transaction: &mut Transaction| {
                transaction.next.settings = settings;
                Ok(())
            };
            self.writer.run(Principal::Anonymous, set).await?;
        }
        Ok(())
    }

    /// Cancelled to end every stream, before the server stops.
    pub fn closing(&self) -> &CancellationToken {
        &self.closing
    }

    /// A bad token is an error, and never anonymous.
    pub async fn authenticate(&self, bearer: Bearer<'_>) -> Result<Principal, TokenError> {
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
        Ok(self.view_as(self.authenticate(bearer).await?)?)
    }

    /// For a principal that was authenticated just now.
    fn view_as(&self, principal: Principal) -> Result<View, TokenError> {
        let view = View { principal, ..self.anonymous_view() };
        view.confirm_key(&view.principal)?;
        Ok(view)
    }

    fn anonymous_view(&self) -> View {
        View { snapshot: self.published.snapshot.load(), principal: Principal::Anonymous, now: clock::now() }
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
        self.writer.run(self.authenticate(bearer).await?, work).await
    }
}

/// Keeps disk reads and long walks off the threads that answer checks.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Internal(error.to_string()))?
}
