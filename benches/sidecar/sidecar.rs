//! The real binary with its default settings, holding the workload's ACLs.

use anyhow::Result;
use pathward::internal::proto::{MutateAclsRequest, acl_service_client::AclServiceClient};
use serde_json::json;

use crate::{
    machine::Machine,
    process::{Process, Server},
    workload::{AUDIENCE, ISSUER, PERMISSION, Workload},
};

/// A request for this and then an ACL path needs `PERMISSION` on that path.
pub const ROUTE_PREFIX: &str = "/projects";
const MUTATIONS_PER_CALL: usize = 1000;

pub fn start(machine: &Machine, workload: &Workload) -> Result<Server> {
    let config = json!({
        "admins": ["user:corp:admin"],
        "permissions": [PERMISSION, "docs/write"],
        "realms": [{"label": "corp", "issuer": ISSUER, "audiences": [AUDIENCE], "jwks_file": "jwks.json"}],
        "routes": [{
            "path": format!("{ROUTE_PREFIX}/{{org}}/{{project}}/{{*rest}}"),
            "methods": ["GET", "HEAD"],
            "acl_path": "/{org}/{project}/{rest}",
            "permission": PERMISSION,
        }],
    });
    let arguments = [
        "serve",
        "--config=pathward.yaml",
        "--log-format=json",
        "--grpc=127.0.0.1:0",
        "--http=127.0.0.1:0",
        "--ops=127.0.0.1:0",
    ];
    let files = [("pathward.yaml", &*config.to_string()), ("jwks.json", &workload.jwks)];
    let process = Process::start(machine.server_core, env!("CARGO_BIN_EXE_pathward"), &arguments, &files)?;
    let server = Server::when_ready("pathward", process)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(fill(&server, workload))?;
    Ok(server)
}

async fn fill(server: &Server, workload: &Workload) -> Result<()> {
    let mut client = AclServiceClient::connect(format!("http://{}", server.address)).await?;
    let mut acls = workload.acls().peekable();
    while acls.peek().is_some() {
        let mutations = acls.by_ref().take(MUTATIONS_PER_CALL).collect();
        let mut request = tonic::Request::new(MutateAclsRequest { mutations, ..Default::default() });
        request.metadata_mut().insert("authorization", format!("Bearer {}", workload.admin_token).parse()?);
        client.mutate_acls(request).await?;
    }
    Ok(())
}
