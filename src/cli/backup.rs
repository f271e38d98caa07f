//! `backup` and `restore`.

use std::{
    fs::File,
    io::{BufReader, Write},
    path::{Path, PathBuf},
};

use clap::Args;
use serde_json::json;

use super::{
    client::Client,
    output::{Failure, Format},
};
use crate::{
    proto, service,
    store::{BackupReader, Directory},
};

#[derive(Args)]
#[command(after_help = "\
It needs acls/read and acls/write on /. The server goes on answering and writing meanwhile.

Example:
  pathward backup pathward-$(date +%F).backup")]
pub struct Backup {
    /// The file to write, which must not exist yet
    file: PathBuf,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward restore monday.backup --dry-run
  pathward restore monday.backup --data-dir /var/lib/pathward")]
pub struct Restore {
    /// A file from `pathward backup`
    file: PathBuf,
    /// A directory that holds no data yet
    #[arg(long, env = "PATHWARD_DATA_DIR", value_name = "DIR", default_value = "pathward-data")]
    data_dir: PathBuf,
    /// Only check that the backup is whole
    #[arg(long)]
    dry_run: bool,
}

impl Backup {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let file = &self.file;
        let unwritable = |error| Failure::new(format!("cannot write {file:?}: {error}"));
        if file.exists() {
            return Err(Failure::new(format!("{file:?} exists: name a new file")));
        }
        let mut chunks = client.backups().backup(proto::BackupRequest {}).await?.into_inner();
        // Only its owner can read it, and it gets its name once it is whole.
        let folder = file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let mut draft = tempfile::NamedTempFile::new_in(folder).map_err(unwritable)?;
        while let Some(message) = chunks.message().await? {
            draft.write_all(&message.chunk).map_err(unwritable)?;
        }
        draft.as_file().sync_all().map_err(unwritable)?;
        let revision = open(draft.path())?.verify().map_err(Failure::new)?.revision;
        draft.persist_noclobber(file).map_err(|error| unwritable(error.error))?;
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(unwritable)?;
        client.output.print(json!({ "revision": revision }), || {
            format!("wrote {} up to revision {revision}", file.display())
        })
    }
}

impl Restore {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        // All of it first, so that a damaged backup leaves no directory behind.
        let head = open(&self.file)?.verify().map_err(Failure::new)?;
        if !self.dry_run {
            let directory = Directory::lock_for_restore(&self.data_dir).map_err(Failure::new)?;
            service::restore(open(&self.file)?, directory).map_err(Failure::new)?;
        }
        let (revision, time) = (head.revision, head.time.to_string());
        output.print(json!({ "revision": revision, "time": time }), || {
            let done = if self.dry_run {
                "the backup is whole".into()
            } else {
                format!("restored {}", self.data_dir.display())
            };
            format!("{done}, up to revision {revision} of {time}")
        })
    }
}

fn open(path: &Path) -> Result<BackupReader<BufReader<File>>, Failure> {
    let file = File::open(path).map_err(|error| Failure::new(format!("cannot read {path:?}: {error}")))?;
    BackupReader::open(BufReader::new(file)).map_err(Failure::new)
}
