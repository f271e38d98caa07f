//! A capped server with a realm and routes. `/` is open, so a test needs no call to set it up.

use std::process::Command;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::wire::Wire;
use crate::support::*;

const ROUTES: &str = r#"
routes:
  - { path: "/open/{*rest}", public: true }
  - { path: "/acl/{*rest}", acl_path: "/{rest}", permission: projects/read }
"#;

/// Past 768 MiB an allocation fails, and past two minutes of CPU the kernel ends the server.
const CAPS: [&str; 3] = ["--data=805306368", "--cpu=120", "--core=0"];

pub struct World {
    pub provider: Provider,
    pub server: Server,
    pub client: Client,
}

impl World {
    pub async fn start(flags: &[&str]) -> Self {
        Self::with(Provider::start().await, "", flags).await
    }

    /// `realm` holds more keys of the realm `corp`.
    pub async fn with(provider: Provider, realm: &str, flags: &[&str]) -> Self {
        let setup = Server::setup().config(&(provider.config() + realm + ROUTES));
        // The cap counts what is reserved: by default a GiB at once for the heap, and a stack for each core.
        let setup = setup.env("MIMALLOC_ARENA_RESERVE", "32MiB").env("TOKIO_WORKER_THREADS", "2");
        let server = setup.args(&["--allow-open-root"]).args(flags).start().await;
        run(Command::new("prlimit").arg(format!("--pid={}", server.process.id())).args(CAPS)).await.ok();
        server.wait_for_log("loaded the realm's signing keys").await;
        Self { provider, client: server.anonymous(), server }
    }

    pub async fn wire(&self) -> Wire {
        Wire::connect(&self.server).await
    }

    pub fn forward_auth(&self, uri: &str) -> reqwest::RequestBuilder {
        let request = http().get(self.server.url("http", "/auth"));
        request.header("x-forwarded-method", "GET").header("x-forwarded-uri", uri)
    }

    pub fn nexus_put(&self, target: &str, body: impl ToString) -> reqwest::RequestBuilder {
        let request = http().put(self.server.url("http", target));
        request.header("content-type", "application/json").body(body.to_string())
    }

    /// A connection on which `start` was sent.
    pub async fn socket(&self, listener: &str, start: &str) -> TcpStream {
        let mut socket = TcpStream::connect(self.server.address(listener)).await.unwrap();
        socket.write_all(start.as_bytes()).await.unwrap();
        socket
    }

    pub async fn assert_probes_pass(&self) {
        for probe in ["/healthz", "/readyz"] {
            assert_eq!(http_get(&self.server.url("ops", probe)).await.status, 200);
        }
    }
}

/// Reads until `part` has come.
pub async fn read_until(socket: &mut TcpStream, part: &str) -> String {
    let mut bytes = Vec::new();
    while !String::from_utf8_lossy(&bytes).contains(part) {
        let count = in_time(socket.read_buf(&mut bytes)).await.unwrap();
        assert!(count > 0, "closed before {part:?}, after {:?}", String::from_utf8_lossy(&bytes));
    }
    String::from_utf8_lossy(&bytes).into()
}

/// All that comes until the server closes the connection, or resets it.
pub async fn read_to_close(mut socket: TcpStream) -> String {
    let mut bytes = Vec::new();
    in_time(async { while socket.read_buf(&mut bytes).await.is_ok_and(|count| count > 0) {} }).await;
    String::from_utf8_lossy(&bytes).into()
}

pub async fn in_time<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(DEADLINE, work).await.expect("the server is silent")
}
