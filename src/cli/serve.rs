use std::{io::IsTerminal, path::PathBuf};

use clap::{Args, ValueEnum, builder::BoolishValueParser};
use tracing_subscriber::EnvFilter;

use super::{limits::LimitArgs, output::Failure};
use crate::{address::Address, model::Period, server};

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward serve
  pathward serve --config pathward.yaml --data-dir /var/lib/pathward --grpc unix:/run/pathward.sock")]
pub struct Serve {
    /// The YAML config, reloaded when it changes and on SIGHUP
    #[arg(long, env = "PATHWARD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where the ACLs are kept
    #[arg(long, env = "PATHWARD_DATA_DIR", value_name = "DIR", default_value = "pathward-data")]
    data_dir: PathBuf,
    /// Where to serve gRPC and ext_authz: host:port or unix:PATH; may be repeated
    #[arg(
        long,
        env = "PATHWARD_GRPC",
        value_name = "ADDR",
        default_value = "127.0.0.1:9191",
        value_delimiter = ','
    )]
    grpc: Vec<Address>,
    /// Where to serve forward-auth and the Nexus API
    #[arg(long, env = "PATHWARD_HTTP", value_name = "ADDR", default_value = "127.0.0.1:9190")]
    http: Address,
    /// Where to serve /healthz, /readyz and /metrics
    #[arg(long, env = "PATHWARD_OPS", value_name = "ADDR", default_value = "127.0.0.1:9192")]
    ops: Address,
    /// Start although / has no ACL and others can reach the server
    #[arg(long, env = "PATHWARD_ALLOW_OPEN_ROOT", value_parser = BoolishValueParser::new())]
    allow_open_root: bool,
    /// After SIGTERM, how long to go on serving while no longer ready
    #[arg(long, env = "PATHWARD_SHUTDOWN_DELAY", value_name = "DURATION", default_value = "0s")]
    shutdown_delay: Period,
    /// How long calls in flight then get to finish
    #[arg(long, env = "PATHWARD_DRAIN_DEADLINE", value_name = "DURATION", default_value = "10s")]
    drain_deadline: Period,
    /// What to log: a level, or a filter such as warn,pathward=debug
    #[arg(long, env = "PATHWARD_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    /// How to write the log to standard error
    #[arg(long, env = "PATHWARD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

impl Serve {
    pub fn run(self) -> Result<(), Failure> {
        let Self {
            config,
            data_dir,
            grpc,
            http,
            ops,
            allow_open_root,
            shutdown_delay,
            drain_deadline,
            log,
            log_format,
            limits,
        } = self;
        let (shutdown_delay, drain_deadline) = (shutdown_delay.0, drain_deadline.0);
        start_logging(&log, log_format)?;
        server::run(server::Options {
            config,
            data_dir,
            grpc,
            http,
            ops,
            allow_open_root,
            shutdown_delay,
            drain_deadline,
            limits: limits.into(),
        })
        .map_err(Failure::new)
    }
}

fn start_logging(filter: &str, format: LogFormat) -> Result<(), Failure> {
    // At their finest levels the HTTP libraries log headers, and so tokens.
    let filter = EnvFilter::try_new(format!("{filter},h2=off,hyper=off,hyper_util=off,reqwest=off"))
        .map_err(|error| Failure::new(format!("invalid --log {filter:?}: {error}")))?;
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    let started = match format {
        LogFormat::Text => logger.with_target(false).with_ansi(std::io::stderr().is_terminal()).try_init(),
        LogFormat::Json => logger.json().flatten_event(true).try_init(),
    };
    started.map_err(Failure::new)
}
