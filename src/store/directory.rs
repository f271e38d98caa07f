//! The data directory: `LOCK`, `FORMAT`, `REVISION` and the database in `db/`.

use std::{
    fs::{self, DirBuilder, File, TryLockError},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, FileExt},
    path::{Path, PathBuf},
};

use super::Error;

/// Raise this with any change that an older pathward would misread.
pub const FORMAT: u32 = 1;

/// There from the start of a restore to its end, so that half of one is never served.
const RESTORING: &str = "RESTORING";

/// A data directory that this process holds alone, in a format that it can read.
pub struct Directory {
    path: PathBuf,
    initialized: bool,
    /// Held by a command, which may pass the data on without ever loading it as a server does.
    pub(super) is_offline: bool,
    _lock: File,
}

impl Directory {
    /// For a command that works on data, where a mistyped path must not create a new directory.
    pub fn lock_existing(path: &Path) -> Result<Self, Error> {
        path.join("FORMAT").metadata().map_err(|source| Error::Io { path: path.into(), source })?;
        Ok(Self { is_offline: true, ..Self::lock(path)? })
    }

    pub fn lock(path: &Path) -> Result<Self, Error> {
        let directory = Self::lock_as_it_is(path)?;
        if path.join(RESTORING).exists() {
            return Err(Error::Refused("a restore into this data directory was interrupted: run it again"));
        }
        Ok(directory)
    }

    /// Refuses a directory with data, other than what an interrupted restore left.
    pub fn lock_for_restore(path: &Path) -> Result<Self, Error> {
        let mut directory = Self::lock_as_it_is(path)?;
        let (marker, database) = (path.join(RESTORING), directory.database());
        if !marker.exists() && (directory.initialized || database.exists()) {
            return Err(Error::Refused("the data directory already holds data: restore into a new one"));
        }
        let prepare = || {
            File::create(marker)?;
            File::open(path)?.sync_all()?;
            let removals = [fs::remove_file(path.join("FORMAT")), fs::remove_dir_all(database)];
            removals
                .into_iter()
                .filter_map(Result::err)
                .find(|error| error.kind() != io::ErrorKind::NotFound)
                .map_or(Ok(()), Err)
        };
        prepare().map_err(|source| directory.fault(source))?;
        directory.initialized = false;
        Ok(directory)
    }

    pub(super) fn finish_restore(&self) -> Result<(), Error> {
        let finish =
            || fs::remove_file(self.path.join(RESTORING)).and_then(|()| File::open(&self.path)?.sync_all());
        finish().map_err(|source| self.fault(source))
    }

    fn lock_as_it_is(path: &Path) -> Result<Self, Error> {
        let io = |source| Error::Io { path: path.into(), source };
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(io)?;
        let lock = File::options().create(true).append(true).open(path.join("LOCK")).map_err(io)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::InUse(path.into()),
            TryLockError::Error(source) => io(source),
        })?;
        // The version lies outside RocksDB, since opening a newer database could already change it.
        let format = fs::read(path.join("FORMAT")).map(|text| String::from_utf8_lossy(&text).trim().parse());
        let initialized = match format {
            Ok(Ok(FORMAT)) => true,
            Ok(Ok(found)) if found > FORMAT => return Err(Error::NewerFormat { path: path.into(), found }),
            Ok(_) => return Err(Error::Damaged("the FORMAT file holds no version".into())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => false,
            Err(error) => return Err(io(error)),
        };
        Ok(Self { path: path.into(), initialized, is_offline: false, _lock: lock })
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
            let mut revision = File::create(self.path.join("REVISION"))?;
            revision.write_all(Witness::text(0).as_bytes())?;
            revision.sync_all()?;
            File::open(&self.path)?.sync_all()?;
            let draft = self.path.join("FORMAT.new");
            let mut file = File::create(&draft)?;
            writeln!(file, "{FORMAT}")?;
            file.sync_all()?;
            fs::rename(draft, self.path.join("FORMAT"))?;
            File::open(&self.path)?.sync_all()?;
            // The directory itself may be new. Its parent need not be readable, and then it is not.
            File::open(self.path.join("..")).map_or(Ok(()), |parent| parent.sync_all())
        };
        write().map_err(|source| self.fault(source))
    }

    /// Whether a directory without a FORMAT file holds more than a first start that was cut short leaves.
    pub(super) fn shows_former_use(&self) -> bool {
        let tables = fs::read_dir(self.database()).into_iter().flatten().flatten();
        let mut extensions = tables.filter_map(|file| Some(file.path().extension()?.to_owned()));
        let was_written = self.witness().is_ok_and(|(_, revision)| revision > 0);
        extensions.any(|extension| extension == "sst") || (was_written && !self.path.join(RESTORING).exists())
    }

    /// With the revision that it holds.
    pub(super) fn witness(&self) -> Result<(Witness, u64), Error> {
        let path = self.path.join("REVISION");
        let text = match fs::read(&path) {
            Err(source) if source.kind() != io::ErrorKind::NotFound => return Err(self.fault(source)),
            text => String::from_utf8_lossy(&text.unwrap_or_default()).into_owned(),
        };
        let revision = text.trim().parse().ok().filter(|revision| Witness::text(*revision) == text);
        let revision = revision
            .ok_or_else(|| Error::Damaged("the REVISION file is missing or holds no revision".into()))?;
        Ok((Witness(File::options().write(true).open(path).map_err(|source| self.fault(source))?), revision))
    }

    fn fault(&self, source: io::Error) -> Error {
        Error::Io { path: self.path.clone(), source }
    }
}

/// The last revision that was synced, noted outside RocksDB. RocksDB takes a write-ahead log that was cut or
/// deleted for one that ended there, and would open with revoked grants back, or with `/` open.
pub struct Witness(File);

impl Witness {
    /// Not synced itself: after a power cut it may lag, which only makes it vouch for less.
    pub fn note(&self, revision: u64) {
        if let Err(error) = self.0.write_all_at(Self::text(revision).as_bytes(), 0) {
            tracing::warn!(%error, "cannot write the REVISION file");
        }
    }

    /// Of one length, so that it is overwritten in place and needs no room on a full disk.
    fn text(revision: u64) -> String {
        format!("{revision:020}\n")
    }
}
