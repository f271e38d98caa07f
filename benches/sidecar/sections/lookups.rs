//! The same lookups and past checks on a small tree and on a large one.

mod tree;

use std::time::Instant;

use anyhow::{Result, ensure};
use pathward::internal::proto::{
    CheckRequest, LookupIdentitiesRequest, LookupPathsRequest, Subject, acl_service_client::AclServiceClient,
    check_request::At, check_service_client::CheckServiceClient,
};

use self::tree::{ANSWERS, PERMISSION, Tree};
use crate::{
    Options, compare,
    machine::Machine,
    report::{self, median, micros},
};

const CALLS_PER_TURN: usize = 30;

#[derive(Clone, Copy)]
enum Question {
    /// With the size of the answer.
    Paths(usize),
    Identities(usize),
    Past,
}

pub fn run(options: &Options, machine: &Machine) -> Result<()> {
    println!("\n## Lookups and past checks");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let sizes = [0, options.paths.get()];
    let [small, large] = sizes.map(|paths| runtime.block_on(Tree::start(machine, paths)));
    let (small, large) = (small?, large?);
    println!(
        "\nThe small tree has {} paths and {} events, and the large one {} and {}.",
        small.paths, small.revision, large.paths, large.revision
    );
    let questions = ANSWERS.map(Question::Paths).into_iter().chain(ANSWERS.map(Question::Identities));
    let mut rows = Vec::new();
    for question in questions.chain([Question::Past]) {
        let (mut one, mut other) = ((&small, Vec::new()), (&large, Vec::new()));
        compare::alternate(options, &mut [&mut one, &mut other], |(tree, turns)| {
            turns.push(runtime.block_on(question.turn(tree))?);
            Ok(())
        })?;
        let (one, other) = (median(one.1), median(other.1));
        rows.push([question.name(), micros(one), micros(other), format!("{:.2}", other / one)]);
    }
    report::table(["Question", "Small tree", "Large tree", "Ratio"], rows);
    Ok(())
}

impl Question {
    fn name(self) -> String {
        match self {
            Self::Paths(size) => format!("LookupPaths, answer of {size}"),
            Self::Identities(size) => format!("LookupIdentities, answer of {size}"),
            Self::Past => "Past check, explained".into(),
        }
    }

    /// The median time of a call, in microseconds.
    async fn turn(self, tree: &Tree) -> Result<f64> {
        let mut times = Vec::new();
        for call in 0..CALLS_PER_TURN {
            let started = Instant::now();
            self.ask(tree, call).await?;
            times.push(started.elapsed().as_secs_f64() * 1e6);
        }
        Ok(median(times))
    }

    /// Fails on a wrong answer, which could be quick for the wrong reason.
    async fn ask(self, tree: &Tree, call: usize) -> Result<()> {
        let (mut acls, permission) = (AclServiceClient::new(tree.channel.clone()), PERMISSION.into());
        let subject = |identity| Some(Subject { token: None, identities: vec![identity] });
        match self {
            Self::Paths(size) => {
                let request = LookupPathsRequest {
                    subject: subject(tree::reader(size)),
                    permission,
                    ..Default::default()
                };
                let found = acls.lookup_paths(request).await?.into_inner().boundaries.len();
                ensure!(found == size, "found {found} paths, not {size}");
            }
            Self::Identities(size) => {
                let request =
                    LookupIdentitiesRequest { path: tree::shared(size), permission, ..Default::default() };
                let found = acls.lookup_identities(request).await?.into_inner().holders.len();
                ensure!(found == size, "found {found} identities, not {size}");
            }
            Self::Past => {
                let Some((revision, allowed)) = tree.audited.iter().cycle().nth(call).copied() else {
                    anyhow::bail!("the audited path has no history");
                };
                let request = CheckRequest {
                    path: tree::AUDITED.into(),
                    permission,
                    subject: subject(tree::reader(0)),
                    explain: true,
                    at: Some(At::AtRevision(revision)),
                    ..Default::default()
                };
                let found = CheckServiceClient::new(tree.channel.clone()).check(request).await?.into_inner();
                ensure!(found.allowed == allowed, "a wrong answer for revision {revision}: {found:?}");
            }
        }
        Ok(())
    }
}
