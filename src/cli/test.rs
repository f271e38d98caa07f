//! `test`.

mod cases;
mod judge;

use std::path::PathBuf;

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
    service::Trial,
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
            for (number, case) in (1..).zip(&tests.cases) {
                findings.push(
                    judge.decide(case).await.map_err(|cause| named(format!("case {number}: {cause}")))?,
                );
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
    let trial = Trial::open(file, config.settings(), config.admins).await;
    Ok(Judge::new(trial.map_err(|cause| format!("in the ACL file {path:?}: {cause}"))?, routes))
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
