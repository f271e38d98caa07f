//! A real server, in a directory of its own.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::Value;
use tempfile::TempDir;

use super::{Client, Output, Process, append, eventually, pathward, run};

/// Whom [`Server::admin`] stands for.
pub const ADMIN: &str = "user:local:admin";

/// How a server is started. Its directory is the working directory, and holds `pathward.yaml` and `data`.
pub struct Setup {
    dir: TempDir,
    args: Vec<String>,
    env: Vec<(String, String)>,
}

impl Setup {
    pub fn config(self, yaml: &str) -> Self {
        self.file("pathward.yaml", yaml)
    }

    pub fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.dir.path().join(name), content).unwrap();
        self
    }

    /// Flags of `serve`. They win over the listeners set here, which are variables.
    pub fn args(mut self, args: &[&str]) -> Self {
        self.args.extend(args.iter().map(ToString::to_string));
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Starts the server, and waits until it is ready.
    pub async fn start(self) -> Server {
        let mut server = self.spawn();
        server.wait_until_ready().await;
        server
    }

    /// Starts the server, and does not wait.
    pub fn spawn(self) -> Server {
        Server { process: Process::spawn(&mut self.command()), setup: self }
    }

    /// For a start that is to be refused: waits for the exit.
    pub async fn run(&self) -> Output {
        run(&mut self.command()).await
    }

    fn command(&self) -> Command {
        let mut command = pathward();
        command.current_dir(self.dir()).arg("serve").args(&self.args);
        command.envs(["PATHWARD_GRPC", "PATHWARD_HTTP", "PATHWARD_OPS"].map(|name| (name, "127.0.0.1:0")));
        command.env("PATHWARD_LOG_FORMAT", "json").env("PATHWARD_DATA_DIR", self.dir().join("data"));
        let config = self.dir().join("pathward.yaml");
        if config.exists() {
            command.env("PATHWARD_CONFIG", config);
        }
        command.envs(self.env.iter().cloned());
        command
    }
}

/// Killed when dropped. A failing test prints its log.
pub struct Server {
    // Before the setup, so that it is killed before its directory goes.
    pub process: Process,
    pub setup: Setup,
}

impl Server {
    pub fn setup() -> Setup {
        Setup { dir: TempDir::new().unwrap(), args: Vec::new(), env: Vec::new() }
    }

    /// With no config, so `/` is open.
    pub async fn start() -> Self {
        Self::setup().start().await
    }

    pub async fn with_config(yaml: &str) -> Self {
        Self::setup().config(yaml).start().await
    }

    /// Closes an open root: gives [`ADMIN`] the whole catalogue on `/`, with a key. That takes two revisions.
    pub async fn admin(&self) -> Client {
        let admin = self.anonymous().client_for(&[ADMIN]).await;
        let catalogue = admin.catalogue().await.permissions;
        let all: Vec<_> = catalogue.iter().map(String::as_str).collect();
        admin.write([append("/", ADMIN, &all)]).await;
        admin
    }

    /// With no config, and its [`Server::admin`].
    pub async fn closed() -> (Self, Client) {
        let server = Self::start().await;
        let admin = server.admin().await;
        (server, admin)
    }

    pub fn anonymous(&self) -> Client {
        Client::connect(&self.address("grpc"))
    }

    pub fn client(&self, token: &str) -> Client {
        self.anonymous().with_token(token)
    }

    /// Runs a client command against this server. `line` is split at spaces.
    pub async fn cli(&self, line: &str) -> Output {
        run(&mut self.command(line)).await
    }

    pub async fn cli_as(&self, token: &str, line: &str) -> Output {
        run(self.command(line).env("PATHWARD_TOKEN", token)).await
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = pathward();
        command.current_dir(self.dir()).env("PATHWARD_SERVER", self.address("grpc"));
        command.args(line.split_whitespace());
        command
    }

    /// The bound addresses of each listener, by its name.
    pub fn listeners(&self) -> HashMap<String, Vec<String>> {
        let mut listeners = HashMap::<_, Vec<_>>::new();
        for line in self.log_lines().iter().filter(|line| line["message"] == "listening") {
            let field = |name: &str| line[name].as_str().unwrap().to_owned();
            listeners.entry(field("listener")).or_default().push(field("address"));
        }
        listeners
    }

    /// The first address of "grpc", "http" or "ops". A restart changes it.
    pub fn address(&self, listener: &str) -> String {
        self.listeners().remove(listener).unwrap_or_else(|| panic!("no {listener} listener")).remove(0)
    }

    pub fn url(&self, listener: &str, path: &str) -> String {
        format!("http://{}{path}", self.address(listener))
    }

    pub fn dir(&self) -> &Path {
        self.setup.dir()
    }

    pub fn data_dir(&self) -> PathBuf {
        self.dir().join("data")
    }

    /// Replaces a file of the server's directory in one step.
    pub fn write_file(&self, name: &str, content: impl AsRef<[u8]>) {
        let draft = self.dir().join("draft");
        fs::write(&draft, content).unwrap();
        fs::rename(draft, self.dir().join(name)).unwrap();
    }

    /// The log since the last start.
    pub fn log(&self) -> String {
        self.process.stderr()
    }

    pub fn log_lines(&self) -> Vec<Value> {
        self.log().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub async fn wait_for_log(&self, part: &str) {
        eventually(&format!("the log has {part:?}"), async || self.log().contains(part)).await;
    }

    pub async fn wait_until_ready(&mut self) {
        eventually("the server is ready", async || {
            assert!(!self.process.has_ended(), "the server ended before it was ready");
            self.log_lines().iter().any(|line| line["message"] == "ready")
        })
        .await;
    }

    pub fn signal(&self, name: &str) {
        self.process.signal(name);
    }

    /// SIGTERM, and asserts a clean exit.
    pub async fn stop(&mut self) {
        self.signal("TERM");
        self.process.finish().await.ok();
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Stops the server if it runs, and starts it again. The ports change, so make new clients.
    pub async fn restart(&mut self) {
        if self.process.is_running() {
            self.stop().await;
        }
        self.process = Process::spawn(&mut self.setup.command());
        self.wait_until_ready().await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}
