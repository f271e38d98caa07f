//! TLS and mutual TLS for the API listeners.

use std::sync::Arc;

use arc_swap::ArcSwap;
use rustls::{
    RootCertStore, ServerConfig,
    pki_types::{PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use tokio_rustls::TlsAcceptor;

use crate::{config::TlsConfig, files};

pub struct Tls(ArcSwap<ServerConfig>);

impl Tls {
    pub fn load(config: &TlsConfig) -> Result<Self, String> {
        let TlsConfig { cert_file, key_file, client_ca_file } = config;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let clients = match client_ca_file {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                for authority in files::read_certificates(path)? {
                    roots.add(authority).map_err(|error| format!("{path:?}: {error}"))?;
                }
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                    .build()
                    .map_err(|error| format!("{path:?}: {error}"))?
            }
        };
        let key = PrivateKeyDer::from_pem_slice(files::read_text(key_file)?.as_bytes())
            .map_err(|_| format!("{key_file:?} holds no PEM private key"))?;
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .with_client_cert_verifier(clients)
            .with_single_cert(files::read_certificates(cert_file)?, key)
            .map_err(|error| format!("cannot use {cert_file:?} with {key_file:?}: {error}"))?;
        server.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(ArcSwap::from_pointee(server)))
    }

    /// For new connections. Open ones go on as they are.
    pub fn replace(&self, new: Self) {
        self.0.store(new.0.into_inner());
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.0.load_full().into()
    }
}
