//! What is kept on disk: the event log, the current state, and every past rev, in RocksDB.
//! All calls block, so they belong off the async workers.

mod backup;
mod chain;
mod commit;
mod directory;
mod families;
mod index;
mod keys;
mod postgres;
mod read;
pub mod records;
mod replica;
mod tally;

use std::{path::PathBuf, sync::Mutex};

pub use backup::{BackupReader, backup_events, backup_header};
pub use chain::Head;
pub use commit::{Applied, State};
pub use directory::Directory;
use directory::Witness;
use families::Families;
pub use index::{Merged, Postings, When};
pub use keys::Topic;
pub use postgres::{PostgresConfig, SharedLog, Tip};
pub use replica::Standing;
use tokio_postgres::error::SqlState;

pub struct Store {
    // Declared first, so that the database closes before the directory's lock is released.
    families: Families,
    /// Where the history is that a copy started without.
    archive: Option<Mutex<SharedLog>>,
    witness: Option<Witness>,
    directory: Option<Directory>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the data directory {0:?} is in use by another pathward process: stop it first, or check --data-dir"
    )]
    InUse(PathBuf),
    #[error(
        "the data directory {path:?} has format {found}, and this pathward reads formats up to {}: upgrade pathward",
        directory::FORMAT
    )]
    NewerFormat { path: PathBuf, found: u32 },
    #[error("cannot use the data directory {path:?}: {source}")]
    Io { path: PathBuf, source: std::io::Error },
    #[error("the backup is not usable: {0}")]
    Backup(String),
    #[error("the stored data is damaged: {0}; restore a backup into a new directory")]
    Damaged(String),
    #[error("RocksDB: {0}")]
    Rocks(rocksdb::Error),
    #[error("PostgreSQL: {message}")]
    Postgres { code: Option<SqlState>, message: String },
    #[error("{0}")]
    OutcomeUnknown(String),
    #[error("the database's log was rewound, or is another one: {0}")]
    Diverged(String),
    #[error("{0}")]
    Refused(&'static str),
}

impl Error {
    pub fn is_read_only_database(&self) -> bool {
        matches!(
            self,
            Self::Postgres {
                code: Some(SqlState::INSUFFICIENT_PRIVILEGE | SqlState::READ_ONLY_SQL_TRANSACTION),
                ..
            }
        )
    }
}

impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        if error.kind() == rocksdb::ErrorKind::Corruption {
            Self::Damaged(error.into_string())
        } else {
            Self::Rocks(error)
        }
    }
}

impl From<crate::model::Invalid> for Error {
    fn from(error: crate::model::Invalid) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl Store {
    pub fn open(directory: Directory, archive: Option<SharedLog>) -> Result<Self, Error> {
        if !directory.is_initialized() && directory.shows_former_use() {
            return Err(Error::Damaged("the directory was written to, but has no FORMAT file".into()));
        }
        let families = Families::open(&directory.database(), !directory.is_initialized(), None)?;
        if !directory.is_initialized() {
            // A database with events but no format file is not ours to guess at.
            if families.last_event()?.is_some() {
                return Err(Error::Damaged("the directory has events but no FORMAT file".into()));
            }
            directory.mark_initialized()?;
        }
        let (witness, synced) = directory.witness()?;
        let (archive, is_offline) = (archive.map(Mutex::new), directory.is_offline);
        let mut store = Self { families, archive, witness: None, directory: Some(directory) };
        let last = store.head()?.revision;
        if last < synced {
            return Err(Error::Damaged(format!("revision {synced} was written, but the log ends at {last}")));
        }
        // What a crash left unnoted is served from now on, and so must not be lost either.
        if last > synced && store.standing()?.is_none() {
            witness.note(last);
        }
        if is_offline && last > 0 {
            store.confirm_stored(last)?;
        }
        store.witness = Some(witness);
        Ok(store)
    }

    /// Lets a directory from [`Directory::lock_for_restore`] be served.
    pub fn finish_restore(&self) -> Result<(), Error> {
        self.directory.as_ref().map_or(Ok(()), Directory::finish_restore)
    }

    /// Touches no disk, and is gone with the process.
    pub fn in_memory() -> Result<Self, Error> {
        // The crate creates this directory on the real disk, so it must be one that exists. RocksDB cannot use "/".
        let families = Families::open("/dev".as_ref(), true, Some(rocksdb::Env::mem_env()?))?;
        Ok(Self { families, archive: None, witness: None, directory: None })
    }

    /// In bytes, by kind.
    pub fn sizes(&self) -> [(&'static str, u64); 4] {
        self.families.sizes()
    }
}
