//! The real binary with its default settings, holding the workload's ACLs.

use std::path::Path;

use anyhow::Result;
use serde_json::json;
use tempfile::TempDir;

use crate::{
    machine::Machine,
    process::{self, Process, Server},
    stock,
    tree::{OTHER_PERMISSION, Tree},
    workload::{AUDIENCE, ISSUER, PERMISSION, Workload},
};

/// A request for this and then an ACL path needs `PERMISSION` on that path.
pub const ROUTE_PREFIX: &str = "/projects";
pub const CONFIG: &str = "pathward.yaml";
pub const DATA: &str = "data";

pub fn start(machine: &Machine, workload: &Workload) -> Result<Server> {
    start_with(machine, workload, &workload.tree)
}

/// With other ACLs than the workload's own.
pub fn start_with(machine: &Machine, workload: &Workload, tree: &Tree) -> Result<Server> {
    let server = launch(machine, workload, home_with(machine, workload, tree)?, DATA.as_ref())?;
    server.process.wait_until_idle()?;
    Ok(server)
}

/// A directory with the config, and in `DATA` a data directory of its own that holds `tree`.
pub fn home_with(machine: &Machine, workload: &Workload, tree: &Tree) -> Result<TempDir> {
    let home = home(workload)?;
    stock::copy(&stock::loaded(machine, workload, tree)?, &home.path().join(DATA))?;
    Ok(home)
}

/// A directory with the config.
pub fn home(workload: &Workload) -> Result<TempDir> {
    let config = json!({
        "admins": ["user:corp:admin"],
        "permissions": [PERMISSION, OTHER_PERMISSION],
        "realms": [{"label": "corp", "issuer": ISSUER, "audiences": [AUDIENCE], "jwks_file": "jwks.json"}],
        "routes": [{
            "path": format!("{ROUTE_PREFIX}/{{org}}/{{project}}/{{*rest}}"),
            "methods": ["GET", "HEAD"],
            "acl_path": "/{org}/{project}/{rest}",
            "permission": PERMISSION,
        }],
    });
    process::scratch_with(&[(CONFIG, &config.to_string()), ("jwks.json", &workload.jwks)])
}

/// Returns as soon as it is ready.
pub fn launch(machine: &Machine, workload: &Workload, home: TempDir, data: &Path) -> Result<Server> {
    let arguments = [
        "serve",
        &format!("--config={CONFIG}"),
        &format!("--data-dir={}", data.display()),
        "--log-format=json",
        "--grpc=127.0.0.1:0",
        "--http=127.0.0.1:0",
        "--ops=127.0.0.1:0",
    ];
    Server::when_ready(
        "pathward",
        Process::start_in(home, machine.server_core, &workload.binary, &arguments)?,
    )
}
