use std::{path::PathBuf, sync::Arc};

use clap::Args;
use serde_json::json;

use super::output::{Failure, Format};
use crate::{
    config::Config,
    model::Identity,
    service::{Service, Source},
    store::Directory,
};

#[derive(Args)]
#[command(after_help = "\
Stop a single sidecar first. A fleet keeps running: name its config, and the event goes to its database.

Examples:
  pathward recover group:corp:admins --data-dir /var/lib/pathward
  pathward recover user:local:rescue --new-key --config fleet.yaml")]
pub struct Recover {
    /// The user, group or role that gets acls/read and acls/write on /
    identity: Identity,
    /// Also make an API key for it, and print its token
    #[arg(long)]
    new_key: bool,
    /// The data directory of a single sidecar
    #[arg(long, env = "PATHWARD_DATA_DIR", value_name = "DIR", default_value = "pathward-data")]
    data_dir: PathBuf,
    /// The config of a fleet, for its postgres section
    #[arg(long, env = "PATHWARD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Recover {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let config =
            self.config.as_deref().map(Config::load).transpose().map_err(Failure::new)?.unwrap_or_default();
        let source = match config.postgres.clone() {
            Some(postgres) => Source::Visited(postgres),
            None if config.acls_file.is_some() => {
                return Err(Failure::new("the ACLs come from acls_file: change that file"));
            }
            None => Directory::lock_existing(&self.data_dir).map_err(Failure::new)?.into(),
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let recovered = runtime.block_on(async {
            let service = Service::open(source, config.settings(), Vec::new(), Arc::default()).await?;
            service.recover(self.identity.clone(), self.new_key).await
        });
        let (token, revision) = recovered.map_err(Failure::new)?;
        output.print(json!({ "revision": revision, "token": token }), || {
            let key =
                token.map(|token| format!("\nits API key, shown only now: {token}")).unwrap_or_default();
            format!("{} has acls/read and acls/write on /, from revision {revision}{key}", self.identity)
        })
    }
}
