//! Thin adapters: each parses a request, calls the service and renders the result. None holds an access rule.

pub mod envoy;
mod forward_auth;
pub mod grpc;
mod intake;
mod nexus;
pub mod observe;
pub mod ops;
mod proxy;
pub mod traced;
pub mod web;

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use arc_swap::{ArcSwap, Guard};
use futures_util::future::BoxFuture;

use self::intake::Intake;
use crate::{
    authn::{self, TokenError},
    config::NexusConfig,
    routes::Routes,
    service::{Error, Service},
};

pub type Request = http::Request<hyper::body::Incoming>;
pub type Response = http::Response<tonic::body::Body>;

/// Each kind of call has a limit of its own, so that none crowds out another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Check,
    /// Reads and writes of ACLs and the rest, which run in the background.
    Admin,
    /// Open for as long as the client likes.
    Stream,
}

/// Answers the requests of one listener.
pub trait Handler: Send + Sync + 'static {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response>;

    fn lane(&self, _request: &Request) -> Lane {
        Lane::Check
    }

    /// The answer to a request for which there is no room, in the form that its client understands.
    fn refuse(&self, _request: Request, cause: Error) -> Response {
        respond(http::StatusCode::SERVICE_UNAVAILABLE, "text/plain; charset=utf-8", format!("{cause}\n"))
    }
}

/// What the listeners serve. They open before the service does, so that they can say "not ready".
pub struct Backend {
    service: OnceLock<Arc<Service>>,
    routes: ArcSwap<Routes>,
    nexus: ArcSwap<NexusConfig>,
    leaving: AtomicBool,
    intake: Intake,
}

impl Backend {
    pub fn new(routes: Routes, nexus: NexusConfig, client_timeout: Duration) -> Self {
        Self {
            service: OnceLock::new(),
            routes: ArcSwap::from_pointee(routes),
            nexus: ArcSwap::from_pointee(nexus),
            leaving: AtomicBool::new(false),
            intake: Intake::new(client_timeout),
        }
    }

    pub fn routes(&self) -> Guard<Arc<Routes>> {
        self.routes.load()
    }

    pub fn set_routes(&self, routes: Routes) {
        self.routes.store(Arc::new(routes));
    }

    pub fn nexus(&self) -> Arc<NexusConfig> {
        self.nexus.load_full()
    }

    pub fn set_nexus(&self, nexus: NexusConfig) {
        self.nexus.store(Arc::new(nexus));
    }

    pub fn start_serving(&self, service: Arc<Service>) {
        self.service.get_or_init(|| service);
    }

    pub fn service(&self) -> Result<&Arc<Service>, Error> {
        self.service.get().ok_or(Error::NotReady)
    }

    /// Turns not ready, while calls are still answered.
    pub fn announce_leaving(&self) {
        self.leaving.store(true, Ordering::Relaxed);
    }

    pub fn readiness(&self) -> Result<(), Error> {
        if self.leaving.load(Ordering::Relaxed) {
            Err(Error::ShuttingDown)
        } else {
            self.service()?.readiness()
        }
    }
}

fn bearer(headers: &http::HeaderMap) -> Result<Option<&str>, TokenError> {
    authn::bearer(headers.get_all(http::header::AUTHORIZATION).iter().map(http::HeaderValue::as_bytes))
}

fn respond(status: http::StatusCode, content_type: &'static str, body: String) -> Response {
    let mut response = Response::new(tonic::body::Body::new(body));
    *response.status_mut() = status;
    response.headers_mut().insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static(content_type));
    response
}
