//! pathward with the examples' config and a provider. The group eng may read `/acme`.

use std::{fs, path::PathBuf};

use super::raw::{Raw, get};
use crate::support::*;

pub const SITE: &str = "/projects/acme/site";

pub fn example_path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "examples", name].iter().collect()
}

pub fn example(name: &str) -> String {
    fs::read_to_string(example_path(name)).unwrap()
}

/// Fails where `from` is missing, so that a changed example cannot turn a variant into the original.
#[track_caller]
pub fn edited(text: &str, from: &str, to: &str) -> String {
    assert_contains(text, from);
    text.replace(from, to)
}

pub struct Rig {
    pub provider: Provider,
    pub server: Server,
    pub admin: Client,
    pub config: String,
    /// The tokens of a member of eng, and of someone who is not.
    pub alice: String,
    pub bob: String,
}

impl Rig {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    /// With each pair's first text in the config replaced by its second.
    pub async fn with(edits: &[(&str, &str)]) -> Self {
        let provider = Provider::start().await;
        let config = edited(&example("pathward.yaml"), "http://127.0.0.1:9000", &provider.issuer);
        let config = edits.iter().fold(config, |config, (from, to)| edited(&config, from, to));
        let server = Server::setup().config(&config).env("PATHWARD_LOG", "trace").start().await;
        let admin = server.client(&provider.token("admin", &["admins"]));
        eventually("the keys are loaded", async || admin.whoami().await.is_ok()).await;
        admin.grant("/acme", "group:corp:eng", &["docs/read"]).await;
        let (alice, bob) = (provider.token("alice", &["eng"]), provider.token("bob", &["sales"]));
        Self { provider, server, admin, config, alice, bob }
    }

    pub async fn auth(&self, request: Raw) -> Reply {
        request.send(&self.server.address("http")).await
    }
}

/// What a forward-auth proxy asks.
pub fn forwarded(method: &str, uri: &str) -> Raw {
    get("/auth").header("x-forwarded-method", method).header("x-forwarded-uri", uri)
}

/// A server with one realm, `corp`, whose keys are in a file. `realm` holds its other settings.
pub async fn realm_with_keys(realm: &str, keys: &[Value]) -> Server {
    let config = format!("realms: [{{ label: corp, jwks_file: keys.json, {realm} }}]");
    let setup = Server::setup().config(&config).file("keys.json", json!({ "keys": keys }).to_string());
    let server = setup.start().await;
    server.wait_for_log("loaded the realm's signing keys").await;
    server
}

/// The user, groups and roles that a token gives, sorted.
pub async fn names(server: &Server, token: &str) -> Vec<String> {
    let mut names = server.client(token).whoami().await.unwrap().identities;
    names.retain(|name| name != "anonymous" && !name.starts_with("authenticated:"));
    names.sort();
    names
}

pub async fn accepts(server: &Server, token: &str) -> bool {
    server.client(token).whoami().await.is_ok()
}

/// Asserts that `whoami` refuses the token, and names this cause.
pub async fn assert_refused(server: &Server, token: &str, cause: &str) {
    let status = server.client(token).whoami().await.expect_err(cause);
    assert_eq!(status.code(), Code::Unauthenticated);
    assert_contains(status.message(), cause);
}
