//! The commands that change ACLs.

use clap::{Args, ValueEnum};
use serde_json::json;

use super::{
    client::Client,
    expiry::Expiry,
    output::{Failure, note},
};
use crate::proto::{self, Mutation, Operation};

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward grant /acme group:corp:eng projects/read projects/write
  pathward grant /acme user:corp:alice projects/write --for 8h
  pathward grant /acme/lab anonymous resources/read --inheritance override
  pathward grant /acme/lab/secret anonymous --deny")]
pub struct Grant {
    path: String,
    identity: String,
    #[arg(required_unless_present = "deny", value_name = "PERMISSION")]
    permissions: Vec<String>,
    /// Write an entry with no permissions, which denies; only inside an override domain
    #[arg(long, conflicts_with = "permissions")]
    deny: bool,
    /// Also set how the path inherits
    #[arg(long, value_name = "MODE")]
    inheritance: Option<Mode>,
    #[command(flatten)]
    expiry: Expiry,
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
#[command(after_help = "Example:\n  pathward remove / user:corp:alice --recursive --dry-run")]
pub struct Remove {
    path: String,
    #[arg(required = true, value_name = "IDENTITY")]
    identities: Vec<String>,
    /// From every ACL below the path too
    #[arg(long, short)]
    recursive: bool,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
#[command(after_help = "Example:\n  pathward delete /acme/old --recursive --dry-run")]
pub struct Delete {
    path: String,
    /// Every ACL below the path too, and the override marks
    #[arg(long, short)]
    recursive: bool,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
#[command(after_help = "Example:\n  pathward inheritance /acme/lab override")]
pub struct Inheritance {
    path: String,
    mode: Mode,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mode {
    /// Grants add up along the path
    Additive,
    /// The path is the root of a domain in which the most specific entry decides
    Override,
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
        let expires_at = self.expiry.timestamp();
        let entries =
            vec![proto::Entry { identity: self.identity, permissions: self.permissions, expires_at }];
        // A lasting denial replaces what the identity has here. One that ends must not take that away for good.
        let clear = (self.deny && expires_at.is_none())
            .then(|| mutation(&self.path, Operation::RemoveIdentities, entries.clone()));
        let append = Mutation {
            inheritance: self.inheritance.map_or(0, Mode::number),
            ..mutation(&self.path, Operation::Append, entries)
        };
        self.write.send(client, clear.into_iter().chain([append])).await
    }
}

impl Revoke {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let entry = proto::Entry { identity: self.identity, permissions: self.permissions, expires_at: None };
        self.write.send(client, [mutation(&self.path, Operation::Subtract, vec![entry])]).await
    }
}

impl Remove {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let entries =
            self.identities.into_iter().map(|identity| proto::Entry { identity, ..Default::default() });
        let removal = mutation(&self.path, Operation::RemoveIdentities, entries.collect());
        self.write.send(client, [Mutation { recursive: self.recursive, ..removal }]).await
    }
}

impl Delete {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let deletion = mutation(&self.path, Operation::Delete, Vec::new());
        self.write.send(client, [Mutation { recursive: self.recursive, ..deletion }]).await
    }
}

impl Inheritance {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let nothing = mutation(&self.path, Operation::Append, Vec::new());
        self.write.send(client, [Mutation { inheritance: self.mode.number(), ..nothing }]).await
    }
}

impl Mode {
    fn number(self) -> i32 {
        match self {
            Self::Additive => proto::Inheritance::Additive.into(),
            Self::Override => proto::Inheritance::Override.into(),
        }
    }
}

fn mutation(path: &str, operation: Operation, entries: Vec<proto::Entry>) -> Mutation {
    Mutation { path: path.into(), operation: operation.into(), entries, ..Default::default() }
}

impl WriteArgs {
    /// The mutations are all of one path.
    async fn send(
        self,
        client: &Client,
        mutations: impl IntoIterator<Item = Mutation>,
    ) -> Result<(), Failure> {
        let Self { expected_rev, dry_run, allow_lockout } = self;
        let mutations: Vec<_> =
            mutations.into_iter().map(|mutation| Mutation { expected_rev, ..mutation }).collect();
        let recursive = mutations.iter().any(|mutation| mutation.recursive);
        let done = client
            .acls()
            .mutate_acls(proto::MutateAclsRequest { mutations, dry_run, allow_lockout, ..Default::default() })
            .await?;
        let proto::MutateAclsResponse {
            revision, mut results, warnings, changed_paths, changed_count, ..
        } = done.into_inner();
        warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        let proto::MutationResult { path, rev, changed } = results.pop().unwrap_or_default();
        let json = json!({
            "revision": revision,
            "results": [{ "path": path, "rev": rev, "changed": changed }],
            "warnings": warnings,
            "changed_paths": changed_paths,
            "changed_count": changed_count,
        });
        client.output.print(json, || {
            let more = if changed_count > changed_paths.len() as u64 { "...\n" } else { "" };
            let paths = changed_paths.iter().map(|path| format!("{path}\n")).collect::<String>() + more;
            match (recursive, changed, dry_run) {
                (true, _, true) => {
                    format!("{paths}ACLs that would change: {changed_count}; nothing was written")
                }
                (true, _, false) => format!("{paths}ACLs changed: {changed_count} (revision {revision})"),
                (false, false, _) => format!("{path} is unchanged, at rev {rev}"),
                (false, true, true) => format!("{path} would be at rev {rev}; nothing was written"),
                (false, true, false) => format!("{path} is now at rev {rev} (revision {revision})"),
            }
        })
    }
}
