//! Wires the parts together, starts them in order, and stops them.

mod connection;
mod listener;
mod tls;

use std::{path::PathBuf, sync::Arc, time::Duration};

use tokio::signal::unix::{SignalKind, signal};

use self::{
    connection::{Connections, Protocol},
    listener::Listener,
    tls::Tls,
};
use crate::{
    address::Address,
    api::{Backend, grpc::Grpc, ops::Ops},
    authn::Authenticator,
    config::Config,
    service::Service,
    store::Directory,
};

/// How long calls in flight get to finish after a signal.
const DRAIN_DEADLINE: Duration = Duration::from_secs(10);

pub struct Options {
    pub config: Option<PathBuf>,
    pub data_dir: PathBuf,
    pub grpc: Vec<Address>,
    pub ops: Address,
    pub allow_open_root: bool,
}

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Serves until SIGTERM or SIGINT.
pub fn run(options: Options) -> Result<(), Failure> {
    // On one core, handing work between threads would nearly double the cost of a check.
    let mut runtime = match std::thread::available_parallelism().map_or(1, usize::from) {
        1 => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    runtime.enable_all().build()?.block_on(serve(options))
}

async fn serve(options: Options) -> Result<(), Failure> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let config = options.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
    let tls = config.tls.as_ref().map(Tls::load).transpose()?.map(Arc::new);
    // Before any port, so that a second process hears of the directory and not of an address in use.
    let directory = Directory::lock(&options.data_dir)?;

    let backend = Arc::new(Backend::default());
    let grpc = Arc::new(Grpc::new(backend.clone()).await?);
    let connections = Connections::default();
    let mut exposed = None;
    for address in &options.grpc {
        let listener = Listener::bind("grpc", address).await?;
        exposed = exposed.or(listener.beyond_loopback());
        connections.accept(listener, Protocol::Http2, tls.clone(), grpc.clone());
    }
    let ops = Listener::bind("ops", &options.ops).await?;
    let probes = Connections::default();
    probes.accept(ops, Protocol::Any, None, Arc::new(Ops(backend.clone())));

    let authenticator = Arc::new(Authenticator::default());
    authenticator.set_realms(&config.realms);
    let service =
        Arc::new(Service::open(directory, config.settings(), config.admins.clone(), authenticator).await?);
    if service.snapshot().root_is_open() {
        if let Some(address) = exposed.filter(|_| !options.allow_open_root) {
            return Err(format!(
                "/ has no ACL yet, so anyone who reaches {address} could take over: set admins in the config, \
                 listen on loopback, or pass --allow-open-root"
            )
            .into());
        }
        tracing::warn!("/ is open: anonymous callers are admins until the first write to /");
    }
    backend.start_serving(service.clone());
    grpc.report_health().await;
    tracing::info!(revision = service.snapshot().revision, "ready");

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tracing::info!("shutting down");
    service.closing().cancel();
    grpc.report_health().await;
    if tokio::time::timeout(DRAIN_DEADLINE, connections.drain()).await.is_err() {
        tracing::warn!("calls were still open after {DRAIN_DEADLINE:?}, and are cut off");
    }
    Ok(())
}
