//! Starts the service from one of its three sources of ACLs.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::{
    Error, Service,
    follower::Follower,
    log::{Local, Log},
    published::Published,
    transaction::Workspace,
    writer::{Job, Kind, Writer},
};
use crate::{
    authn::{Authenticator, Principal},
    engine::{Interner, Settings, Snapshot},
    huge_pages,
    model::{AclFile, Identity},
    store::{self, Directory, Head, PostgresConfig, SharedLog, Store},
};

pub enum Source {
    /// This sidecar's own log.
    Own(Directory),
    /// A log in PostgreSQL, and the directory for its copy.
    Shared(Directory, PostgresConfig),
    /// A log in PostgreSQL with its copy in memory, for a command that writes once.
    Visited(PostgresConfig),
    /// A file, served from memory and closed to writes.
    File(AclFile),
}

impl From<Directory> for Source {
    fn from(directory: Directory) -> Self {
        Self::Own(directory)
    }
}

/// Where the ACLs come from, once that has been opened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Without admins, `/` is open until its first write.
    Own {
        starts_open: bool,
    },
    Shared,
    File,
}

impl Service {
    /// Loads the stored state, and makes the first write if `admins` call for one. It does not wait for a
    /// shared log: [`Self::readiness`] tells when that has been reached.
    pub async fn open(
        source: impl Into<Source>,
        settings: Settings,
        admins: Vec<Identity>,
        authenticator: Arc<Authenticator>,
    ) -> Result<Self, Error> {
        let (directory, postgres, file, mode) = match source.into() {
            Source::Own(directory) => {
                (Some(directory), None, None, Mode::Own { starts_open: admins.is_empty() })
            }
            Source::Shared(directory, postgres) => (Some(directory), Some(postgres), None, Mode::Shared),
            Source::Visited(postgres) => (None, Some(postgres), None, Mode::Shared),
            Source::File(file) => (None, None, Some(file), Mode::File),
        };
        let (first_settings, fleet_admins) = (settings.clone(), admins.clone());
        // Not in the background, whose low priority the writer would inherit.
        let service = tokio::task::spawn_blocking(move || -> Result<Self, Error> {
            let abandon = CancellationToken::new();
            let archive =
                postgres.as_ref().map(|config| SharedLog::new(config, abandon.clone())).transpose()?;
            let store = Arc::new(
                directory.map_or_else(Store::in_memory, |directory| Store::open(directory, archive))?,
            );
            if mode != Mode::Shared && store.standing()?.is_some() {
                let cause = "the data directory is a copy of a log in PostgreSQL: set postgres in the config, or use another --data-dir";
                return Err(store::Error::Refused(cause).into());
            }
            let mut interner = Interner::default();
            let (mut snapshot, head) = load(&store, first_settings, &mut interner)?;
            if mode == (Mode::Own { starts_open: true }) {
                snapshot.open_root(&mut interner);
            }
            let published = Arc::new(Published::new(snapshot, authenticator.clone()));
            let workspace = Workspace { store: store.clone(), interner, unsynced_blanks: Default::default() };
            let local = Local { published: published.clone(), workspace, head };
            let follower = postgres
                .map(|config| Follower::new(config, fleet_admins, &local, abandon.clone()))
                .transpose()?;
            let writer = Writer::start(Log { local, follower, stopped: false }, abandon)?;
            Ok(Self { published, store, authenticator, writer, closing: CancellationToken::new(), mode })
        });
        let service = service.await.map_err(|error| Error::Internal(error.to_string()))??;
        match mode {
            Mode::Own { .. } => drop(
                service
                    .writer
                    .run(Principal::Anonymous, move |transaction| transaction.seat_admins(&admins))
                    .await?,
            ),
            Mode::File => service.configure(settings, file.map(|file| (file, admins))).await?,
            Mode::Shared => {}
        }
        Ok(service)
    }

    /// Takes over what a changed config adds to the stored state, with its ACL file and admins if it has
    /// one. All or nothing.
    pub async fn configure(
        &self,
        settings: Settings,
        file: Option<(AclFile, Vec<Identity>)>,
    ) -> Result<(), Error> {
        let file = file.filter(|_| self.mode == Mode::File);
        let job = Job::new(Kind::Configure, Principal::Anonymous, |transaction| {
            transaction.next.settings = settings;
            file.map_or(Ok(()), |(file, admins)| transaction.become_file(file, &admins))
        });
        self.writer.submit(job).await.map(drop)
    }
}

/// A store without events is empty, whatever an interrupted copy left in it.
pub(super) fn load(
    store: &Store,
    settings: Settings,
    interner: &mut Interner,
) -> Result<(Snapshot, Head), Error> {
    let (mut snapshot, head) = (Snapshot::empty(settings), store.head()?);
    huge_pages::fit(head.revision);
    if head.revision > 0 || store.standing()?.is_none() {
        (snapshot.revision, snapshot.catalogue) = (head.revision, store.catalogue()?);
        let mut revs = snapshot.catalogue.rev;
        store.each_acl(|acl| {
            revs = revs.saturating_add(acl.rev);
            snapshot.put_acl(&acl, interner);
        })?;
        store.api_keys()?.into_iter().try_for_each(|key| snapshot.put_key(key))?;
        store.realms()?.into_iter().for_each(|realm| snapshot.put_realm(realm));
        store.confirm_whole(
            head.revision,
            snapshot.realms().map(|realm| realm.rev).fold(revs, u64::saturating_add),
        )?;
    }
    Ok((snapshot, head))
}
