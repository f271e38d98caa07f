//! A real PostgreSQL cluster that belongs to one test.

use std::{
    fs,
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    process::Command,
    time::{Duration, Instant},
};

use tempfile::TempDir;
use tokio::net::TcpSocket;
use tokio_postgres::NoTls;

use super::{DEADLINE, Process, eventually, run};

/// The user and group that run it when the tests run as root, which PostgreSQL refuses to be.
const NOBODY: u32 = 65534;

/// Stopped when dropped. Its URL stays the same over restarts.
pub struct Postgres {
    process: Option<Process>,
    /// Bound but not listening, which keeps the port ours while the server is down.
    port: TcpSocket,
    dir: TempDir,
}

impl Postgres {
    pub async fn start() -> Self {
        let dir = TempDir::new().unwrap();
        if fs::metadata(&dir).unwrap().uid() == 0 {
            chown(&dir, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let port = TcpSocket::new_v4().unwrap();
        port.set_reuseaddr(true).unwrap();
        port.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let mut cluster = Self { process: None, port, dir };
        let flags = "--pgdata=data --username=postgres --auth=trust --encoding=UTF8 --locale=C --no-sync";
        run(cluster.command("initdb").args(flags.split(' '))).await.ok();
        cluster.start_again().await;
        cluster
    }

    pub fn port(&self) -> u16 {
        self.port.local_addr().unwrap().port()
    }

    /// For the superuser, who needs no password.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port())
    }

    pub async fn connect(&self) -> tokio_postgres::Client {
        let (client, connection) = tokio_postgres::connect(&self.url(), NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    /// Runs statements as the superuser.
    pub async fn execute(&self, sql: &str) {
        self.connect().await.batch_execute(sql).await.unwrap();
    }

    /// The one `bigint` that a query gives.
    pub async fn number(&self, sql: &str) -> u64 {
        self.connect().await.query_one(sql, &[]).await.unwrap().get::<_, i64>(0).try_into().unwrap()
    }

    /// A file of the data directory, for the next start.
    pub fn write_file(&self, name: &str, content: &str) {
        let (path, owner) = (self.dir.path().join("data").join(name), fs::metadata(&self.dir).unwrap());
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&path, Some(owner.uid()), Some(owner.gid())).unwrap();
    }

    /// Stops the server, copies its files, and starts it again.
    pub async fn back_up(&mut self) {
        self.stop().await;
        run(self.command("cp").args(["-a", "data", "backup"])).await.ok();
        self.start_again().await;
    }

    /// Goes back to the backup. What it leaves becomes the backup, so a second call undoes the first.
    pub async fn restore(&mut self) {
        self.stop().await;
        for (from, to) in [("data", "left"), ("backup", "data"), ("left", "backup")] {
            fs::rename(self.dir.path().join(from), self.dir.path().join(to)).unwrap();
        }
        self.start_again().await;
    }

    /// A clean shutdown, which ends open sessions.
    pub async fn stop(&mut self) {
        self.end("INT").await;
    }

    /// As in a crash: nothing is flushed, and the next start recovers. SIGKILL would leave its children behind.
    pub async fn kill(&mut self) {
        self.end("QUIT").await;
    }

    /// After [`Self::stop`] or [`Self::kill`]. Waits until it accepts connections.
    pub async fn start_again(&mut self) {
        assert!(self.process.is_none(), "PostgreSQL is running");
        let (url, mut command) = (self.url(), self.command("postgres"));
        command.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &self.port().to_string()]);
        // Only the process is ever ended, never the machine, so syncing would cost time and show nothing.
        command.args(["--fsync=off", "--shared_buffers=16MB", "--dynamic_shared_memory_type=mmap"]);
        let process = self.process.insert(Process::spawn(&mut command));
        eventually("PostgreSQL accepts connections", async || {
            assert!(!process.has_ended(), "PostgreSQL ended:\n{}", process.stderr());
            tokio_postgres::connect(&url, NoTls).await.is_ok()
        })
        .await;
    }

    async fn end(&mut self, signal: &str) {
        let mut process = self.process.take().expect("PostgreSQL is not running");
        process.signal(signal);
        process.finish().await;
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.dir);
        if fs::metadata(&self.dir).unwrap().uid() == NOBODY {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let Some(process) = &mut self.process else { return };
        if process.is_running() {
            process.signal("QUIT");
        }
        let begun = Instant::now();
        while process.is_running() && begun.elapsed() < DEADLINE {
            std::thread::sleep(Duration::from_millis(5));
        }
        if std::thread::panicking() {
            eprintln!("PostgreSQL's log:\n{}", process.stderr());
        }
    }
}

#[tokio::test]
async fn the_cluster_keeps_its_rows_and_its_url_over_a_stop_and_a_crash() {
    let mut postgres = Postgres::start().await;
    postgres.connect().await.batch_execute("CREATE TABLE t AS SELECT 1").await.unwrap();
    postgres.stop().await;
    assert!(tokio_postgres::connect(&postgres.url(), NoTls).await.is_err());
    postgres.start_again().await;
    postgres.connect().await.batch_execute("INSERT INTO t VALUES (2)").await.unwrap();
    postgres.kill().await;
    postgres.start_again().await;
    assert_eq!(postgres.connect().await.query("TABLE t", &[]).await.unwrap().len(), 2);
}
