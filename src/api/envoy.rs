//! Envoy's external authorization, `envoy.service.auth.v3.Authorization`.

mod fail_closed;
mod request;
mod response;

/// Generated from `envoy/external_auth.proto`.
#[allow(clippy::all, clippy::unwrap_used)]
pub mod wire {
    tonic::include_proto!("envoy.service.auth.v3");
}

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use tower::service_fn;

use super::{
    Backend, Request, Response,
    grpc::{Decoded, server},
};
use crate::service::{Refusal, Ruling};

pub const SERVICE: &str = "envoy.service.auth.v3.Authorization";
pub const METHOD: &str = "/envoy.service.auth.v3.Authorization/Check";

pub fn handle(backend: Arc<Backend>, request: Request) -> BoxFuture<'static, Response> {
    let deadline = fail_closed::deadline(request.headers());
    Box::pin(fail_closed::guard(deadline, async move {
        // Shorter than the deadline, so that a slow issuer gives a 401 that names it.
        let (backend, patience) = (&backend, deadline * 3 / 4);
        let method = service_fn(move |request: tonic::Request<_>| {
            let message = request.into_inner();
            async move { Ok(tonic::Response::new(check(backend, message, patience).await)) }
        });
        server().unary(method, request).await
    }))
}

async fn check(
    backend: &Backend,
    message: Decoded<wire::CheckRequest>,
    patience: Duration,
) -> wire::CheckResponse {
    let (service, attributes) = match (backend.service(), message) {
        (Ok(service), Ok(message)) => (service, message.attributes.unwrap_or_default()),
        (Err(cause), _) => return response::deny(&Ruling::fault(Refusal::Unavailable(cause.to_string()))),
        (_, Err(cause)) => return response::deny(&Ruling::fault(Refusal::Malformed(cause.to_string()))),
    };
    let routes = backend.routes();
    let ruling = service.admit(&routes, request::describe(&attributes, patience)).await;
    response::render(&ruling, request::headers(&attributes).map(|(name, _)| name), routes.options.send_groups)
}
