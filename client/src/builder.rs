//! A client's settings, and the endpoint that they describe.

use std::{fmt, time::Duration};

use tonic::transport::Endpoint;

#[cfg(feature = "tls")]
use crate::Tls;
use crate::{Client, Error};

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
    #[cfg(feature = "tls")]
    tls: Option<Tls>,
    timeout: Duration,
}

impl Client {
    /// Starts a client for the server's gRPC address: `host:port` or `unix:PATH`.
    pub fn builder(address: impl Into<String>) -> ClientBuilder {
        ClientBuilder {
            address: address.into(),
            token: None,
            #[cfg(feature = "tls")]
            tls: None,
            timeout: DEFAULT_TIMEOUT,
        }
    }
}

impl ClientBuilder {
    /// The client's own JWT or API key. Checking a token that it holds needs none.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Connects with TLS. Not for Unix sockets. Needs the feature `tls`.
    #[cfg(feature = "tls")]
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
        let endpoint = self.endpoint()?;
        let endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(PING_INTERVAL);
        let client = Client::new(endpoint, self.timeout);
        match self.token {
            Some(token) => client.with_token(&token),
            None => Ok(client),
        }
    }

    fn endpoint(&self) -> Result<Endpoint, Error> {
        let address = &self.address;
        let malformed = || Error::invalid("invalid address: write host:port or unix:PATH");
        let is_tcp = address.rsplit_once(':').is_some_and(|(host, port)| {
            !host.is_empty() && !host.contains(['/', '@', '?', '#']) && port.parse::<u16>().is_ok()
        });
        let parse = |uri: String| Endpoint::from_shared(uri).map_err(|_| malformed());
        match address.strip_prefix("unix:") {
            Some("") => Err(malformed()),
            #[cfg(feature = "tls")]
            Some(_) if self.tls.is_some() => Err(Error::invalid("a Unix socket takes no TLS")),
            Some(_) => parse(address.clone()),
            None if !is_tcp => Err(malformed()),
            None => {
                #[cfg(feature = "tls")]
                if let Some(tls) = self.tls.clone() {
                    return tls.secure(parse(format!("https://{address}"))?, CONNECT_TIMEOUT);
                }
                parse(format!("http://{address}"))
            }
        }
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder").field("address", &self.address).finish_non_exhaustive()
    }
}
