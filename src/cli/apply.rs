//! `apply`: works out the difference, has the server rehearse it, shows it, and writes it.

mod plan;
mod send;
mod show;
mod steps;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use self::{plan::Plan, send::Sender, steps::Room};
use super::{
    client::Client,
    output::{Failure, Format, note},
    stored::Stored,
};
use crate::{
    acl_file::{self, Reading},
    model::{AclFile, Path},
};

#[derive(Args)]
#[command(after_help = "\
Each path in the file gets exactly the file's entries. Other paths stay as they are, unless --prune covers them.

Examples:
  pathward apply acls.yaml --dry-run
  pathward apply acme.csv --prune /acme")]
pub struct Apply {
    /// YAML, JSON, CSV, or a Nexus /v1/acls listing
    file: PathBuf,
    /// Show the difference, authorize and validate, but write nothing
    #[arg(long)]
    dry_run: bool,
    /// Also delete the ACLs on and below this path that the file leaves out
    #[arg(long, value_name = "PATH")]
    prune: Option<Path>,
    /// Go on although nobody would keep a permanent acls/write on /
    #[arg(long)]
    allow_lockout: bool,
}

impl Apply {
    /// Before connecting, since a large file takes longer than an idle connection lives.
    pub fn read(&self) -> Result<AclFile, Failure> {
        let Reading { file, notes } = acl_file::read_noting(&self.file).map_err(Failure::new)?;
        notes.iter().for_each(|text| note(format_args!("warning: {text}")));
        Ok(file)
    }

    pub async fn run(self, file: AclFile, client: &Client) -> Result<(), Failure> {
        let Self { file: source, dry_run, prune, allow_lockout } = self;
        let stored = Stored::fetch(client, plan::scope(&file.acls, prune.as_ref())).await?;
        let mut revision = stored.revision;
        let Plan { changes, marks, mut warnings } = Plan::new(file.acls, stored, prune.as_ref());
        let steps =
            steps::arrange(&changes, &marks, Room::beside(&file.permissions)).map_err(Failure::new)?;
        let sender =
            Sender { client, source: &source, steps: &steps, permissions: &file.permissions, allow_lockout };

        let rehearsed = sender.rehearse().await?;
        let mut registered = rehearsed.registered;
        if client.output == Format::Table {
            show::print(&registered, &changes)?;
        }
        let writes = !dry_run && (!changes.is_empty() || !registered.is_empty());
        warnings.extend(rehearsed.warnings.iter().cloned());
        warnings.iter().for_each(|text| note(format_args!("warning: {text}")));
        if writes {
            let done = sender.write().await?;
            (revision, registered) = (done.revision, done.registered);
            for text in done.warnings.difference(&rehearsed.warnings) {
                note(format_args!("warning: {text}"));
                warnings.push(text.clone());
            }
        }

        let json = json!({
            "revision": revision,
            "written": writes,
            "steps": steps.len(),
            "registered_permissions": registered,
            "changed_count": changes.len(),
            "changes": (client.output == Format::Json).then(|| show::json(&changes)),
            "warnings": warnings,
        });
        client.output.print(json, || {
            let in_steps =
                if steps.len() > 1 { format!(", in {} steps", steps.len()) } else { String::new() };
            match (changes.len(), writes) {
                (count, true) => format!("ACLs changed: {count}{in_steps} (revision {revision})"),
                (0, false) if registered.is_empty() => format!("nothing to change (revision {revision})"),
                (count, false) => format!("ACLs that would change: {count}{in_steps}; nothing was written"),
            }
        })
    }
}
