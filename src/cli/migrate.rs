use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::output::{Failure, Format};
use crate::{
    config::Config,
    store::{Directory, SharedLog, Store},
};

#[derive(Args)]
#[command(after_help = "\
Stop the server first. Afterwards the directory is a copy of the database's log, and serves only with it.

Example:
  pathward migrate --data-dir /var/lib/pathward --config fleet.yaml")]
pub struct Migrate {
    /// The data directory of a single sidecar
    #[arg(long, env = "PATHWARD_DATA_DIR", value_name = "DIR", default_value = "pathward-data")]
    data_dir: PathBuf,
    /// A config whose postgres section names an empty database
    #[arg(long, env = "PATHWARD_CONFIG", value_name = "FILE")]
    config: PathBuf,
}

impl Migrate {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let postgres = Config::load(&self.config).map_err(Failure::new)?.postgres;
        let postgres = postgres.ok_or_else(|| Failure::new("the config has no postgres section"))?;
        let migrate = || {
            Store::open(Directory::lock_existing(&self.data_dir)?, None)?
                .migrate(&mut SharedLog::new(&postgres, CancellationToken::new())?)
        };
        let revision = migrate().map_err(Failure::new)?;
        output.print(json!({ "revision": revision }), || {
            format!("the database now holds the log, up to revision {revision}")
        })
    }
}
