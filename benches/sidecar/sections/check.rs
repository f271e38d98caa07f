//! `CheckService/Check`, as an app calls it with its user's token.

use anyhow::{Result, bail};
use bytes::Bytes;
use pathward::internal::proto::{CheckRequest, CheckResponse, Reason, Subject};
use prost::Message;

use crate::{
    Options, compare, floor,
    http2::{Method, grpc_body},
    machine::Machine,
    sidecar,
    template::Template,
    workload::{Check, PERMISSION, Workload},
};

pub fn run(options: &Options, machine: &Machine) -> Result<()> {
    println!("\n## Check");
    let workload = Workload::new(options)?;
    let (sidecar, floors) = (sidecar::start(machine, &workload)?, floor::start(machine)?);
    compare::with_floors(options, &workload, &method(workload.example()?)?, &sidecar, &floors)?;
    Ok(())
}

fn method(example: Check) -> Result<Method> {
    let headers = [
        (":method", "POST"),
        (":scheme", "http"),
        (":path", "/pathward.v1.CheckService/Check"),
        (":authority", "localhost"),
        ("te", "trailers"),
        ("content-type", "application/grpc"),
    ];
    let request = CheckRequest {
        path: example.path.into(),
        permission: PERMISSION.into(),
        subject: Some(Subject { token: Some(example.token.into()), identities: Vec::new() }),
        ..Default::default()
    };
    Ok(Method {
        headers: headers.map(|(name, value)| (name.into(), value.into())).into(),
        body: Template::new(grpc_body(&request), example)?,
        verdict,
    })
}

fn verdict(message: Bytes) -> Result<bool> {
    let response = CheckResponse::decode(message)?;
    match (response.allowed, response.reason()) {
        (true, Reason::Granted) | (false, Reason::Forbidden) => Ok(response.allowed),
        _ => bail!("an unexpected answer: {response:?}"),
    }
}
