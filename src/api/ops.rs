//! The ops listener. It is the one that faces the cluster, so it tells nothing about ACLs.

use std::sync::Arc;

use futures_util::future::{BoxFuture, ready};
use http::{Method, StatusCode};

use super::{Backend, Handler, Request, Response, respond};

pub struct Ops(pub Arc<Backend>);

impl Handler for Ops {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        let (status, text) = match (request.method(), request.uri().path()) {
            (&Method::GET | &Method::HEAD, "/healthz") => (StatusCode::OK, "ok".into()),
            (&Method::GET | &Method::HEAD, "/readyz") => match self.0.readiness() {
                Ok(()) => (StatusCode::OK, "ready".into()),
                Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause.to_string()),
            },
            _ => (StatusCode::NOT_FOUND, "this listener serves GET /healthz and GET /readyz".into()),
        };
        Box::pin(ready(respond(status, "text/plain; charset=utf-8", text + "\n")))
    }
}
