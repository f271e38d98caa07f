//! `CheckService/Check`, as an app calls it with its user's token.

use anyhow::{Result, bail};
use bytes::Bytes;
use pathward::internal::proto::{CheckRequest, CheckResponse, Reason, Subject};
use prost::Message;

use crate::{
    Options,
    cerbos::Cerbos,
    compare, floor,
    http2::{Method, grpc_body, grpc_headers},
    machine::Machine,
    sidecar,
    template::Template,
    workload::{Check, PERMISSION, Workload},
};

pub fn run(
    options: &Options,
    machine: &Machine,
    (workload, cerbos): (&Workload, Option<&Cerbos>),
) -> Result<()> {
    println!("\n## Check");
    let (sidecar, floors) = (sidecar::start(machine, workload)?, floor::start(machine)?);
    compare::with_others(
        options,
        workload,
        &method("Check", workload.example()?)?,
        &sidecar,
        &floors,
        cerbos,
    )?;
    Ok(())
}

/// `name` is `Check` or `StreamCheck`, which take the same messages.
pub fn method(name: &str, example: Check) -> Result<Method> {
    let request = CheckRequest {
        path: example.path.into(),
        permission: PERMISSION.into(),
        subject: Some(Subject { token: Some(example.token.into()), identities: Vec::new() }),
        ..Default::default()
    };
    Ok(Method {
        headers: grpc_headers(&format!("/pathward.v1.CheckService/{name}")),
        body: Template::new(grpc_body(&request), example)?,
        verdict,
    })
}

fn verdict(message: Bytes) -> Result<bool> {
    let response = CheckResponse::decode(message)?;
    plain(response.allowed, response.reason())
}

pub fn plain(allowed: bool, reason: Reason) -> Result<bool> {
    match (allowed, reason) {
        (true, Reason::Granted) | (false, Reason::Forbidden) => Ok(allowed),
        _ => bail!("an unexpected answer: allowed is {allowed}, for {reason:?}"),
    }
}
