//! The commands that change ACLs.

use clap::Args;
use serde_json::json;

use super::{
    client::Client,
    output::{Failure, note},
};
use crate::proto::{self, Operation};

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward grant /acme group:corp:eng projects/read projects/write
  pathward grant /acme/public anonymous resources/read")]
pub struct Grant {
    path: String,
    identity: String,
    #[arg(required = true, value_name = "PERMISSION")]
    permissions: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
#[command(after_help = "\
What the identity inherits from an ancestor stays: `pathward check --explain` shows where from.

Example:
  pathward revoke /acme group:corp:eng projects/write")]
pub struct Revoke {
    path: String,
    identity: String,
    #[arg(required = true, value_name = "PERMISSION")]
    permissions: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
struct WriteArgs {
    /// Fail unless the path's ACL is at this rev; 0 means that it has none
    #[arg(long, value_name = "REV")]
    expected_rev: Option<u64>,
    /// Authorize and validate, but write nothing
    #[arg(long)]
    dry_run: bool,
    /// Go on although nobody would keep a permanent acls/write on /
    #[arg(long)]
    allow_lockout: bool,
}

impl Grant {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let entry = proto::Entry { identity: self.identity, permissions: self.permissions, expires_at: None };
        self.write.send(client, mutation(self.path, Operation::Append, vec![entry])).await
    }
}

impl Revoke {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let entry = proto::Entry { identity: self.identity, permissions: self.permissions, expires_at: None };
        self.write.send(client, mutation(self.path, Operation::Subtract, vec![entry])).await
    }
}

fn mutation(path: String, operation: Operation, entries: Vec<proto::Entry>) -> proto::Mutation {
    proto::Mutation { path, operation: operation.into(), entries, ..Default::default() }
}

impl WriteArgs {
    async fn send(self, client: &Client, mutation: proto::Mutation) -> Result<(), Failure> {
        let Self { expected_rev, dry_run, allow_lockout } = self;
        let mutations = vec![proto::Mutation { expected_rev, ..mutation }];
        let done =
            client.acls().mutate_acls(proto::MutateAclsRequest { mutations, dry_run, allow_lockout }).await?;
        let proto::MutateAclsResponse { revision, results, warnings } = done.into_inner();
        warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        let outcomes: Vec<_> = results
            .iter()
            .map(|result| json!({ "path": result.path, "rev": result.rev, "changed": result.changed }))
            .collect();
        client.output.print(
            json!({ "revision": revision, "results": outcomes, "warnings": warnings }),
            || {
                let line = |proto::MutationResult { path, rev, changed }: &_| match (changed, dry_run) {
                    (false, _) => format!("{path} is unchanged, at rev {rev}"),
                    (true, true) => format!("{path} would be at rev {rev}; nothing was written"),
                    (true, false) => format!("{path} is now at rev {rev} (revision {revision})"),
                };
                results.iter().map(line).collect::<Vec<_>>().join("\n")
            },
        )
    }
}
