//! A real PgBouncer in transaction mode.

use std::{
    fs,
    os::unix::fs::{MetadataExt, PermissionsExt},
    process::Command,
};

use tempfile::TempDir;
use tokio::net::{TcpSocket, TcpStream};

use crate::support::*;

/// Killed when dropped. Its URL stays the same over restarts.
pub struct PgBouncer {
    process: Option<Process>,
    /// Bound but not listening, which keeps the port ours while it is down.
    port: TcpSocket,
    dir: TempDir,
}

impl PgBouncer {
    pub async fn start(postgres: &Postgres) -> Self {
        let (dir, port) = (TempDir::new().unwrap(), TcpSocket::new_v4().unwrap());
        fs::set_permissions(&dir, fs::Permissions::from_mode(0o755)).unwrap();
        port.set_reuseaddr(true).unwrap();
        port.bind(([127, 0, 0, 1], 0).into()).unwrap();
        // Few servers, each wiped after each transaction, so that nothing can rest on a session by luck.
        let config = format!(
            "[databases]
postgres = host=127.0.0.1 port={} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_reset_query_always = 1
server_login_retry = 1
",
            postgres.port(),
            port.local_addr().unwrap().port()
        );
        fs::write(dir.path().join("pgbouncer.ini"), config).unwrap();
        let mut bouncer = Self { process: None, port, dir };
        bouncer.start_again().await;
        bouncer
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@{}/postgres", self.port.local_addr().unwrap())
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub async fn start_again(&mut self) {
        let mut command = Command::new("pgbouncer");
        // It refuses to run as root.
        if fs::metadata(&self.dir).unwrap().uid() == 0 {
            command.args(["--user", "nobody"]);
        }
        let process =
            self.process.insert(Process::spawn(command.arg("pgbouncer.ini").current_dir(&self.dir)));
        eventually("PgBouncer accepts connections", async || {
            assert!(!process.has_ended(), "PgBouncer ended:\n{}", process.stderr());
            TcpStream::connect(self.port.local_addr().unwrap()).await.is_ok()
        })
        .await;
    }
}
