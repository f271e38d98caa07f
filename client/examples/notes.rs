//! A notes service, guarded by pathward. The URL `/notes/TEAM/NAME` is also the note's ACL path.
//!
//! `PATHWARD_SERVER` names the sidecar, and `NOTES_LISTEN` the service's own address.

use std::{
    collections::BTreeMap,
    env,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use axum::{
    Extension, Router,
    extract::{self, State},
    http::{Method, StatusCode, request::Parts},
    routing::get,
};
use pathward_client::{AuthorizeLayer, Client, Error, Path, Requirement, Subject};
use tokio::net::TcpListener;

const READ: &str = "notes/read";
const WRITE: &str = "notes/write";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sidecar = env::var("PATHWARD_SERVER").unwrap_or("127.0.0.1:9191".into());
    let listener = TcpListener::bind(env::var("NOTES_LISTEN").unwrap_or("127.0.0.1:8080".into())).await?;
    println!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, app(Client::builder(sidecar).build()?)).await?)
}

pub fn app(client: Client) -> Router {
    Router::new()
        .route("/healthz", get("ok"))
        .route("/notes/{team}", get(list))
        .route("/notes/{team}/{name}", get(read).put(write))
        .with_state(Notes { client: client.clone(), texts: Arc::default() })
        // Last, since a layer guards only the routes that were added before it.
        .layer(AuthorizeLayer::http(client, requirement))
}

fn requirement(request: &Parts) -> Result<Requirement, Error> {
    let path = Path::from_url_path(request.uri.path())?;
    Ok(match request.method {
        Method::GET if path.as_str() == "/healthz" => Requirement::public(),
        Method::GET | Method::HEAD => Requirement::permission(path, READ),
        Method::PUT => Requirement::permission(path, WRITE),
        _ => Requirement::deny(),
    })
}

/// A team, and the name of one of its notes.
type Key = (String, String);

#[derive(Clone)]
struct Notes {
    client: Client,
    texts: Arc<Mutex<BTreeMap<Key, String>>>,
}

impl Notes {
    fn texts(&self) -> MutexGuard<'_, BTreeMap<Key, String>> {
        self.texts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn readable(&self, subject: &Subject, team: &str) -> Result<String, Error> {
        let names: Vec<_> =
            self.texts().keys().filter(|key| key.0 == team).map(|key| key.1.clone()).collect();
        let folder = Path::parse("/notes")?.join(team)?;
        let mut listing = String::new();
        for names in names.chunks(10_000) {
            let paths = names.iter().map(|name| folder.join(name)).collect::<Result<Vec<_>, _>>()?;
            let checks: Vec<_> = paths.iter().map(|path| (path, READ)).collect();
            for (name, decision) in names.iter().zip(self.client.check_batch(subject, &checks).await?) {
                if decision.is_allowed() {
                    listing += &format!("{name}\n");
                }
            }
        }
        Ok(listing)
    }
}

async fn read(notes: State<Notes>, key: extract::Path<Key>) -> Result<String, StatusCode> {
    notes.texts().get(&key.0).cloned().ok_or(StatusCode::NOT_FOUND)
}

async fn write(notes: State<Notes>, key: extract::Path<Key>, text: String) -> StatusCode {
    notes.texts().insert(key.0, text);
    StatusCode::NO_CONTENT
}

/// The layer has checked the team's path, but in an override domain a single note can still be denied.
async fn list(
    notes: State<Notes>,
    team: extract::Path<String>,
    subject: Extension<Subject>,
) -> Result<String, StatusCode> {
    notes.readable(&subject, &team).await.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)
}
