//! Wires the parts together, starts them in order, and stops them.

mod admission;
mod coalesce;
mod connection;
mod listener;
mod open_root;
mod readiness;
mod reload;
mod stall;
mod tls;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio::signal::unix::{SignalKind, signal};

pub use self::admission::Limits;
use self::{
    connection::{Connections, Protocol},
    listener::Listener,
    open_root::OpenRoot,
    reload::Reloader,
    tls::Tls,
};
use crate::{
    address::Address,
    api::{
        Backend,
        grpc::Grpc,
        ops::{self, Ops},
        traced,
        web::Web,
    },
    authn::Authenticator,
    background,
    config::Config,
    service::{Service, Source},
    store::Directory,
    telemetry::{self, Exporters, decision_log},
};

pub struct Options {
    pub config: Option<PathBuf>,
    pub data_dir: PathBuf,
    pub grpc: Vec<Address>,
    pub http: Address,
    pub ops: Address,
    pub allow_open_root: bool,
    /// How long it goes on serving after a signal, while it is no longer ready.
    pub shutdown_delay: Duration,
    /// How long calls in flight then get to finish.
    pub drain_deadline: Duration,
    pub limits: Limits,
}

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Reads a config and every file that it names, as a start would.
pub fn check_config(path: &Path) -> Result<Config, String> {
    let config = Config::load(path)?;
    config.tls.as_ref().map(Tls::load).transpose()?;
    if let Some(file) = config.read_acls_file()? {
        let runtime =
            tokio::runtime::Builder::new_current_thread().build().map_err(|error| error.to_string())?;
        let open =
            Service::open(Source::File(file), config.settings(), config.admins.clone(), Arc::default());
        runtime.block_on(open).map_err(|cause| format!("in acls_file: {cause}"))?;
    }
    Ok(config)
}

/// Serves until SIGTERM or SIGINT.
pub fn run(options: Options) -> Result<(), Failure> {
    allow_many_files();
    // This heeds the container's CPU quota and affinity, and not just the machine's cores.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let _background = background::start(cores)?;
    // On one core, handing work between threads would nearly double the cost of a check.
    let mut runtime = match cores {
        1 => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    runtime.enable_all().build()?.block_on(serve(options))
}

/// Under the usual soft limit of 1,024 files, connections could leave RocksDB with none to write to.
fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}

async fn serve(options: Options) -> Result<(), Failure> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let hangups = signal(SignalKind::hangup())?;
    let config = options.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
    let tls = config.tls.as_ref().map(Tls::load).transpose()?.map(Arc::new);
    // Before any port, so that a second process hears of the directory and not of an address in use.
    let source = match (config.read_acls_file()?, &config.postgres) {
        (Some(file), _) => Source::File(file),
        (None, Some(postgres)) => Source::Shared(Directory::lock(&options.data_dir)?, postgres.clone()),
        (None, None) => Directory::lock(&options.data_dir)?.into(),
    };

    let routes = config.routes()?;
    reload::announce(&routes);
    let backend = Arc::new(Backend::new(routes, config.nexus.clone(), options.limits.client_timeout));
    decision_log::configure(config.decision_log);
    // Weak, so that a stuck exporter cannot keep the database open.
    let observed = Arc::downgrade(&backend);
    let exporters =
        Exporters::start(move || observed.upgrade().as_deref().map(ops::metrics).unwrap_or_default());
    let grpc = Arc::new(Grpc::new(backend.clone()).await?);
    let connections = Connections::new(options.limits);
    let mut exposed = None;
    for address in &options.grpc {
        let listener = Listener::bind("grpc", address).await?;
        exposed = exposed.or(listener.beyond_loopback());
        connections.accept(listener, Protocol::Http2, tls.clone(), traced::grpc(grpc.clone()));
    }
    let http = Listener::bind("http", &options.http).await?;
    let open_root =
        OpenRoot { allowed: options.allow_open_root, exposed: exposed.or(http.beyond_loopback()) };
    let scheme = if tls.is_some() && !matches!(options.http, Address::Unix(_)) { "https" } else { "http" };
    let web = traced::http(Arc::new(Web { backend: backend.clone(), scheme }));
    connections.accept(http, Protocol::Any, tls.clone(), web);
    let ops = Listener::bind("ops", &options.ops).await?;
    // With limits of their own, so that an overloaded server is not taken for a dead one.
    let probes = Connections::new(Limits { connections: 256, checks: 256, ..options.limits });
    probes.accept(ops, Protocol::Any, None, Arc::new(Ops(backend.clone())));

    let authenticator = Arc::new(Authenticator::default());
    authenticator.configure(config.authentication());
    let service = Arc::new(
        Service::open(source, config.settings(), config.admins.clone(), authenticator.clone()).await?,
    );
    open_root.admit(&service.snapshot(), &config)?;
    if service.snapshot().root_is_open() {
        tracing::warn!("/ is open: anonymous callers are admins until the first write to /");
    }
    backend.start_serving(service.clone());
    let readiness = tokio::spawn(readiness::report(backend.clone(), grpc.clone()));
    if let Some(path) = options.config {
        let backend = backend.clone();
        tokio::spawn(Reloader { path, config, backend, authenticator, tls, open_root }.run(hangups));
    }

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tracing::info!("shutting down");
    readiness.abort();
    backend.announce_leaving();
    grpc.report_health().await;
    // Time for load balancers to notice, and for health watchers to be told.
    tokio::time::sleep(options.shutdown_delay.max(Duration::from_millis(10))).await;
    service.closing().cancel();
    grpc.end_health_watches().await;
    if tokio::time::timeout(options.drain_deadline, connections.drain()).await.is_err() {
        tracing::warn!("calls were still open after {:?}, and are cut off", options.drain_deadline);
    }
    telemetry::flush(exporters).await;
    Ok(())
}
