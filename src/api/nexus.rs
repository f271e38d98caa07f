//! The HTTP API of Nexus IAM. `docs/nexus.md` says where it differs from the original.

mod acls;
mod body;
mod call;
mod cors;
mod entry;
mod events;
mod failure;
mod iri;
mod permissions;
mod query;
mod realms;
mod reply;
mod route;
mod strict;
mod v0;

use std::sync::Arc;

use http::{Method, StatusCode, request::Parts};
use hyper::body::Incoming;
use serde_json::json;

use self::{
    call::Call,
    failure::Failure,
    iri::Base,
    route::{Document, Resource, Route},
};
use super::{Backend, Lane, Request, Response, respond};
use crate::{background, service::Error};

type Answer = Result<Response, Failure>;

/// `scheme` is the listener's.
pub async fn handle(backend: Arc<Backend>, scheme: &'static str, request: Request) -> Response {
    let config = backend.nexus();
    let (head, mut body) = request.into_parts();
    let mut response = match cors::preflight(&config.cors_origins, &head) {
        Some(response) => response,
        None => {
            let base = Base::new(config.public_url.as_ref(), scheme, &head);
            let answer = answer(&backend, config.v0, base, &head, &mut body).await;
            answer.unwrap_or_else(|failure| render(failure, config.v0, &head))
        }
    };
    cors::mark(&config.cors_origins, &head, &mut response);
    body::discard_rest(&head, body, backend.intake.patience);
    response
}

pub fn lane(request: &Request) -> Lane {
    match Route::parse(request.method(), request.uri().path(), false) {
        Ok(Route::Guarded(Resource::Events(_))) => Lane::Stream,
        _ => Lane::Admin,
    }
}

pub fn refuse(backend: &Backend, head: &Parts, cause: Error) -> Response {
    let config = backend.nexus();
    let mut response = render(cause.into(), config.v0, head);
    cors::mark(&config.cors_origins, head, &mut response);
    response
}

fn render(failure: Failure, v0: bool, head: &Parts) -> Response {
    if v0 && head.uri.path().starts_with("/v0/") { failure.into_v0() } else { failure.into_v1() }
}

/// Refusals come in Nexus's order: the path, the token, the method, query and body, and then the service's.
async fn answer(backend: &Backend, v0: bool, base: Base, head: &Parts, body: &mut Incoming) -> Answer {
    let resource = match Route::parse(&head.method, head.uri.path(), v0)? {
        Route::Open(document) => return describe(backend, document, head),
        Route::Guarded(resource) => resource,
    };
    let call = Call::open(backend, &resource, base.clone(), head, body).await?;
    let answer = match &resource {
        Resource::Acl(path) => acls::handle(call, path.clone()).await,
        Resource::Permissions => permissions::handle(call).await,
        Resource::Realms => realms::list(call).await,
        Resource::Realm(label) => realms::handle(call, label.clone()).await,
        Resource::Identities => entry::identities(call).await,
        Resource::Events(stream) => events::handle(call, *stream).await,
        Resource::V0Acl(path) => v0::handle(call, path.clone()).await,
    };
    answer.map_err(|failure| failure.about(&resource, &base))
}

/// What is told to anyone, even while the service is not ready.
fn describe(backend: &Backend, document: Document, head: &Parts) -> Answer {
    call::require_method(head, &[Method::GET])?;
    match document {
        Document::Service => {
            reply::linked(StatusCode::OK, &json!({ "name": "iam", "version": env!("CARGO_PKG_VERSION") }))
        }
        Document::Health => {
            let state = if backend.readiness().is_ok() { "up" } else { "inaccessible" };
            reply::linked(StatusCode::OK, &json!({ "cluster": state, "cassandra": state }))
        }
        Document::OpenApi => {
            Ok(respond(StatusCode::OK, reply::JSON, include_str!("nexus/openapi.json").into()))
        }
    }
}

/// Keeps the parsing and rendering of large documents off the threads that answer checks.
async fn off_workers<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    background::spawn_blocking(work).await.map_err(Failure::internal)?
}
