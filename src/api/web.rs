//! The HTTP listener: `/auth` for proxies, and the API of Nexus IAM.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Backend, Handler, Request, Response, forward_auth, nexus};

pub struct Web {
    pub backend: Arc<Backend>,
    /// `https` if the listener speaks TLS, and else `http`.
    pub scheme: &'static str,
}

impl Handler for Web {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        if request.uri().path() == "/auth" {
            return Box::pin(forward_auth::handle(self.backend.clone(), request.into_parts().0.headers));
        }
        Box::pin(nexus::handle(self.backend.clone(), self.scheme, request))
    }
}
