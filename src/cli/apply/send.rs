//! Sends the steps to the server: all of them as dry runs, and then for real.

use std::collections::{BTreeSet, HashMap};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tonic::Status;
use tonic_types::StatusExt;

use super::{plan::MAX_WARNINGS, steps::Step};
use crate::{
    acl_file,
    cli::{
        client::Client,
        output::{Failure, note},
    },
    model::{Path, Permission, PermissionSet},
    proto,
};

pub struct Sender<'a> {
    pub client: &'a Client,
    /// The ACL file.
    pub source: &'a std::path::Path,
    pub steps: &'a [Step<'a>],
    pub permissions: &'a PermissionSet,
    pub allow_lockout: bool,
}

#[derive(Default)]
pub struct Outcome {
    pub revision: u64,
    pub registered: BTreeSet<String>,
    pub warnings: BTreeSet<String>,
}

impl Sender<'_> {
    pub async fn rehearse(&self) -> Result<Outcome, Failure> {
        let (mut outcome, progress) = (Outcome::default(), self.progress("validating"));
        for step in self.steps {
            let mut mutations: Vec<_> =
                step.writes.iter().map(|write| write.mutation(write.change.rev)).collect();
            if let Some(top) = &step.part_of {
                self.require_rights_above(top).await?;
                // Stands in for the steps before, which will have set the mark.
                mutations.push(proto::Mutation {
                    path: top.to_string(),
                    operation: proto::Operation::Append.into(),
                    inheritance: proto::Inheritance::Override.into(),
                    ..Default::default()
                });
            }
            self.send(mutations, true, &mut outcome).await?;
            progress.inc(1);
        }
        Ok(outcome)
    }

    pub async fn write(&self) -> Result<Outcome, Failure> {
        let (mut outcome, progress) = (Outcome::default(), self.progress("applying"));
        // Of the paths that are written twice.
        let mut revs = HashMap::new();
        let count = self.steps.len();
        for (done, step) in self.steps.iter().enumerate() {
            let rev = |path: &Path| revs.get(path.as_str()).copied();
            let mutations = step
                .writes
                .iter()
                .map(|write| write.mutation(rev(&write.change.path).unwrap_or(write.change.rev)));
            let results =
                self.send(mutations.collect(), false, &mut outcome).await.map_err(
                    |failure| match failure {
                        Failure::Error(cause) if done > 0 => Failure::new(format!(
                            "{cause}; {done} of {count} steps are applied: run the same command again"
                        )),
                        failure => failure,
                    },
                )?;
            if step.part_of.is_some() {
                revs.extend(results.into_iter().map(|result| (result.path, result.rev)));
            }
            progress.inc(1);
            if count > 1 && progress.is_hidden() {
                note(format_args!("applied step {} of {count}", done + 1));
            }
        }
        Ok(outcome)
    }

    async fn send(
        &self,
        mutations: Vec<proto::Mutation>,
        dry_run: bool,
        outcome: &mut Outcome,
    ) -> Result<Vec<proto::MutationResult>, Failure> {
        let (allow_lockout, register_permissions) = (self.allow_lockout, self.permissions.names());
        let request = proto::MutateAclsRequest { mutations, dry_run, allow_lockout, register_permissions };
        let answer = self.client.acls().mutate_acls(request).await;
        let answer = answer.map_err(|status| self.refusal(status))?.into_inner();
        outcome.revision = answer.revision;
        outcome.registered.extend(answer.registered_permissions);
        // The last step has those about `/`, which must not be crowded out.
        if outcome.warnings.len() < MAX_WARNINGS || answer.results.iter().any(|result| result.path == "/") {
            outcome.warnings.extend(answer.warnings);
        }
        Ok(answer.results)
    }

    fn refusal(&self, status: Status) -> Failure {
        match (self.place_of_unknown(&status), Failure::from(status)) {
            (Some(place), Failure::Error(cause)) => Failure::new(format!("{place}: {cause}")),
            (_, failure) => failure,
        }
    }

    /// The caller may have no right to read the catalogue, so only the message tells what is not in it.
    fn place_of_unknown(&self, status: &Status) -> Option<String> {
        status.get_details_error_info().filter(|info| info.reason == "UNKNOWN_PERMISSION")?;
        let name = status.message().split(['"', ',']).nth(1)?.replace("\\\\", "\\");
        let unknown = Permission::parse(&name).ok()?;
        let changes = self.steps.iter().flat_map(|step| &step.writes).map(|write| write.change);
        let naming = changes
            .filter(|change| change.after.entries.iter().any(|entry| entry.permissions.contains(&unknown)));
        Some(acl_file::place_of_permission(self.source, naming.map(|change| &change.path).min()?, &unknown))
    }

    /// The first pass could deny a caller whose rights come from within the domain, and leave it stuck.
    async fn require_rights_above(&self, top: &Path) -> Result<(), Failure> {
        let parent = top.prefix(top.depth().saturating_sub(1));
        let (path, permission) = (parent.to_string(), Permission::ACLS_WRITE.to_string());
        let answer = self
            .client
            .checks()
            .check(proto::CheckRequest { path, permission, ..Default::default() })
            .await?;
        if answer.into_inner().allowed {
            return Ok(());
        }
        Err(Failure::new(format!(
            "the change of the domain {top:?} takes several transactions, which needs acls/write on {parent:?}: \
             ask an admin from above the domain, or change less at once"
        )))
    }

    /// Drawn only on a terminal.
    fn progress(&self, doing: &'static str) -> ProgressBar {
        if self.steps.len() == 1 {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("{msg} {wide_bar} step {pos} of {len}, {eta} left");
        ProgressBar::new(self.steps.len() as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message(doing)
            .with_finish(ProgressFinish::AndClear)
    }
}
