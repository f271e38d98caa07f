//! The HTTP listener: `/auth` for proxies, and the API of Nexus IAM.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Backend, Handler, Lane, Request, Response, forward_auth, nexus};
use crate::service::{Error, Refusal};

const AUTH: &str = "/auth";

pub struct Web {
    pub backend: Arc<Backend>,
    /// `https` if the listener speaks TLS, and else `http`.
    pub scheme: &'static str,
}

impl Handler for Web {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        if request.uri().path() == AUTH {
            return Box::pin(forward_auth::handle(self.backend.clone(), request.into_parts().0.headers));
        }
        Box::pin(nexus::handle(self.backend.clone(), self.scheme, request))
    }

    fn lane(&self, request: &Request) -> Lane {
        if request.uri().path() == AUTH { Lane::Check } else { nexus::lane(request) }
    }

    fn refuse(&self, request: Request, cause: Error) -> Response {
        if request.uri().path() == AUTH {
            return forward_auth::deny(forward_auth::undecided(Refusal::Unavailable(cause.to_string())));
        }
        nexus::refuse(&self.backend, &request.into_parts().0, cause)
    }
}
