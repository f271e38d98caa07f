//! Child processes, with their output kept.

use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread::JoinHandle,
    time::{Duration, Instant},
};

use serde_json::Value;

use super::{DEADLINE, assert_contains};

/// The binary under test, without the `PATHWARD_*` and `OTEL_*` variables of whoever runs the tests.
pub fn pathward() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathward"));
    for (name, _) in std::env::vars_os().filter(|(name, _)| {
        ["PATHWARD_", "OTEL_"].iter().any(|ours| name.to_string_lossy().starts_with(ours))
    }) {
        command.env_remove(name);
    }
    command
}

pub async fn run(command: &mut Command) -> Output {
    Process::spawn(command).finish().await
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    stdout: Capture,
    stderr: Capture,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| {
            panic!("cannot run {:?}: {error}; `make test` installs the tools", command.get_program())
        });
        let stdout = Capture::of(child.stdout.take().unwrap());
        let stderr = Capture::of(child.stderr.take().unwrap());
        Self { child, stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The whole lines so far.
    pub fn stdout(&self) -> String {
        self.stdout.text.lock().unwrap().clone()
    }

    pub fn stderr(&self) -> String {
        self.stderr.text.lock().unwrap().clone()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Whether it has exited, and all of its output was read.
    pub fn has_ended(&mut self) -> bool {
        !self.is_running() && self.stdout.reader.is_finished() && self.stderr.reader.is_finished()
    }

    /// `name` is TERM, HUP, KILL and so on.
    pub fn signal(&self, name: &str) {
        // The shell's own `kill`, since a slim system has no other.
        let sent = Command::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.id())).status();
        assert!(sent.unwrap().success(), "cannot send {name}");
    }

    pub async fn finish(&mut self) -> Output {
        let start = Instant::now();
        while !self.has_ended() {
            assert!(start.elapsed() < DEADLINE, "the process did not end:\n{}", self.stderr());
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        Output { code: self.child.wait().unwrap().code(), stdout: self.stdout(), stderr: self.stderr() }
    }

    /// SIGKILL, if it still runs.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

struct Capture {
    text: Arc<Mutex<String>>,
    reader: JoinHandle<()>,
}

impl Capture {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let text = Arc::new(Mutex::new(String::new()));
        let shared = text.clone();
        let reader = std::thread::spawn(move || {
            for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
                shared.lock().unwrap().push_str(&(String::from_utf8_lossy(&line) + "\n"));
            }
        });
        Self { text, reader }
    }
}

#[derive(Debug)]
pub struct Output {
    /// None when a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// Asserts the exit code, and gives standard output without its last newline.
    #[track_caller]
    pub fn exits(&self, code: i32) -> String {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self.stdout.trim_end().to_owned()
    }

    #[track_caller]
    pub fn ok(&self) -> String {
        self.exits(0)
    }

    /// Standard output of a success, parsed.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Asserts exit code 2, with `cause` on standard error.
    #[track_caller]
    pub fn fails(&self, cause: &str) {
        self.exits(2);
        assert_contains(&self.stderr, cause);
    }
}
