//! Writes ACLs as the admin, over gRPC.

use std::{
    cell::RefCell,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use pathward::internal::proto::{MutateAclsRequest, Mutation, acl_service_client::AclServiceClient};
use tokio::runtime::Runtime;
use tonic::{metadata::AsciiMetadataValue, transport::Channel};

use crate::{process::Server, workload::Workload};

pub type Writes<'a> = dyn Iterator<Item = Mutation> + Send + 'a;

pub struct Writer {
    client: AclServiceClient<Channel>,
    bearer: AsciiMetadataValue,
    runtime: Runtime,
}

impl Writer {
    pub fn connect(server: &Server, workload: &Workload) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let client = runtime.block_on(AclServiceClient::connect(format!("http://{}", server.address)))?;
        Ok(Self { client, bearer: format!("Bearer {}", workload.admin_token).parse()?, runtime })
    }

    /// One transaction. Returns how long it took.
    pub fn write(&self, mutations: Vec<Mutation>) -> Result<Duration> {
        let started = Instant::now();
        self.runtime.block_on(self.send(mutations))?;
        Ok(started.elapsed())
    }

    /// Writes on a schedule for `length`, and returns the writes per second that it reached.
    pub fn paced(&self, writes: &mut Writes, per_second: u32, length: Duration) -> Result<f64> {
        let (started, mut done) = (Instant::now(), 0);
        while started.elapsed() < length {
            self.write(vec![writes.next().context("the writes ran out")?])?;
            done += 1;
            thread::sleep((Duration::from_secs(done) / per_second).saturating_sub(started.elapsed()));
        }
        Ok(done as f64 / started.elapsed().as_secs_f64())
    }

    /// Each of `writers` sends its next write once its last is answered. Returns the writes per second.
    pub fn flat_out(&self, writes: &mut Writes, writers: usize, length: Duration) -> Result<f64> {
        let (writes, started) = (RefCell::new(writes), Instant::now());
        let writer = |_| async {
            let mut done = 0;
            while started.elapsed() < length {
                let write = writes.borrow_mut().next().context("the writes ran out")?;
                self.send(vec![write]).await?;
                done += 1;
            }
            anyhow::Ok(done)
        };
        let done: u32 = self.runtime.block_on(try_join_all((0..writers).map(writer)))?.iter().sum();
        Ok(f64::from(done) / started.elapsed().as_secs_f64())
    }

    /// A write that changes nothing needs no sync, so it is an error here.
    async fn send(&self, mutations: Vec<Mutation>) -> Result<()> {
        let sent = mutations.len() as u64;
        let mut request = tonic::Request::new(MutateAclsRequest { mutations, ..Default::default() });
        request.metadata_mut().insert("authorization", self.bearer.clone());
        let changed = self.client.clone().mutate_acls(request).await?.into_inner().changed_count;
        ensure!(changed == sent, "{sent} mutations changed {changed} paths");
        Ok(())
    }
}
