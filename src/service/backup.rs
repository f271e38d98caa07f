//! Takes a backup from a running service, and makes a data directory of one.

use std::{io::Read, sync::Arc};

use super::{
    Bearer, Error, Mode, Service, View, blocking,
    transaction::{Transaction, Workspace},
};
use crate::{
    clock,
    engine::{Settings, Snapshot},
    model::{Caller, Permission},
    store::{self, BackupReader, Directory, Store},
};

const READ_BYTES: usize = 1 << 20;

/// The log up to one revision. Writes go on meanwhile, since no event ever changes.
pub struct Backup {
    service: Arc<Service>,
    token: Option<String>,
    pub revision: u64,
    /// Of the last event handed out. None before the header.
    position: Option<u64>,
}

impl Service {
    pub async fn backup(self: Arc<Self>, bearer: Bearer<'_>) -> Result<Backup, Error> {
        // Judged twice: now, so that only an admin can make us ask the shared log, and on the state handed out.
        self.admin_view(bearer).await?;
        self.catch_up().await?;
        let revision = self.admin_view(bearer).await?.snapshot.revision;
        if self.mode == Mode::File {
            return Err(Error::FromFile);
        }
        Ok(Backup { service: self, token: bearer.map(String::from), revision, position: None })
    }

    /// A backup holds every ACL, realm and key hash there ever was, so reading ACLs is not enough.
    async fn admin_view(&self, bearer: Bearer<'_>) -> Result<View, Error> {
        let view = self.view(bearer).await?;
        view.access().require_on_root(&Permission::ACLS_WRITE)?;
        view.access().require_on_root(&Permission::ACLS_READ)?;
        Ok(view)
    }
}

impl Backup {
    /// The next bytes of the file. Fails once the caller's credential or right has ended.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>, Error> {
        let (store, revision) = (self.service.store.clone(), self.revision);
        let Some(position) = self.position else {
            self.position = Some(0);
            return Ok(Some(store::backup_header(revision)));
        };
        if position >= revision {
            return Ok(None);
        }
        self.service.admin_view(self.token.as_deref()).await?;
        let values = blocking(move || Ok(store.event_values(position, revision, READ_BYTES)?)).await?;
        self.position = Some(position + values.len() as u64);
        Ok(Some(store::backup_events(&values)))
    }
}

/// Replays a backup into a directory from [`Directory::lock_for_restore`].
pub fn restore(mut backup: BackupReader<impl Read>, directory: Directory) -> Result<(), Error> {
    let store = Arc::new(Store::open(directory, None)?);
    let mut workspace =
        Workspace { store: store.clone(), interner: Default::default(), unsynced_blanks: Default::default() };
    let (mut state, nobody) = (Snapshot::empty(Settings::new(&[], &[])), Caller::anonymous());
    loop {
        let (head, events) = (backup.head, backup.transactions(READ_BYTES)?);
        if events.is_empty() {
            return Ok(store.finish_restore()?);
        }
        let (next, applied) =
            Transaction::begin(&state, &nobody, clock::now(), head, &mut workspace).replay(events)?;
        store.commit(&applied, backup.head.revision == backup.revision)?;
        workspace.unsynced_blanks.clear();
        state = next;
    }
}
