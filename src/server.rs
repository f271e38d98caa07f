//! Wires the parts together, starts them in order, and stops them.

mod coalesce;
mod connection;
mod listener;
mod open_root;
mod reload;
mod tls;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio::signal::unix::{SignalKind, signal};

use self::{
    connection::{Connections, Protocol},
    listener::Listener,
    open_root::OpenRoot,
    reload::Reloader,
    tls::Tls,
};
use crate::{
    address::Address,
    api::{Backend, grpc::Grpc, ops::Ops, web::Web},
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
    pub http: Address,
    pub ops: Address,
    pub allow_open_root: bool,
}

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Reads a config and every file that it names, as a start would.
pub fn check_config(path: &Path) -> Result<Config, String> {
    let config = Config::load(path)?;
    config.tls.as_ref().map(Tls::load).transpose()?;
    Ok(config)
}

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
    let hangups = signal(SignalKind::hangup())?;
    let config = options.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
    let tls = config.tls.as_ref().map(Tls::load).transpose()?.map(Arc::new);
    // Before any port, so that a second process hears of the directory and not of an address in use.
    let directory = Directory::lock(&options.data_dir)?;

    let routes = config.routes()?;
    reload::announce(&routes);
    let backend = Arc::new(Backend::new(routes));
    let grpc = Arc::new(Grpc::new(backend.clone()).await?);
    let connections = Connections::default();
    let mut exposed = None;
    for address in &options.grpc {
        let listener = Listener::bind("grpc", address).await?;
        exposed = exposed.or(listener.beyond_loopback());
        connections.accept(listener, Protocol::Http2, tls.clone(), grpc.clone());
    }
    let http = Listener::bind("http", &options.http).await?;
    let open_root =
        OpenRoot { allowed: options.allow_open_root, exposed: exposed.or(http.beyond_loopback()) };
    connections.accept(http, Protocol::Any, tls.clone(), Arc::new(Web(backend.clone())));
    let ops = Listener::bind("ops", &options.ops).await?;
    let probes = Connections::default();
    probes.accept(ops, Protocol::Any, None, Arc::new(Ops(backend.clone())));

    let authenticator = Arc::new(Authenticator::default());
    authenticator.configure(config.authentication());
    let service = Arc::new(
        Service::open(directory, config.settings(), config.admins.clone(), authenticator.clone()).await?,
    );
    open_root.admit(&service.snapshot(), &config)?;
    if service.snapshot().root_is_open() {
        tracing::warn!("/ is open: anonymous callers are admins until the first write to /");
    }
    backend.start_serving(service.clone());
    grpc.report_health().await;
    tracing::info!(revision = service.snapshot().revision, "ready");
    if let Some(path) = options.config {
        tokio::spawn(Reloader { path, config, backend, authenticator, tls, open_root }.run(hangups));
    }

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
