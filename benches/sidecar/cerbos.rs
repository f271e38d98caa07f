//! The peer: real Cerbos, with a scoped policy for each path and a rule for each entry. It is handed the
//! caller's identities as roles, since reading them from a token makes it slower to load and to check.

mod messages;

use std::{
    fmt, fs,
    net::{SocketAddr, TcpListener, TcpStream},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use pathward::internal::proto::{Entry, Mutation};
use prost::Message;
use serde_json::{Value, json};

use self::messages::{Answer, EFFECT_ALLOW, EFFECT_DENY, Item, Principal, Question, Resource};
use crate::{
    Options,
    http2::{Prepared, Request, grpc_body},
    machine::Machine,
    process::{self, Process, Server},
    report::count,
    tree::{Drawn, Tree},
    workload::PERMISSION,
};

const KIND: &str = "doc";
const LOAD_TIME: Duration = Duration::from_secs(120);

pub struct Cerbos {
    pub server: Server,
    pub calls: Prepared,
    paths: usize,
    loaded_in: Duration,
}

impl Cerbos {
    pub fn start(options: &Options, machine: &Machine) -> Result<Self> {
        let tree = Tree::new(options.cerbos_paths, options.tokens.get());
        let [address, http] = free_addresses()?;
        let config = json!({
            "server": {"grpcListenAddr": address, "httpListenAddr": http},
            "storage": {"driver": "disk", "disk": {"directory": "policies", "watchForChanges": false}},
            "telemetry": {"disabled": true},
        });
        let home = process::scratch_with(&[("cerbos.yaml", &config.to_string())])?;
        let policies = home.path().join("policies");
        fs::create_dir(&policies)?;
        // Each scope needs a policy for every scope above it, the empty one too.
        for (number, acl) in [Mutation::default()].into_iter().chain(tree.acls()).enumerate() {
            fs::write(policies.join(format!("{number}.json")), policy(&acl).to_string())?;
        }

        // At its default level it logs each call.
        let arguments = ["server", "--config=cerbos.yaml", "--log-level=error"];
        let started = Instant::now();
        let mut process = Process::start_in(home, machine.server_core, "cerbos", &arguments)?;
        // It binds its ports once the policies are loaded.
        (process.wait_for("log", |_| TcpStream::connect(address).ok())).context(
            "Cerbos did not start; `make bench` installs it, and `--cerbos-paths 0` leaves it out",
        )?;
        let loaded_in = started.elapsed();
        process.wait_until_idle()?;

        let callers: Vec<_> = tree.callers().collect();
        let requests = tree.checks().map(|check| request(check, &callers)).collect::<Result<_>>()?;
        let calls = Prepared::new("/cerbos.svc.v1.CerbosService/CheckResources", requests, verdicts);
        Ok(Self { server: Server { name: "Cerbos", address, process }, calls, paths: tree.leaves, loaded_in })
    }
}

impl fmt::Display for Cerbos {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cerbos has {} paths, which it loaded in {:.0?}.", count(self.paths), self.loaded_in)?;
        let share = self.loaded_in.div_duration_f64(LOAD_TIME);
        if !(0.8..=1.0).contains(&share) {
            let fitting = (0.95 * self.paths as f64 / share) as usize;
            write!(f, " The method calls for two minutes: try `--cerbos-paths {fitting}`.")?;
        }
        Ok(())
    }
}

/// Cerbos tells a port that it chose only at a level that logs each call too.
fn free_addresses() -> Result<[SocketAddr; 2]> {
    let (one, other) = (TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?);
    Ok([one.local_addr()?, other.local_addr()?])
}

fn scope(path: &str) -> String {
    path.trim_start_matches('/').replace('/', ".")
}

/// A scope whose rules do not match leaves the decision to its parent, which is additive inheritance.
fn policy(acl: &Mutation) -> Value {
    let rule = |entry: &Entry| json!({"actions": entry.permissions, "effect": "EFFECT_ALLOW", "roles": [entry.identity]});
    let rules: Vec<_> = acl.entries.iter().map(rule).collect();
    json!({
        "apiVersion": "api.cerbos.dev/v1",
        "resourcePolicy": {"resource": KIND, "version": "default", "scope": scope(&acl.path), "rules": rules},
    })
}

fn request(Drawn { path, user, allowed, .. }: Drawn, callers: &[Vec<String>]) -> Result<Request> {
    let roles = callers.get(user).context("a check has no caller")?.clone();
    let resource = Resource { kind: KIND.into(), scope: scope(&path), id: path };
    let question = Question {
        principal: Some(Principal { id: user.to_string(), roles }),
        resources: vec![Item { actions: vec![PERMISSION.into()], resource: Some(resource) }],
    };
    Ok(Request { body: grpc_body(&question), allowed: vec![allowed] })
}

fn verdicts(message: Bytes) -> Result<Vec<bool>> {
    let effects =
        Answer::decode(message)?.results.into_iter().flat_map(|result| result.actions.into_values());
    let verdict = |effect| match effect {
        EFFECT_ALLOW => Ok(true),
        EFFECT_DENY => Ok(false),
        _ => bail!("Cerbos gave the unexpected effect {effect}"),
    };
    effects.map(verdict).collect()
}
