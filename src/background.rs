//! Threads for all that is not a check: listings, writes and their messages. They run at a lower priority, so
//! that no amount of such work takes the CPU from checks.

use std::{io, sync::OnceLock};

use tokio::{
    runtime::{Builder, Handle, Runtime},
    task::JoinHandle,
};

static HANDLE: OnceLock<Handle> = OnceLock::new();

/// Until this is called, as in commands without a server, the work runs on the caller's own runtime.
pub fn start(cores: usize) -> io::Result<Runtime> {
    let runtime = Builder::new_multi_thread()
        .worker_threads(1)
        // A few more than the cores, since some wait for a disk or for PostgreSQL.
        .max_blocking_threads(cores + 3)
        .thread_name("background")
        .on_thread_start(give_way)
        .enable_all()
        .build()?;
    HANDLE.get_or_init(|| runtime.handle().clone());
    Ok(runtime)
}

pub fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    handle().spawn(work)
}

/// For work that reads the disk or computes for long.
pub fn spawn_blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    handle().spawn_blocking(work)
}

fn handle() -> Handle {
    HANDLE.get().cloned().unwrap_or_else(Handle::current)
}

/// Beside a busy thread of checks, this leaves about a tenth of a core. Only Linux has priorities by thread.
fn give_way() {
    if cfg!(target_os = "linux")
        && let Err(error) = rustix::process::setpriority_process(None, 10)
    {
        tracing::debug!(%error, "cannot lower the priority of a background thread");
    }
}
