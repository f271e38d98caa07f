//! Resident memory while ever new paths and identities are written, and deleted again.

use std::time::Instant;

use anyhow::Result;
use bytes::Bytes;
use pathward::internal::proto::{Entry, MutateAclsRequest, Mutation, Operation};

use super::client::{Client, block_on};
use crate::{
    Options,
    http2::grpc_body,
    process::Server,
    report::{self, median},
    workload::{PERMISSION, Workload},
};

pub const MUTATE_ACLS: &str = "/pathward.v1.AclService/MutateAcls";
const PATHS_PER_BATCH: usize = 1000;
/// Long, so that RocksDB's budget fills early in the run, and a leak of names stands out.
const NAME_BYTES: usize = 200;
const STAGES: usize = 8;

pub fn run(options: &Options, workload: &Workload, server: &Server) -> Result<()> {
    // With the default options, about 25 seconds in all.
    let stage_length = options.throughput_turn() * options.rounds.get() as u32 * 3 / STAGES as u32;
    let before = server.process.resident_mib()?;
    let stages = block_on(async {
        let (client, mut batches, mut stages) = (Client::connect(server.address).await?, 0, Vec::new());
        for _ in 0..STAGES {
            let (started, mut samples) = (Instant::now(), Vec::new());
            while started.elapsed() < stage_length {
                for body in write_and_delete(batches) {
                    client.call(MUTATE_ACLS, Some(&workload.admin_token), body).await?;
                }
                batches += 1;
                samples.push(server.process.resident_mib()?);
            }
            stages.push((batches * PATHS_PER_BATCH, median(samples)));
        }
        Ok(stages)
    })?;

    let halfway = stages.get(STAGES / 2 - 1).map_or(f64::NAN, |(_, resident)| *resident);
    report::table(
        ["Paths written and deleted", "Their names", "Resident", "Times halfway"],
        [(0, before)].into_iter().chain(stages).map(|(paths, resident)| {
            [
                paths.to_string(),
                format!("{} MiB", (paths * 2 * NAME_BYTES) >> 20),
                format!("{resident:.0} MiB"),
                format!("{:.2}", resident / halfway),
            ]
        }),
    );
    Ok(())
}

/// Two transactions. Each path has a name and an identity that no other has, in any batch.
pub fn write_and_delete(batch: usize) -> [Bytes; 2] {
    [Operation::Replace, Operation::Delete].map(|operation| {
        let mutation = |index| {
            let name = format!("{:x<NAME_BYTES$}", format!("{batch}-{index}"));
            let entry = (operation == Operation::Replace).then(|| Entry {
                identity: format!("user:corp:{name}"),
                permissions: vec![PERMISSION.into()],
                expires_at: None,
            });
            let (path, entries) = (format!("/churn/{batch}/{name}"), entry.into_iter().collect());
            Mutation { path, operation: operation.into(), entries, ..Default::default() }
        };
        let mutations = (0..PATHS_PER_BATCH).map(mutation).collect();
        grpc_body(&MutateAclsRequest { mutations, ..Default::default() }).into()
    })
}
