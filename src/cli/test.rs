//! `test`.

pub mod cases;
mod judge;

use std::{collections::HashMap, path::PathBuf};

use clap::Args;
use serde_json::json;

use self::{
    cases::{Case, TestFile},
    judge::{Finding, Judge},
};
use super::output::{Failure, Format, note, verdict};
use crate::{
    acl_file::{self, Reading},
    config::Config,
    model::{Path, Permission, StatedAcl},
    service::{self, Trial},
};

#[derive(Args)]
#[command(after_help = "\
Exits with 0 if every case holds, 1 if one fails, and 2 on an error.

A test file:
  acls_file: acls.yaml
  config: pathward.yaml    # optional, for requests
  cases:
    - { as: \"group:corp:eng\", path: /acme, permission: docs/read, expect: allowed }
    - { as: anonymous, request: GET /projects/acme/site, expect: denied }

Example:
  pathward test acls.test.yaml")]
pub struct Test {
    /// The cases, as YAML or JSON
    file: PathBuf,
}

impl Test {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let named = |text: String| format!("in the test file {:?}: {text}", self.file);
        let mut notes = Vec::new();
        let tests = TestFile::read(&self.file, &mut notes).map_err(named).map_err(Failure::new)?;
        warn(notes.into_iter().map(named));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let findings = runtime.block_on(async {
            let (mut judge, mut findings) = (open(&tests).await?, Vec::new());
            for (index, case) in tests.cases.iter().enumerate() {
                let placed = |cause| named(format!("{}: {cause}", tests.place_of(index)));
                findings.push(judge.decide(case).await.map_err(placed)?);
            }
            Ok::<_, String>(findings)
        });
        report(&tests.cases, &findings.map_err(Failure::new)?, output)
    }
}

fn warn(warnings: impl IntoIterator<Item = String>) {
    warnings.into_iter().for_each(|text| note(format_args!("warning: {text}")));
}

async fn open(tests: &TestFile) -> Result<Judge, String> {
    let config = tests.config.as_deref().map(Config::load).transpose()?;
    let routes = config.as_ref().map(Config::routes).transpose()?;
    let config = config.unwrap_or_default();
    if config.proxy.shadow || config.routes.iter().any(|route| route.shadow) {
        note("warning: shadow mode is on, so its requests count as allowed whatever the ACLs say");
    }
    let path = tests.acls_file.as_ref().or(config.acls_file.as_ref());
    let path = path.ok_or("the test file needs an `acls_file`, or a `config` that has one")?;
    let Reading { mut file, notes } = acl_file::read_noting(path)?;
    warn(notes);
    file.permissions = file.permissions.iter().chain(&tests.permissions).cloned().collect();
    let uses = first_uses(&file.acls);
    let trial = Trial::open(file, config.settings(), config.admins).await.map_err(|cause| {
        if let service::Error::UnknownPermissions(unknown) = &cause
            && let Some((permission, on)) = unknown.first().and_then(|first| uses.get_key_value(first))
        {
            return format!("{}: {cause}", acl_file::place_of_permission(path, on, permission));
        }
        format!("in the ACL file {path:?}: {cause}")
    })?;
    Ok(Judge::new(trial, routes))
}

fn first_uses(acls: &[StatedAcl]) -> HashMap<Permission, Path> {
    let mut uses = HashMap::new();
    for acl in acls {
        for permission in acl.entries.iter().flat_map(|entry| entry.permissions.iter()) {
            uses.entry(permission.clone()).or_insert_with(|| acl.path.clone());
        }
    }
    uses
}

fn report(cases: &[Case], findings: &[Finding], output: Format) -> Result<(), Failure> {
    let results = || (1..).zip(cases.iter().zip(findings));
    let failures = || results().filter(|(_, (case, finding))| case.allowed != finding.allowed);
    let (failed, passed) = (failures().count(), cases.len() - failures().count());
    let shown = results().map(|(number, (case, finding)): (usize, _)| {
        json!({
            "case": number,
            "name": case.name,
            "question": case.to_string(),
            "passed": case.allowed == finding.allowed,
            "allowed": finding.allowed,
            "explanation": finding.explanation,
        })
    });
    output.print(json!({ "passed": passed, "failed": failed, "results": shown.collect::<Vec<_>>() }), || {
        let lines = failures().map(|(number, (case, Finding { allowed, explanation }))| {
            let name = case.name.as_ref().map(|name| format!(" {name:?}")).unwrap_or_default();
            let (expected, found) = (verdict(case.allowed), verdict(*allowed));
            format!("FAILED case {number}{name}: {case}\n  expected {expected}, but it is {found}\n  {explanation}\n")
        });
        lines.collect::<String>() + &format!("{passed} passed, {failed} failed")
    })?;
    if failed == 0 { Ok(()) } else { Err(Failure::Denied) }
}
