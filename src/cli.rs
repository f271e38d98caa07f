//! The command line: `serve`, and a client for everything else.

mod acls;
mod apply;
mod backup;
mod check;
mod client;
mod events;
mod expiry;
mod export;
mod json;
mod keys;
mod limits;
mod list;
mod lookup;
mod migrate;
mod offline;
mod output;
mod permissions;
mod realms;
mod recover;
mod serve;
mod stored;
pub mod test;
mod watch;

use std::{io, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};

use self::{
    client::{Client, ClientArgs},
    output::Failure,
};

const EXAMPLES: &str = "\
Examples:
  pathward serve
  pathward grant /acme group:corp:eng projects/read
  pathward check /acme/docs projects/read --as group:corp:eng --explain
  pathward ls '/acme/*' --output json

Identities are anonymous, authenticated:REALM, user:REALM:SUBJECT, group:REALM:NAME and role:REALM:NAME.
Exit codes are 0 for success or allowed, 1 for denied or a failed test, and 2 for an error.";

/// An authorization sidecar: may this caller do this on this path?
#[derive(Parser)]
#[command(name = "pathward", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Serve),
    /// Ask whether someone has a permission on a path
    Check(check::Check),
    /// Give permissions to an identity on a path and all below it
    Grant(acls::Grant),
    /// Take permissions from an identity's entries on a path
    Revoke(acls::Revoke),
    /// Drop all entries of identities from a path, or from a whole subtree
    Remove(acls::Remove),
    /// Delete the ACL of a path, or those of a whole subtree
    Delete(acls::Delete),
    /// Make a path the root of an override domain, or additive again
    Inheritance(acls::Inheritance),
    /// Bring the ACLs in line with a YAML, JSON or CSV file
    Apply(apply::Apply),
    /// Write the ACLs below a path as a file that `apply` reads
    Export(export::Export),
    /// Hold an ACL file and a config's routes to expected decisions, without a server
    Test(test::Test),
    /// Find what someone can reach, or who can reach a path
    #[command(subcommand)]
    Lookup(lookup::Lookup),
    /// List the ACLs that match a pattern
    Ls(list::Ls),
    /// Show the ACLs below a path as a tree
    Tree(list::Tree),
    /// Show the past revs of a path's ACL, with who and when
    History(list::History),
    /// Print changes as they happen
    Watch(watch::Watch),
    /// Print the changes that a data directory holds, without a server
    Events(events::Events),
    /// Show the identities that a token gives, or why it is refused
    #[command(after_help = "Example:\n  pathward whoami --token \"$TOKEN\"")]
    Whoami,
    /// List, add and remove the permissions that ACLs may use
    #[command(subcommand)]
    Permissions(permissions::Permissions),
    /// List, create and deprecate the realms whose tokens are accepted
    #[command(subcommand)]
    Realms(realms::Realms),
    /// Create, list and revoke API keys
    #[command(subcommand)]
    Keys(keys::Keys),
    /// Show the route, ACL path and permission that a proxied request would get
    Route(offline::Route),
    /// Work with a config file
    #[command(subcommand)]
    Config(offline::ConfigCommand),
    /// Copy a running server's data and history to a file
    Backup(backup::Backup),
    /// Make a new data directory from a backup
    Restore(backup::Restore),
    /// Give a locked-out operator acls/write on / again, without a server
    Recover(recover::Recover),
    /// Move a single sidecar's data, history included, into an empty PostgreSQL database
    Migrate(migrate::Migrate),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(pathward completions bash)")]
    Completions { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    // First, since even parsing the arguments would take two of them.
    crate::huge_pages::postpone();
    match run(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(Cli { command, client }: Cli) -> Result<(), Failure> {
    match command {
        Command::Serve(serve) => serve.run(),
        Command::Check(check) => client.run(async |client| check.run(client).await),
        Command::Grant(grant) => client.run(async |client| grant.run(client).await),
        Command::Revoke(revoke) => client.run(async |client| revoke.run(client).await),
        Command::Remove(remove) => client.run(async |client| remove.run(client).await),
        Command::Delete(delete) => client.run(async |client| delete.run(client).await),
        Command::Inheritance(inheritance) => client.run(async |client| inheritance.run(client).await),
        Command::Apply(apply) => {
            let file = apply.read()?;
            client.run(async |client| apply.run(file, client).await)
        }
        Command::Export(export) => client.run(async |client| export.run(client).await),
        Command::Test(test) => test.run(client.output),
        Command::Lookup(lookup) => client.run(async |client| lookup.run(client).await),
        Command::Ls(ls) => client.run(async |client| ls.run(client).await),
        Command::Tree(tree) => client.run(async |client| tree.run(client).await),
        Command::History(history) => client.run(async |client| history.run(client).await),
        Command::Watch(watch) => client.run(async |client| watch.run(client).await),
        Command::Events(events) => events.run(client.output),
        Command::Whoami => client.run(check::whoami),
        Command::Permissions(permissions) => client.run(async |client| permissions.run(client).await),
        Command::Realms(realms) => client.run(async |client| realms.run(client).await),
        Command::Keys(keys) => client.run(async |client: &Client| keys.run(client).await),
        Command::Route(route) => route.run(client.output),
        Command::Config(config) => config.run(client.output),
        Command::Backup(backup) => client.run(async |client| backup.run(client).await),
        Command::Restore(restore) => restore.run(client.output),
        Command::Recover(recover) => recover.run(client.output),
        Command::Migrate(migrate) => migrate.run(client.output),
        Command::Completions { shell } => {
            // Into memory first, since the generator panics when a pipe closes.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pathward", &mut script);
            Ok(io::Write::write_all(&mut io::stdout(), &script)?)
        }
    }
}
