//! Puts a span around each call of a listener. A call that is shed gets none, since it must cost little.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tonic::Code;

use super::{Handler, Lane, Request, Response};
use crate::{
    service::Error,
    telemetry::traces::{self, Parent, Span},
};

/// While tracing is off, this is the handler itself.
pub fn grpc(handler: Arc<dyn Handler>) -> Arc<dyn Handler> {
    if traces::are_on() { Arc::new(Grpc(handler)) } else { handler }
}

pub fn http(handler: Arc<dyn Handler>) -> Arc<dyn Handler> {
    if traces::are_on() { Arc::new(Http(handler)) } else { handler }
}

struct Grpc(Arc<dyn Handler>);

impl Handler for Grpc {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        let name = request.uri().path().trim_start_matches('/');
        // Probes would drown the rest.
        if name.starts_with("grpc.") {
            return self.0.handle(request);
        }
        let (name, parent, handler) = (name.to_owned(), Parent::of(request.headers()), self.0.clone());
        Box::pin(traces::in_span(&name.clone(), parent, async move {
            let response = handler.handle(request).await;
            traces::with_sampled(|span| describe_grpc(span, &name, &response));
            response
        }))
    }

    fn lane(&self, request: &Request) -> Lane {
        self.0.lane(request)
    }

    fn refuse(&self, request: Request, cause: Error) -> Response {
        self.0.refuse(request, cause)
    }
}

fn describe_grpc(span: &mut Span, name: &str, response: &Response) {
    // A failure has its status among the headers, and a success in the trailers.
    let status = response.headers().get("grpc-status");
    let code = status.map_or(Code::Ok, |status| Code::from_bytes(status.as_bytes()));
    span.set("rpc.system", "grpc");
    span.set("rpc.grpc.status_code", code as i64);
    match name.split_once('/').filter(|_| code != Code::Unimplemented) {
        Some((service, method)) => {
            span.set("rpc.service", service.to_owned());
            span.set("rpc.method", method.to_owned());
        }
        // The name is then whatever the client made up.
        None => span.rename("grpc"),
    }
    if matches!(code, Code::Internal | Code::Unavailable) {
        span.fail();
    }
}

struct Http(Arc<dyn Handler>);

impl Handler for Http {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        let known = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
        let method = known.into_iter().find(|known| *known == request.method().as_str());
        let name = if request.uri().path() == "/auth" { "forward_auth" } else { method.unwrap_or("HTTP") };
        let (parent, handler) = (Parent::of(request.headers()), self.0.clone());
        Box::pin(traces::in_span(name, parent, async move {
            let response = handler.handle(request).await;
            traces::with_sampled(|span| {
                span.set("http.request.method", method.unwrap_or("_OTHER"));
                span.set("http.response.status_code", i64::from(response.status().as_u16()));
                if response.status().is_server_error() {
                    span.fail();
                }
            });
            response
        }))
    }

    fn lane(&self, request: &Request) -> Lane {
        self.0.lane(request)
    }

    fn refuse(&self, request: Request, cause: Error) -> Response {
        self.0.refuse(request, cause)
    }
}
