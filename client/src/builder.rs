//! A client's settings, and the endpoint that they describe.

use std::{fmt, time::Duration};

use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::{Client, Error, error::root_cause};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
/// For each step of connecting. Later calls queue behind an attempt, so none may hang for good.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings find a server that vanished without closing the connection, which a quiet watch never would.
const PING_INTERVAL: Duration = Duration::from_secs(10);

/// The settings of a [`Client`], from [`Client::builder`].
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder {
    address: String,
    token: Option<String>,
    tls: Option<Tls>,
    timeout: Duration,
}

impl Client {
    /// Starts a client for the server's gRPC address: `host:port` or `unix:PATH`.
    pub fn builder(address: impl Into<String>) -> ClientBuilder {
        ClientBuilder { address: address.into(), token: None, tls: None, timeout: DEFAULT_TIMEOUT }
    }
}

impl ClientBuilder {
    /// The client's own JWT or API key. Checking a token that it holds needs none.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Connects with TLS. Not for Unix sockets.
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// The deadline of each call, connecting included. The default is 5 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Checks the settings. The first call connects, so the server need not be up yet.
    ///
    /// Call it inside a Tokio runtime, which then runs the connection.
    pub fn build(self) -> Result<Client, Error> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(Error::invalid("a client must be built inside a Tokio runtime"));
        }
        let endpoint = endpoint(&self.address, self.tls)?;
        let endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(PING_INTERVAL);
        let client = Client::new(endpoint, self.timeout);
        match self.token {
            Some(token) => client.with_token(&token),
            None => Ok(client),
        }
    }
}

fn endpoint(address: &str, tls: Option<Tls>) -> Result<Endpoint, Error> {
    let malformed = || Error::invalid("invalid address: write host:port or unix:PATH");
    let is_tcp = address.rsplit_once(':').is_some_and(|(host, port)| {
        !host.is_empty() && !host.contains(['/', '@', '?', '#']) && port.parse::<u16>().is_ok()
    });
    let parse = |uri: String| Endpoint::from_shared(uri).map_err(|_| malformed());
    match (address.strip_prefix("unix:"), tls) {
        (Some(""), _) => Err(malformed()),
        (Some(_), None) => parse(address.into()),
        (Some(_), Some(_)) => Err(Error::invalid("a Unix socket takes no TLS")),
        (None, _) if !is_tcp => Err(malformed()),
        (None, None) => parse(format!("http://{address}")),
        (None, Some(tls)) => parse(format!("https://{address}"))?
            .tls_config(tls.0.timeout(CONNECT_TIMEOUT))
            .map_err(|error| Error::invalid(format!("invalid TLS settings: {}", root_cause(&error)))),
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder").field("address", &self.address).finish_non_exhaustive()
    }
}

/// Whom to trust, and for mutual TLS who the client is.
#[derive(Clone)]
#[must_use]
pub struct Tls(ClientTlsConfig);

impl Tls {
    /// Trusts the system's authorities.
    pub fn system_roots() -> Self {
        Self(ClientTlsConfig::new().with_native_roots())
    }

    /// Trusts only the authorities in this PEM text.
    pub fn ca_pem(pem: impl AsRef<[u8]>) -> Self {
        Self(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)))
    }

    /// The client's certificate chain and its key, for mutual TLS.
    pub fn identity_pem(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self(self.0.identity(Identity::from_pem(certificate, key)))
    }

    /// The name that the server's certificate must have, if it is not the host of the address.
    pub fn server_name(self, name: impl Into<String>) -> Self {
        Self(self.0.domain_name(name))
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
