use clap::Subcommand;
use serde_json::json;

use super::{
    client::Client,
    output::{Failure, table},
};
use crate::proto;

#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  pathward permissions add docs/read docs/write
  pathward permissions list")]
pub enum Permissions {
    /// List the catalogue
    #[command(visible_alias = "ls")]
    List,
    /// Register permissions, so that ACLs may use them
    Add {
        #[arg(required = true, value_name = "PERMISSION")]
        permissions: Vec<String>,
    },
    /// Unregister permissions; their grants stay in force
    Remove {
        #[arg(required = true, value_name = "PERMISSION")]
        permissions: Vec<String>,
    },
}

impl Permissions {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let mut service = client.permissions();
        let (rev, revision) = match self {
            Self::List => return list(client).await,
            Self::Add { permissions } => {
                let request = proto::RegisterPermissionsRequest { permissions, expected_rev: None };
                let done = service.register_permissions(request).await?.into_inner();
                (done.rev, done.revision)
            }
            Self::Remove { permissions } => {
                let request = proto::UnregisterPermissionsRequest { permissions, expected_rev: None };
                let done = service.unregister_permissions(request).await?.into_inner();
                (done.rev, done.revision)
            }
        };
        let text = || format!("the catalogue is at rev {rev} (revision {revision})");
        client.output.print(json!({ "rev": rev, "revision": revision }), text)
    }
}

async fn list(client: &Client) -> Result<(), Failure> {
    let found = client.permissions().list_permissions(proto::ListPermissionsRequest {}).await?;
    let proto::ListPermissionsResponse { permissions, minimum, rev } = found.into_inner();
    client.output.print(json!({ "permissions": permissions, "minimum": minimum, "rev": rev }), || {
        let kind = |name| if minimum.contains(name) { "minimum" } else { "registered" };
        table(["PERMISSION", "KIND"], permissions.iter().map(|name| [name.clone(), kind(name).into()]))
    })
}
