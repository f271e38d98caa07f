use std::{fmt, time::Duration};

use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::{Error, error::root_cause};

/// Whom to trust, and for mutual TLS who the client is. Needs the feature `tls`.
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

    pub(crate) fn secure(self, endpoint: Endpoint, timeout: Duration) -> Result<Endpoint, Error> {
        endpoint
            .tls_config(self.0.timeout(timeout))
            .map_err(|error| Error::invalid(format!("invalid TLS settings: {}", root_cause(&error))))
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
