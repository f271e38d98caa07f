//! Envoy's external authorization, `envoy.service.auth.v3.Authorization`.

mod fail_closed;
pub(crate) mod request;
mod response;

/// Generated from `envoy/external_auth.proto`.
#[allow(clippy::all, clippy::unwrap_used)]
pub mod wire {
    tonic::include_proto!("envoy.service.auth.v3");
}

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use hyper::body::Incoming;

use self::request::Described;
use super::{Backend, Request, Response, grpc::incoming::Messages, observe};
use crate::{
    service::{Error, Refusal},
    telemetry::{Api, traces},
};

pub const SERVICE: &str = "envoy.service.auth.v3.Authorization";
pub const METHOD: &str = "/envoy.service.auth.v3.Authorization/Check";

pub fn handle(backend: Arc<Backend>, request: Request) -> BoxFuture<'static, Response> {
    let deadline = fail_closed::deadline(request.headers());
    let body = request.into_body();
    // The patience is shorter than the deadline, so that a slow issuer gives a 401 that names it.
    Box::pin(fail_closed::guard(deadline, move || check(backend, body, deadline * 3 / 4)))
}

pub fn refuse(cause: &Error) -> Response {
    fail_closed::deny(Refusal::Unavailable(cause.to_string()))
}

async fn check(backend: Arc<Backend>, body: Incoming, patience: Duration) -> Result<Response, Refusal> {
    let message = Messages::new(body).only(&backend.intake).await.map_err(|cause| match cause {
        Error::Invalid(cause) => Refusal::Malformed(cause.to_string()),
        cause => Refusal::Unavailable(cause.to_string()),
    })?;
    let service = backend.service().map_err(|cause| Refusal::Unavailable(cause.to_string()))?;
    let request = Described::decode(&message).map_err(|cause| Refusal::Malformed(cause.to_string()))?;
    let routes = backend.routes();
    traces::continue_from(&request.headers);
    let proxied = request.proxied(patience);
    let target = proxied.target.as_ref().ok().copied();
    let ruling = service.admit(&routes, proxied).await;
    observe::ruled(Api::ExtAuthz, &ruling, target);
    Ok(response::render(&ruling, request.headers.iter().map(|(name, _)| *name), routes.options.send_groups))
}
