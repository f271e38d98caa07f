//! The config's `postgres`.

use std::{fmt, net::IpAddr, path::PathBuf, sync::Arc, time::Duration};

use rustls::{ClientConfig, RootCertStore};
use serde::Deserialize;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{files, model::Period};

const PASSWORD_VARIABLES: [&str; 2] = ["PATHWARD_POSTGRES_PASSWORD", "PGPASSWORD"];

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PostgresConfig {
    url: Secret,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    #[serde(default = "default_staleness")]
    pub max_staleness: Period,
    #[serde(default)]
    pub serve_stale: bool,
    #[serde(default = "default_poll")]
    pub poll_interval: Period,
}

fn default_staleness() -> Period {
    Period(Duration::from_secs(60))
}

fn default_poll() -> Period {
    Period(Duration::from_millis(40))
}

#[derive(Clone, PartialEq, Deserialize)]
struct Secret(String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

impl PostgresConfig {
    pub fn validate(&self) -> Result<(), String> {
        if self.poll_interval.0 < Duration::from_millis(1) || self.max_staleness.0 < self.poll_interval.0 * 2
        {
            return Err("poll_interval must be at least 1ms, and max_staleness at least twice as long".into());
        }
        self.connector().map(drop)
    }

    /// Reads the files anew each time, so that a rotated password serves the next connection.
    pub(super) fn connector(&self) -> Result<(tokio_postgres::Config, MakeRustlsConnect), String> {
        // The driver knows neither mode, and we verify the certificate and its name in any case.
        let url = self
            .url
            .0
            .replace("sslmode=verify-full", "sslmode=require")
            .replace("sslmode=verify-ca", "sslmode=require");
        // The driver's own message can quote a piece of the password.
        let malformed = "url is not like postgres://USER@HOST:PORT/DATABASE?sslmode=require, or has an option that we do not know";
        let mut config: tokio_postgres::Config = url.parse().map_err(|_| malformed)?;
        if config.get_hosts().is_empty() {
            return Err(malformed.into());
        }
        let from_file = self.password_file.as_deref().map(files::read_text).transpose()?;
        let from_variable = || PASSWORD_VARIABLES.iter().find_map(|name| std::env::var(name).ok());
        let from_file = from_file.map(|text| text.trim_end_matches(['\r', '\n']).to_owned());
        if let Some(password) =
            from_file.or_else(|| from_variable().filter(|_| config.get_password().is_none()))
        {
            config.password(password);
        }
        if config.get_application_name().is_none() {
            config.application_name("pathward");
        }
        // Whoever can change this traffic can write ACLs, so leaving the machine takes TLS unless the URL says not.
        if config.get_ssl_mode() == SslMode::Prefer && !url.contains("sslmode=prefer") {
            let is_local = config.get_hosts().iter().all(is_local)
                && config.get_hostaddrs().iter().all(IpAddr::is_loopback);
            config.ssl_mode(if is_local && self.ca_file.is_none() {
                SslMode::Disable
            } else {
                SslMode::Require
            });
        }
        let mut roots = RootCertStore::empty();
        match &self.ca_file {
            Some(path) => drop(roots.add_parsable_certificates(files::read_certificates(path)?)),
            None if config.get_ssl_mode() == SslMode::Disable => {}
            None => drop(roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs)),
        }
        let tls =
            ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
                .with_safe_default_protocol_versions()
                .map_err(|error| error.to_string())?;
        Ok((config, MakeRustlsConnect::new(tls.with_root_certificates(roots).with_no_client_auth())))
    }
}

fn is_local(host: &Host) -> bool {
    match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
        }
        Host::Unix(_) => true,
    }
}
