//! What is kept on disk: the event log, the current state, and every past rev, in RocksDB.
//! All calls block, so they belong off the async workers.

mod commit;
mod directory;
mod families;
mod index;
mod keys;
mod read;
mod records;

use std::path::PathBuf;

pub use commit::{Applied, Head, State};
pub use directory::Directory;
use families::Families;
pub use index::{Merged, Postings, When};
pub use keys::Topic;

pub struct Store {
    // Declared first, so that the database closes before the directory's lock is released.
    families: Families,
    _directory: Directory,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the data directory {0:?} is in use by another pathward process: stop it, or choose another --data-dir"
    )]
    InUse(PathBuf),
    #[error(
        "the data directory {path:?} has format {found}, and this pathward reads formats up to {}: upgrade pathward",
        directory::FORMAT
    )]
    NewerFormat { path: PathBuf, found: u32 },
    #[error("cannot use the data directory {path:?}: {source}")]
    Io { path: PathBuf, source: std::io::Error },
    #[error("the stored data is damaged: {0}")]
    Damaged(String),
    #[error("RocksDB: {0}")]
    Rocks(#[from] rocksdb::Error),
}

impl From<crate::model::Invalid> for Error {
    fn from(error: crate::model::Invalid) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl Store {
    pub fn open(directory: Directory) -> Result<Self, Error> {
        let families = Families::open(&directory.database(), !directory.is_initialized())?;
        if !directory.is_initialized() {
            // A database with events but no format file is not ours to guess at.
            if families.last_event()?.is_some() {
                return Err(Error::Damaged("the directory has events but no FORMAT file".into()));
            }
            directory.mark_initialized()?;
        }
        Ok(Self { families, _directory: directory })
    }
}
