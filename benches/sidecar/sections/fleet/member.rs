//! One sidecar of the fleet, and a connection to it.

use anyhow::Result;
use pathward::internal::proto::{
    CheckRequest, Entry, MutateAclsRequest, Mutation, Operation, Subject,
    acl_service_client::AclServiceClient, check_service_client::CheckServiceClient,
};
use serde_json::json;
use tonic::{
    Code, Request,
    transport::{Channel, Endpoint},
};

use crate::{
    issuer::{self, Key},
    machine::Machine,
    process::{Process, Server},
    workload::{AUDIENCE, ISSUER, PERMISSION},
};

/// What all sidecars start from.
pub struct Recipe {
    config: String,
    jwks: String,
    admin_token: String,
    core: u32,
}

pub struct Member {
    channel: Channel,
    authorization: String,
    _server: Server,
}

impl Recipe {
    pub fn new(machine: &Machine, url: &str) -> Self {
        let config = json!({
            "admins": ["user:corp:admin"],
            "permissions": [PERMISSION],
            "realms": [{"label": "corp", "issuer": ISSUER, "audiences": [AUDIENCE], "jwks_file": "jwks.json"}],
            "postgres": {"url": url},
        });
        let key = Key::ec("bench");
        let admin_token = key.sign(&issuer::claims(ISSUER, AUDIENCE, "admin", &[]));
        Self {
            config: config.to_string(),
            jwks: issuer::jwks(&[&key]),
            admin_token,
            core: machine.server_core,
        }
    }

    /// With an empty disk. Returns once it is ready.
    pub fn start(&self) -> Result<Member> {
        let arguments = [
            "serve",
            "--config=pathward.yaml",
            "--log-format=json",
            "--grpc=127.0.0.1:0",
            "--http=127.0.0.1:0",
            "--ops=127.0.0.1:0",
        ];
        let files = [("pathward.yaml", &*self.config), ("jwks.json", &self.jwks)];
        let process = Process::start(self.core, env!("CARGO_BIN_EXE_pathward"), &arguments, &files)?;
        let server = Server::when_ready("pathward", process)?;
        let channel = Endpoint::from_shared(format!("http://{}", server.address))?.connect_lazy();
        Ok(Member { channel, authorization: format!("Bearer {}", self.admin_token), _server: server })
    }
}

impl Member {
    /// Makes `user` the only reader of each path, in one transaction. Gives the revision.
    pub async fn assign(&self, paths: impl IntoIterator<Item = String>, user: &str) -> Result<u64> {
        let entry =
            Entry { identity: identity(user), permissions: vec![PERMISSION.into()], expires_at: None };
        let operation = Operation::Replace.into();
        let replace = |path| Mutation { path, operation, entries: vec![entry.clone()], ..Default::default() };
        let request =
            MutateAclsRequest { mutations: paths.into_iter().map(replace).collect(), ..Default::default() };
        let answer = AclServiceClient::new(self.channel.clone()).mutate_acls(self.signed(request)?).await?;
        Ok(answer.into_inner().revision)
    }

    /// The verdict as soon as the sidecar has that revision. Waiting for it does not hasten a poll.
    pub async fn allows(&self, path: &str, user: &str, min_revision: u64) -> Result<bool> {
        let request = CheckRequest {
            path: path.into(),
            permission: PERMISSION.into(),
            subject: Some(Subject { token: None, identities: vec![identity(user)] }),
            min_revision,
            ..Default::default()
        };
        // Each try waits for a second.
        let mut tries = 0..60;
        loop {
            match CheckServiceClient::new(self.channel.clone()).check(self.signed(request.clone())?).await {
                Err(status) if status.code() == Code::Unavailable && tries.next().is_some() => {}
                answer => return Ok(answer?.into_inner().allowed),
            }
        }
    }

    fn signed<T>(&self, message: T) -> Result<Request<T>> {
        let mut request = Request::new(message);
        request.metadata_mut().insert("authorization", self.authorization.parse()?);
        Ok(request)
    }
}

fn identity(user: &str) -> String {
    format!("user:corp:{user}")
}
