//! What a call costs with no decision in it: a stock tonic server that allows everything.

use anyhow::Result;
use pathward::internal::{
    envoy::{
        self,
        authorization_server::{Authorization, AuthorizationServer},
    },
    proto::{
        self,
        acl_service_server::{AclService, AclServiceServer},
        check_service_server::{CheckService, CheckServiceServer},
    },
};
use serde_json::json;
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use crate::{
    machine::Machine,
    process::{Process, Server},
};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Runtime {
    CurrentThread,
    MultiThread,
}

/// One on each of tokio's runtimes, since only measuring tells which is faster.
pub fn start(machine: &Machine) -> Result<[Server; 2]> {
    let start = |name, runtime| {
        let process =
            Process::start(machine.server_core, std::env::current_exe()?, &["--floor", runtime], &[]);
        Server::when_ready(name, process?)
    };
    Ok([start("floor, current-thread", "current-thread")?, start("floor, multi-thread", "multi-thread")?])
}

pub fn serve(runtime: Runtime) -> Result<()> {
    let mut builder = match runtime {
        Runtime::CurrentThread => tokio::runtime::Builder::new_current_thread(),
        Runtime::MultiThread => tokio::runtime::Builder::new_multi_thread(),
    };
    let runtime = builder.enable_all().build()?;
    runtime.block_on(async {
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
        eprintln!("{}", json!({"message": "ready", "listener": "grpc", "address": incoming.local_addr()?}));
        let router = tonic::transport::Server::builder()
            .add_service(CheckServiceServer::new(AllowAll))
            .add_service(AclServiceServer::new(AllowAll))
            .add_service(AuthorizationServer::new(AllowAll));
        Ok(router.serve_with_incoming(incoming).await?)
    })
}

struct AllowAll;

#[tonic::async_trait]
impl CheckService for AllowAll {
    async fn check(&self, _: Request<proto::CheckRequest>) -> Result<Response<proto::CheckResponse>, Status> {
        let reason = proto::Reason::Granted.into();
        Ok(Response::new(proto::CheckResponse { allowed: true, reason, ..Default::default() }))
    }
}

#[tonic::async_trait]
impl Authorization for AllowAll {
    async fn check(&self, _: Request<envoy::CheckRequest>) -> Result<Response<envoy::CheckResponse>, Status> {
        let status = Some(envoy::Code { code: tonic::Code::Ok.into() });
        Ok(Response::new(envoy::CheckResponse { status, ..Default::default() }))
    }
}

/// Shows what the calls that carry writes cost by themselves.
#[tonic::async_trait]
impl AclService for AllowAll {
    async fn mutate_acls(
        &self,
        request: Request<proto::MutateAclsRequest>,
    ) -> Result<Response<proto::MutateAclsResponse>, Status> {
        let changed_count = request.into_inner().mutations.len() as u64;
        Ok(Response::new(proto::MutateAclsResponse { changed_count, ..Default::default() }))
    }
}
