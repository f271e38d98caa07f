//! A child process on one core, and what it costs.

use std::{
    env,
    ffi::OsStr,
    fs::{self, File},
    net::SocketAddr,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use tempfile::TempDir;

use crate::machine::proc_field;

const START_DEADLINE: Duration = Duration::from_secs(300);
/// The unit of times in `/proc/PID/stat`, whatever the kernel's own tick.
const TICK: Duration = Duration::from_millis(10);

/// Not in the system's temporary directory, which may be in memory and make syncs free.
pub fn scratch() -> Result<TempDir> {
    Ok(TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?)
}

pub fn scratch_with(files: &[(&str, &str)]) -> Result<TempDir> {
    let directory = scratch()?;
    for (name, content) in files {
        fs::write(directory.path().join(name), content)?;
    }
    Ok(directory)
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    directory: TempDir,
}

impl Process {
    /// Runs in a new directory that holds `files`, and without our environment, so with its defaults.
    pub fn start(
        core: u32,
        program: impl AsRef<OsStr>,
        arguments: &[&str],
        files: &[(&str, &str)],
    ) -> Result<Self> {
        Self::start_in(scratch_with(files)?, core, program, arguments)
    }

    pub fn start_in(
        directory: TempDir,
        core: u32,
        program: impl AsRef<OsStr>,
        arguments: &[&str],
    ) -> Result<Self> {
        let log = File::create(directory.path().join("log"))?;
        let child = Command::new("taskset")
            .args(["--cpu-list", &core.to_string()])
            .arg(program)
            .args(arguments)
            .current_dir(&directory)
            .env_clear()
            .envs(env::var_os("PATH").map(|path| ("PATH", path)))
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()?;
        Ok(Self { child, directory })
    }

    /// Polls a file in the process's directory until `find` has an answer.
    pub fn wait_for<T>(&mut self, file: &str, find: impl Fn(&str) -> Option<T>) -> Result<T> {
        let read = |name| fs::read_to_string(self.directory.path().join(name)).unwrap_or_default();
        let started = Instant::now();
        loop {
            if let Some(found) = find(&read(file)) {
                return Ok(found);
            }
            if let Some(status) = self.child.try_wait()? {
                bail!("a server ended with {status}:\n{}", read("log"));
            }
            ensure!(started.elapsed() < START_DEADLINE, "a server did not get ready:\n{}", read("log"));
            thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits until the JSON log has named the listener, and said "ready".
    pub fn listener(&mut self, name: &str) -> Result<SocketAddr> {
        self.wait_for("log", |log| {
            let lines: Vec<Value> = log.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
            let with = |key, value: &str| lines.iter().find(|line| line.get(key).is_some_and(|v| v == value));
            with("message", "ready")?;
            with("listener", name)?.get("address")?.as_str()?.parse().ok()
        })
    }

    /// Waits out work in the background, such as compactions.
    pub fn wait_until_idle(&self) -> Result<()> {
        let started = Instant::now();
        loop {
            let before = self.cpu_time()?;
            thread::sleep(Duration::from_millis(500));
            if self.cpu_time()? - before <= TICK {
                return Ok(());
            }
            ensure!(started.elapsed() < START_DEADLINE, "a server stays busy without a load");
        }
    }

    /// User and system time of all its threads, ended ones too.
    pub fn cpu_time(&self) -> Result<Duration> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let (_, fields) = stat.rsplit_once(')').context("/proc/PID/stat names no command")?;
        let ticks = fields.split_whitespace().skip(11).take(2).map(str::parse::<u32>);
        Ok(TICK * ticks.sum::<Result<u32, _>>()?)
    }

    pub fn resident_mib(&self) -> Result<f64> {
        let resident = proc_field(&format!("/proc/{}/status", self.child.id()), "VmRSS")?;
        Ok(resident.trim_end_matches(" kB").parse::<f64>()? / 1024.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Err(error) = self.child.kill().and_then(|()| self.child.wait()) {
            eprintln!("cannot end process {}: {error}", self.child.id());
        }
    }
}

/// A process that serves gRPC.
pub struct Server {
    pub name: &'static str,
    pub address: SocketAddr,
    pub process: Process,
}

impl Server {
    pub fn when_ready(name: &'static str, mut process: Process) -> Result<Self> {
        let address = process.listener("grpc")?;
        Ok(Self { name, address, process })
    }
}
