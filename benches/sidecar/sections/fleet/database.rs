//! A PostgreSQL cluster with its default settings, so each commit syncs.

use std::{
    fs::{self, File},
    net::TcpListener,
    os::unix::{
        fs::{MetadataExt, chown},
        process::CommandExt,
    },
    process::{Child, Command},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tokio_postgres::{Client, NoTls};

/// Runs it in place of root, which PostgreSQL refuses to be.
const NOBODY: u32 = 65534;

/// On the core of this process. Stopped when dropped.
pub struct Database {
    pub url: String,
    child: Child,
    directory: TempDir,
}

/// What the sidecars have cost so far.
pub struct Usage {
    pub connections: usize,
    pub transactions: i64,
    pub cpu: Duration,
}

impl Database {
    pub async fn start() -> Result<Self> {
        // On a disk, unlike /tmp on some systems, and within any user's reach.
        let directory = TempDir::new_in("/var/tmp")?;
        let is_root = fs::metadata(&directory)?.uid() == 0;
        if is_root {
            chown(&directory, Some(NOBODY), Some(NOBODY))?;
        }
        let command = |program| {
            let mut command = Command::new(program);
            command.current_dir(&directory);
            if is_root {
                command.uid(NOBODY).gid(NOBODY);
            }
            command
        };
        let flags = "--pgdata=data --username=postgres --auth=trust --encoding=UTF8 --locale=C";
        let made = command("initdb").args(flags.split(' ')).output().context("cannot run initdb")?;
        ensure!(made.status.success(), "initdb failed: {}", String::from_utf8_lossy(&made.stderr));
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port().to_string();
        let child = command("postgres")
            .args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &port])
            .stderr(File::create(directory.path().join("log"))?)
            .spawn()?;
        let database =
            Self { url: format!("postgres://postgres@127.0.0.1:{port}/postgres"), child, directory };
        let begun = Instant::now();
        while database.connect().await.is_err() {
            let log = fs::read_to_string(database.directory.path().join("log"))?;
            ensure!(begun.elapsed() < Duration::from_secs(60), "PostgreSQL did not start:\n{log}");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(database)
    }

    pub async fn usage(&self) -> Result<Usage> {
        let client = self.connect().await?;
        let count = "SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = 'postgres'";
        let transactions = client.query_one(count, &[]).await?.try_get(0)?;
        let backends = "SELECT pid FROM pg_stat_activity WHERE application_name = 'pathward'";
        let (backends, mut cpu) = (client.query(backends, &[]).await?, Duration::ZERO);
        for backend in &backends {
            // In nanoseconds, where the ticks of `stat` would miss such short bursts.
            let stat = fs::read_to_string(format!("/proc/{}/schedstat", backend.try_get::<_, i32>(0)?))?;
            cpu += Duration::from_nanos(stat.split(' ').next().unwrap_or_default().parse()?);
        }
        Ok(Usage { connections: backends.len(), transactions, cpu })
    }

    async fn connect(&self) -> Result<Client> {
        let (client, connection) = tokio_postgres::connect(&self.url, NoTls).await?;
        tokio::spawn(connection);
        Ok(client)
    }
}

impl Drop for Database {
    /// SIGKILL would leave its children behind.
    fn drop(&mut self) {
        let quit = Command::new("sh").arg("-c").arg(format!("kill -s QUIT {}", self.child.id())).status();
        if let Err(error) = quit.and_then(|_| self.child.wait()) {
            eprintln!("cannot end process {}: {error}", self.child.id());
        }
    }
}
