//! The connection that client commands share.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{Args, builder::BoolishValueParser};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};

use super::output::{Failure, Format};
use crate::{
    address::Address,
    files,
    proto::{
        acl_service_client::AclServiceClient, api_key_service_client::ApiKeyServiceClient,
        backup_service_client::BackupServiceClient, check_service_client::CheckServiceClient,
        permission_service_client::PermissionServiceClient, realm_service_client::RealmServiceClient,
    },
};

#[derive(Args)]
#[command(next_help_heading = "Client options")]
pub struct ClientArgs {
    /// The server's gRPC address: host:port or unix:PATH
    #[arg(
        long,
        global = true,
        env = "PATHWARD_SERVER",
        value_name = "ADDR",
        default_value = "127.0.0.1:9191"
    )]
    server: Address,
    /// A JWT or API key; the variable keeps it out of the process list
    #[arg(long, global = true, env = "PATHWARD_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Tables for people, or JSON for scripts
    #[arg(
        long,
        short,
        global = true,
        env = "PATHWARD_OUTPUT",
        value_name = "FORMAT",
        default_value = "table"
    )]
    pub output: Format,
    /// Connect with TLS, and trust the system's authorities
    #[arg(long, global = true, env = "PATHWARD_TLS", value_parser = BoolishValueParser::new())]
    tls: bool,
    /// Connect with TLS, and trust only the authorities in this PEM file
    #[arg(long, global = true, env = "PATHWARD_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// The client's certificate, for mutual TLS
    #[arg(long, global = true, env = "PATHWARD_CERT_FILE", value_name = "FILE")]
    cert_file: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, global = true, env = "PATHWARD_KEY_FILE", value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl ClientArgs {
    pub fn run(self, command: impl AsyncFnOnce(&Client) -> Result<(), Failure>) -> Result<(), Failure> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async { command(&self.connect().await?).await })
    }

    async fn connect(&self) -> Result<Client, Failure> {
        let credential = self.token.as_ref().map(|token| format!("Bearer {}", token.trim()).parse());
        let credential = credential
            .transpose()
            .map_err(|_| Failure::new("the token holds a character that no token has"))?;
        let unreachable = |error: tonic::transport::Error| {
            let causes =
                std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
            let cause = causes.last().map(ToString::to_string).unwrap_or_default();
            Failure::new(format!(
                "cannot reach pathward at {}: {cause}; is it running, and is --server right?",
                self.server
            ))
        };
        let endpoint = match (&self.server, self.tls()?) {
            (Address::Unix(_), _) => Endpoint::from_shared(self.server.to_string()),
            (Address::Tcp(address), None) => Endpoint::from_shared(format!("http://{address}")),
            (Address::Tcp(address), Some(tls)) => Endpoint::from_shared(format!("https://{address}"))
                .and_then(|endpoint| endpoint.tls_config(tls)),
        };
        // Pings, not a deadline, find a dead server: a watch has no end, and a large write takes its time.
        let endpoint = (endpoint.map_err(unreachable)?.connect_timeout(Duration::from_secs(10)))
            .http2_keep_alive_interval(Duration::from_secs(10));
        let channel = endpoint.connect().await.map_err(unreachable)?;
        Ok(Client {
            connection: InterceptedService::new(channel, Credential(credential)),
            output: self.output,
        })
    }

    fn tls(&self) -> Result<Option<ClientTlsConfig>, Failure> {
        let read = |path: &Path| files::read_text(path).map_err(Failure::new);
        let tls = match &self.ca_file {
            Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(path)?)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        match (&self.cert_file, &self.key_file) {
            (Some(certificate), Some(key)) => {
                Ok(Some(tls.identity(Identity::from_pem(read(certificate)?, read(key)?))))
            }
            (None, None) => Ok((self.tls || self.ca_file.is_some()).then_some(tls)),
            _ => Err(Failure::new("mutual TLS needs both --cert-file and --key-file")),
        }
    }
}

#[derive(Clone)]
pub struct Credential(Option<AsciiMetadataValue>);

impl Interceptor for Credential {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

type Connection = InterceptedService<Channel, Credential>;

pub struct Client {
    connection: Connection,
    pub output: Format,
}

impl Client {
    pub fn checks(&self) -> CheckServiceClient<Connection> {
        CheckServiceClient::new(self.connection.clone()).max_decoding_message_size(usize::MAX)
    }

    /// One ACL can be larger than a client takes by default.
    pub fn acls(&self) -> AclServiceClient<Connection> {
        AclServiceClient::new(self.connection.clone()).max_decoding_message_size(usize::MAX)
    }

    pub fn permissions(&self) -> PermissionServiceClient<Connection> {
        PermissionServiceClient::new(self.connection.clone())
    }

    pub fn backups(&self) -> BackupServiceClient<Connection> {
        BackupServiceClient::new(self.connection.clone())
    }

    pub fn realms(&self) -> RealmServiceClient<Connection> {
        RealmServiceClient::new(self.connection.clone())
    }

    pub fn keys(&self) -> ApiKeyServiceClient<Connection> {
        ApiKeyServiceClient::new(self.connection.clone())
    }
}
