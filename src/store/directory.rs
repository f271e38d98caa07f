//! The data directory: `LOCK`, `FORMAT` and the database in `db/`.

use std::{
    fs::{self, DirBuilder, File, TryLockError},
    io::{self, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use super::Error;

/// Raise this with any change that an older pathward would misread.
pub const FORMAT: u32 = 1;

/// A data directory that this process holds alone, in a format that it can read.
pub struct Directory {
    path: PathBuf,
    initialized: bool,
    _lock: File,
}

impl Directory {
    /// For a command that works on data, where a mistyped path must not create a new directory.
    pub fn lock_existing(path: &Path) -> Result<Self, Error> {
        path.join("FORMAT").metadata().map_err(|source| Error::Io { path: path.into(), source })?;
        Self::lock(path)
    }

    pub fn lock(path: &Path) -> Result<Self, Error> {
        let io = |source| Error::Io { path: path.into(), source };
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(io)?;
        let lock = File::options().create(true).append(true).open(path.join("LOCK")).map_err(io)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::InUse(path.into()),
            TryLockError::Error(source) => io(source),
        })?;
        // The version lies outside RocksDB, since opening a newer database could already change it.
        let initialized = match fs::read_to_string(path.join("FORMAT")).map(|text| text.trim().parse()) {
            Ok(Ok(FORMAT)) => true,
            Ok(Ok(found)) if found > FORMAT => return Err(Error::NewerFormat { path: path.into(), found }),
            Ok(_) => return Err(Error::Damaged("the FORMAT file holds no version".into())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => false,
            Err(error) => return Err(io(error)),
        };
        Ok(Self { path: path.into(), initialized, _lock: lock })
    }

    pub(super) fn database(&self) -> PathBuf {
        self.path.join("db")
    }

    /// Once this is true, a missing database is damage, and never a first start.
    pub(super) fn is_initialized(&self) -> bool {
        self.initialized
    }

    pub(super) fn mark_initialized(&self) -> Result<(), Error> {
        let write = || {
            let draft = self.path.join("FORMAT.new");
            let mut file = File::create(&draft)?;
            writeln!(file, "{FORMAT}")?;
            file.sync_all()?;
            fs::rename(draft, self.path.join("FORMAT"))?;
            File::open(&self.path)?.sync_all()?;
            // The directory itself may be new. Its parent need not be readable, and then it is not.
            File::open(self.path.join("..")).map_or(Ok(()), |parent| parent.sync_all())
        };
        write().map_err(|source| Error::Io { path: self.path.clone(), source })
    }
}
