//! The flags of `serve` that bound its load.

use std::{num::NonZeroUsize, time::Duration};

use clap::Args;

use crate::{model::Period, server::Limits};

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArgs {
    /// Connections to each gRPC or HTTP listener; further ones are closed
    #[arg(long, env = "PATHWARD_MAX_CONNECTIONS", value_name = "N", default_value = "4096")]
    max_connections: NonZeroUsize,
    /// Checks in flight, proxied requests included; further ones are refused
    #[arg(long, env = "PATHWARD_MAX_CHECKS", value_name = "N", default_value = "4096")]
    max_checks: NonZeroUsize,
    /// Other calls in flight, such as listings and writes
    #[arg(long, env = "PATHWARD_MAX_ADMIN_CALLS", value_name = "N", default_value = "512")]
    max_admin_calls: NonZeroUsize,
    /// Open watches, event streams and streams of checks
    #[arg(long, env = "PATHWARD_MAX_STREAMS", value_name = "N", default_value = "1024")]
    max_streams: NonZeroUsize,
    /// How long a client may take to send a request, or to take more of an answer
    #[arg(long, env = "PATHWARD_CLIENT_TIMEOUT", value_name = "DURATION", default_value = "30s", value_parser = timeout)]
    client_timeout: Duration,
    /// How long a connection without calls is kept at least
    #[arg(long, env = "PATHWARD_IDLE_TIMEOUT", value_name = "DURATION", default_value = "10m", value_parser = timeout)]
    idle_timeout: Duration,
}

fn timeout(text: &str) -> Result<Duration, String> {
    let Period(duration) = text.parse().map_err(|cause| format!("{cause}"))?;
    let usable = Duration::from_millis(10)..=Duration::from_secs(365 * 86_400);
    Some(duration).filter(|duration| usable.contains(duration)).ok_or("it must be from 10ms to 365d".into())
}

impl From<LimitArgs> for Limits {
    fn from(args: LimitArgs) -> Self {
        Self {
            connections: args.max_connections.get(),
            checks: args.max_checks.get(),
            admin_calls: args.max_admin_calls.get(),
            streams: args.max_streams.get(),
            client_timeout: args.client_timeout,
            idle_timeout: args.idle_timeout,
        }
    }
}
