//! The two cores: one for the server under test, one for the load.

use std::{fmt, fs, process::Command, thread};

use anyhow::{Context, Result, anyhow, ensure};

pub struct Machine {
    pub server_core: u32,
    pub load_core: u32,
    processor: String,
}

impl Machine {
    /// Pins this process to the load's core.
    pub fn claim() -> Result<Self> {
        let allowed = proc_field("/proc/self/status", "Cpus_allowed_list")?;
        let cores = allowed.split([',', '-']).map(str::parse).collect::<Result<Vec<u32>, _>>()?;
        let [server_core, .., load_core] = *cores else {
            anyhow::bail!("the benchmark needs two cores, and may use only core {allowed}");
        };
        pin(&["--all-tasks"], load_core, &std::process::id().to_string())?;
        let processor = proc_field("/proc/cpuinfo", "model name").unwrap_or(std::env::consts::ARCH.into());
        Ok(Self { server_core, load_core, processor })
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { server_core, load_core, processor } = self;
        write!(f, "{processor}: servers on core {server_core}, load on core {load_core}.")
    }
}

/// Runs `work` on a thread that is pinned to `core`, as are the threads that it starts.
pub fn on_core<T: Send>(core: u32, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| {
        joined(scope.spawn(|| {
            let link = fs::read_link("/proc/thread-self")?;
            pin(&[], core, &link.file_name().context("this thread has no id")?.to_string_lossy())?;
            work()
        }))
    })
}

pub fn joined<T>(thread: thread::ScopedJoinHandle<Result<T>>) -> Result<T> {
    thread.join().map_err(|_| anyhow!("a thread panicked"))?
}

fn pin(flags: &[&str], core: u32, task: &str) -> Result<()> {
    let pinned = Command::new("taskset")
        .args(flags)
        .args(["--cpu-list", "--pid", &core.to_string(), task])
        .output()
        .context("cannot run taskset")?;
    ensure!(pinned.status.success(), "taskset failed: {}", String::from_utf8_lossy(&pinned.stderr));
    Ok(())
}

/// The value of a `name: value` line.
pub fn proc_field(file: &str, name: &str) -> Result<String> {
    let text = fs::read_to_string(file).with_context(|| format!("cannot read {file}"))?;
    let found = text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name);
    Ok(found.with_context(|| format!("{file} has no {name}"))?.1.trim().into())
}
