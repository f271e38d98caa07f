//! The HTTP listener.

use std::sync::Arc;

use futures_util::future::{BoxFuture, ready};
use http::StatusCode;

use super::{Backend, Handler, Request, Response, forward_auth, respond};

pub struct Web(pub Arc<Backend>);

impl Handler for Web {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        if request.uri().path() == "/auth" {
            return Box::pin(forward_auth::handle(self.0.clone(), request.into_parts().0.headers));
        }
        Box::pin(ready(respond(
            StatusCode::NOT_FOUND,
            "text/plain; charset=utf-8",
            "this listener serves /auth\n".into(),
        )))
    }
}
