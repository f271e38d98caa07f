//! An identity provider on loopback, whose answers a test can swap.

use std::{
    collections::HashMap,
    convert::Infallible,
    sync::{Arc, Mutex},
};

use hyper::{Request, Response, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use super::issuer::{self, Key};

/// Runs on the test's runtime, until it is dropped.
pub struct Provider {
    /// `http://127.0.0.1:PORT`
    pub issuer: String,
    /// Published from the start, and used by [`Provider::token`].
    pub key: Key,
    state: Arc<Mutex<State>>,
    task: JoinHandle<()>,
}

#[derive(Default)]
struct State {
    answers: HashMap<String, Response<String>>,
    requests: Vec<Request<()>>,
}

impl Provider {
    pub const AUDIENCE: &str = "docs-api";
    pub const DISCOVERY: &str = "/.well-known/openid-configuration";
    pub const JWKS: &str = "/jwks";

    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let issuer = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::<Mutex<State>>::default();
        let task = tokio::spawn(serve(listener, state.clone()));
        let provider = Self { issuer, key: Key::ec("first"), state, task };
        let discovery = json!({ "issuer": provider.issuer, "jwks_uri": provider.url(Self::JWKS) });
        provider.answer(Self::DISCOVERY, 200, &discovery.to_string());
        provider.publish(&[&provider.key]);
        provider
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.issuer)
    }

    /// A config with this provider as the realm `corp`. More of the realm's keys can follow, indented by four.
    pub fn config(&self) -> String {
        let (issuer, audience) = (&self.issuer, Self::AUDIENCE);
        format!("realms:\n  - label: corp\n    issuer: {issuer}\n    audiences: [{audience}]\n")
    }

    pub fn claims(&self, subject: &str, groups: &[&str]) -> Value {
        issuer::claims(&self.issuer, Self::AUDIENCE, subject, groups)
    }

    pub fn token(&self, subject: &str, groups: &[&str]) -> String {
        self.key.sign(&self.claims(subject, groups))
    }

    pub fn publish(&self, keys: &[&Key]) {
        self.answer(Self::JWKS, 200, &issuer::jwks(keys));
    }

    pub fn answer(&self, path: &str, status: u16, body: &str) {
        let response = Response::builder().status(status).header("content-type", "application/json");
        self.answer_with(path, response.body(body.into()).unwrap());
    }

    pub fn answer_with(&self, path: &str, response: Response<String>) {
        self.state.lock().unwrap().answers.insert(path.into(), response);
    }

    /// The requests for `path` so far, without their bodies.
    pub fn requests(&self, path: &str) -> Vec<Request<()>> {
        let state = self.state.lock().unwrap();
        state.requests.iter().filter(|request| request.uri().path() == path).cloned().collect()
    }

    pub fn hits(&self, path: &str) -> usize {
        self.requests(path).len()
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn serve(listener: TcpListener, state: Arc<Mutex<State>>) {
    while let Ok((stream, _)) = listener.accept().await {
        let state = state.clone();
        let service = service_fn(move |request: Request<Incoming>| {
            let mut state = state.lock().unwrap();
            let answer = state.answers.get(request.uri().path()).cloned();
            state.requests.push(request.map(drop));
            let missing = || Response::builder().status(404).body(String::new()).unwrap();
            std::future::ready(Ok::<_, Infallible>(answer.unwrap_or_else(missing)))
        });
        // One request for each connection, so that nothing answers once the provider is dropped.
        tokio::spawn(http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service));
    }
}
