//! What these tests share: sidecars that all know one realm and one admin.

use std::sync::LazyLock;

pub use super::pgbouncer::PgBouncer;
pub use crate::support::*;

const ISSUER: &str = "https://sso.example.org";
static KEY: LazyLock<Key> = LazyLock::new(|| Key::ec("fleet"));

pub const CHIEF: &str = "user:corp:chief";

/// For `postgres`: after its first poll, the sidecar learns of others' writes only when it writes itself.
pub const NEVER_POLLS: &str = "poll_interval: 1h, max_staleness: 2h";

pub fn token(subject: &str) -> String {
    KEY.sign(&issuer::claims(ISSUER, "api", subject, &[]))
}

pub fn config(source: &str) -> String {
    format!(
        "admins: [\"{CHIEF}\"]
realms: [{{ label: corp, issuer: \"{ISSUER}\", audiences: [api], jwks_file: jwks.json }}]
routes: [{{ path: /acme, acl_path: /acme, permission: {READ} }}]
{source}\n"
    )
}

/// `settings` are further keys of `postgres`, with commas between them.
pub fn shared(url: &str, settings: &str) -> String {
    format!("postgres: {{ url: \"{url}\", {settings} }}")
}

pub fn setup(source: &str) -> Setup {
    Server::setup().file("jwks.json", issuer::jwks(&[&KEY])).config(&config(source))
}

pub fn sidecar(url: &str, settings: &str) -> Setup {
    setup(&shared(url, settings))
}

/// A database, and a sidecar through which Alice was given `READ` on `/acme`, as revision 2.
pub async fn founded(settings: &str) -> (Postgres, Server) {
    let postgres = Postgres::start().await;
    let server = sidecar(&postgres.url(), settings).start().await;
    assert_eq!(server.chief().grant("/acme", ALICE, &[READ]).await, 2);
    (postgres, server)
}

pub trait Sidecar {
    fn chief(&self) -> Client;
    /// Whether Alice may read `/acme`.
    async fn admits_alice(&self) -> Result<bool, tonic::Status>;
    /// What a proxy hears when Alice asks for `/acme`.
    async fn forward_auth(&self) -> u16;
    async fn wait_for_revision(&self, revision: u64);
    /// Until `/readyz` has this status, and this in its text.
    async fn wait_for_readyz(&self, status: u16, text: &str);
    /// SIGKILL and a new start, which need not get ready.
    fn respawn(&mut self);
    fn was_ever_ready(&self) -> bool;
}

impl Sidecar for Server {
    fn chief(&self) -> Client {
        self.client(&token("chief"))
    }

    async fn admits_alice(&self) -> Result<bool, tonic::Status> {
        Ok(self.client(&token("alice")).check(question("/acme", READ)).await?.allowed)
    }

    async fn forward_auth(&self) -> u16 {
        let request = http().get(self.url("http", "/auth")).bearer_auth(token("alice"));
        Reply::to(request.header("x-forwarded-uri", "/acme").header("x-forwarded-method", "GET")).await.status
    }

    async fn wait_for_revision(&self, min_revision: u64) {
        let (client, request) =
            (self.anonymous(), proto::CheckRequest { min_revision, ..question("/", READ) });
        eventually("the sidecar has the revision", async || client.check(request.clone()).await.is_ok())
            .await;
    }

    async fn wait_for_readyz(&self, status: u16, text: &str) {
        eventually("the probes are served", async || self.listeners().contains_key("ops")).await;
        eventually(&format!("/readyz says {status} {text:?}"), async || {
            let reply = http_get(&self.url("ops", "/readyz")).await;
            reply.status == status && reply.body.contains(text)
        })
        .await;
    }

    fn respawn(&mut self) {
        self.kill();
        *self = std::mem::replace(&mut self.setup, Server::setup()).spawn();
    }

    fn was_ever_ready(&self) -> bool {
        self.log_lines().iter().any(|line| line["message"] == "ready")
    }
}

/// The events that follow `after`, up to `until`.
pub async fn events(client: &Client, after: u64, until: u64) -> Vec<proto::Event> {
    let (mut stream, mut events) = (client.watch("/", Some(after)).await.unwrap(), Vec::new());
    loop {
        let message = next(&mut stream).await.unwrap();
        events.extend(message.events);
        if message.revision >= until {
            return events;
        }
    }
}

/// All that a sidecar tells of the present and the past.
#[derive(Debug, PartialEq)]
pub struct Picture {
    pub acls: Vec<proto::Acl>,
    pub events: Vec<proto::Event>,
    catalogue: proto::ListPermissionsResponse,
    keys: Vec<proto::ApiKey>,
}

impl Picture {
    pub async fn of(server: &Server, revision: u64) -> Self {
        server.wait_for_revision(revision).await;
        let chief = server.chief();
        let events = events(&chief, 0, revision).await;
        assert!(events.iter().map(|event| event.revision).eq(1..=revision), "the log has a gap, or goes on");
        let keys = chief.keys().list_api_keys(proto::ListApiKeysRequest::default()).await.unwrap();
        let acls = chief.list(subtree("/")).await.unwrap();
        Self { acls, events, catalogue: chief.catalogue().await, keys: keys.into_inner().keys }
    }
}

/// Holds every write inside its `COMMIT`, until it is dropped.
pub struct CommitGate(tokio_postgres::Client);

impl CommitGate {
    const WAITING: &str = "FROM pg_locks WHERE locktype = 'advisory' AND NOT granted";

    pub async fn close(postgres: &Postgres) -> Self {
        let client = postgres.connect().await;
        let trigger = "CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
                AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END';
            CREATE CONSTRAINT TRIGGER gate AFTER UPDATE ON pathward_head INITIALLY DEFERRED
                FOR EACH ROW EXECUTE FUNCTION gate();
            SELECT pg_advisory_lock(7)";
        client.batch_execute(trigger).await.unwrap();
        Self(client)
    }

    /// Begins to revoke Alice's grant, and returns once that has reached the gate.
    pub async fn hold_revocation(
        &self,
        server: &Server,
    ) -> tokio::task::JoinHandle<Result<u64, tonic::Status>> {
        let chief = server.chief();
        let write = async move { Ok(chief.try_write([delete("/acme")]).await?.revision) };
        let (write, waiting) = (tokio::spawn(write), format!("SELECT {}", Self::WAITING));
        eventually("a write commits", async || !self.0.query(&waiting, &[]).await.unwrap().is_empty()).await;
        write
    }

    pub async fn end_the_waiting_session(&self) {
        self.0.batch_execute(&format!("SELECT pg_terminate_backend(pid) {}", Self::WAITING)).await.unwrap();
    }
}
