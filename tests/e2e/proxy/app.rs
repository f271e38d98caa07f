//! The app behind the proxy. It answers every request with what it received.

use std::{
    convert::Infallible,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use http_body_util::BodyExt;
use hyper::{Request, Response, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

use crate::support::*;

/// Runs until the test's runtime ends.
pub struct App {
    pub address: SocketAddr,
    hits: Arc<AtomicUsize>,
}

impl App {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let app = Self { address: listener.local_addr().unwrap(), hits: Arc::default() };
        let hits = app.hits.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let hits = hits.clone();
                let service = service_fn(move |request| {
                    hits.fetch_add(1, Ordering::SeqCst);
                    echo(request)
                });
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        app
    }

    pub fn hits(&self) -> usize {
        self.hits.load(Ordering::SeqCst)
    }
}

async fn echo(request: Request<Incoming>) -> Result<Response<String>, Infallible> {
    let (head, body) = request.into_parts();
    let mut identity: Vec<_> = (head.headers.iter())
        .filter(|(name, value)| name.as_str().contains("pathward") && !value.is_empty())
        .map(|(name, value)| format!("{name}: {}", value.as_bytes().escape_ascii()))
        .collect();
    identity.sort();
    let body_bytes = body.collect().await.map_or(0, |body| body.to_bytes().len());
    let seen = json!({ "uri": head.uri.to_string(), "identity": identity, "body_bytes": body_bytes });
    Ok(Response::new(seen.to_string()))
}
