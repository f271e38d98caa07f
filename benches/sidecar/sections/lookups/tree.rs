//! A server whose ACLs give answers of known sizes, among any number of other paths.

use anyhow::Result;
use pathward::internal::proto::{
    Entry, MutateAclsRequest, Mutation, Operation, acl_service_client::AclServiceClient,
};
use tonic::transport::{Channel, Endpoint};

use crate::{
    machine::Machine,
    process::{Process, Server},
};

/// Not built in, so the open root gives everyone the right to ask, and nobody this.
pub const PERMISSION: &str = "docs/read";
pub const ANSWERS: [usize; 4] = [1, 10, 100, 1000];
pub const AUDITED: &str = "/org-0/project-0/audited";
/// The readers' paths are spread over this many projects, and the other paths evenly among them.
const PROJECTS: usize = 1000;
const PROJECTS_PER_WRITE: usize = 10;

pub struct Tree {
    pub channel: Channel,
    pub paths: usize,
    pub revision: u64,
    /// Each revision that changed `AUDITED`, and whether `reader(0)` was allowed there then.
    pub audited: Vec<(u64, bool)>,
    _server: Server,
}

/// Has the permission on `size` paths.
pub fn reader(size: usize) -> String {
    format!("group:corp:readers-{size}")
}

/// Gives the permission to `size` identities.
pub fn shared(size: usize) -> String {
    format!("/org-0/project-0/shared-{size}")
}

fn acl(path: String, identities: impl IntoIterator<Item = String>) -> Mutation {
    let entry = |identity| Entry { identity, permissions: vec![PERMISSION.into()], expires_at: None };
    let entries = identities.into_iter().map(entry).collect();
    Mutation { path, operation: Operation::Replace.into(), entries, ..Default::default() }
}

fn user(number: usize) -> String {
    format!("user:corp:{number}")
}

fn project(number: usize, other_paths: usize) -> impl Iterator<Item = Mutation> {
    let path = format!("/org-{}/project-{number}", number / 100);
    let readers = ANSWERS.into_iter().filter(|size| number.is_multiple_of(PROJECTS / size)).map(reader);
    let asked = acl(format!("{path}/asked"), readers);
    let others = (number..other_paths).step_by(PROJECTS);
    others.map(move |other| acl(format!("{path}/doc-{other}"), [user(other % 9973)])).chain([asked])
}

impl Tree {
    pub async fn start(machine: &Machine, other_paths: usize) -> Result<Self> {
        let line =
            "serve --config=c.yaml --log-format=json --grpc=127.0.0.1:0 --http=127.0.0.1:0 --ops=127.0.0.1:0";
        let (arguments, config) = (Vec::from_iter(line.split(' ')), format!("permissions: [{PERMISSION}]"));
        let program = env!("CARGO_BIN_EXE_pathward");
        let process = Process::start(machine.server_core, program, &arguments, &[("c.yaml", &config)])?;
        let server = Server::when_ready("pathward", process)?;
        let channel = Endpoint::from_shared(format!("http://{}", server.address))?.connect().await?;
        let paths = other_paths + PROJECTS + ANSWERS.len() + 1;
        let mut tree = Self { channel, paths, revision: 0, audited: Vec::new(), _server: server };

        tree.write(ANSWERS.into_iter().map(|size| acl(shared(size), (0..size).map(user)))).await?;
        // The audited path changes all through the log, so its revs lie far apart.
        for (round, first) in (0..PROJECTS).step_by(PROJECTS_PER_WRITE).enumerate() {
            tree.write((first..first + PROJECTS_PER_WRITE).flat_map(|number| project(number, other_paths)))
                .await?;
            let allowed = round.is_multiple_of(2);
            tree.write([acl(AUDITED.into(), [if allowed { reader(0) } else { user(0) }])]).await?;
            tree.audited.push((tree.revision, allowed));
        }
        Ok(tree)
    }

    async fn write(&mut self, mutations: impl IntoIterator<Item = Mutation>) -> Result<()> {
        let mut mutations = mutations.into_iter().peekable();
        while mutations.peek().is_some() {
            let mutations = mutations.by_ref().take(5000).collect();
            let request = MutateAclsRequest { mutations, ..Default::default() };
            let done = AclServiceClient::new(self.channel.clone()).mutate_acls(request).await?;
            self.revision = done.into_inner().revision;
        }
        Ok(())
    }
}
