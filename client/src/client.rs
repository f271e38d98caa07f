//! The connection, and what every call shares: its credential and its deadline.

use std::{fmt, sync::Arc, time::Duration};

use tonic::{
    Request, Response, Status,
    metadata::AsciiMetadataValue,
    transport::{Channel, Endpoint},
};

use crate::{
    Error, ErrorKind,
    proto::{acl_service_client::AclServiceClient, check_service_client::CheckServiceClient},
};

/// A connection to pathward, which is made again whenever it breaks. Clones are cheap, and share it.
#[derive(Clone)]
#[must_use]
pub struct Client {
    endpoint: Arc<Endpoint>,
    channel: Channel,
    credential: Option<AsciiMetadataValue>,
    timeout: Duration,
    pub(crate) min_revision: u64,
}

impl Client {
    pub(crate) fn new(endpoint: Endpoint, timeout: Duration) -> Self {
        let channel = endpoint.connect_lazy();
        Self { endpoint: Arc::new(endpoint), channel, credential: None, timeout, min_revision: 0 }
    }

    /// A clone that calls with another JWT or API key.
    pub fn with_token(&self, token: &str) -> Result<Self, Error> {
        let token = token.trim();
        if token.is_empty() {
            return Err(Error::invalid("the client's token is empty"));
        }
        let mut credential = AsciiMetadataValue::try_from(format!("Bearer {token}"))
            .map_err(|_| Error::invalid("the client's token holds a character that no token has"))?;
        credential.set_sensitive(true);
        Ok(Self { credential: Some(credential), ..self.clone() })
    }

    /// A clone whose calls have another deadline.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// A clone whose checks see at least this revision, such as that of [`Mutated`](crate::Mutated). A server
    /// that does not reach it within a second fails the check. Other calls, such as [`acl`](Self::acl), do not
    /// wait for it.
    pub fn with_min_revision(&self, revision: u64) -> Self {
        Self { min_revision: revision, ..self.clone() }
    }

    pub(crate) fn with_own_connection(&self) -> Self {
        Self { channel: self.endpoint.connect_lazy(), ..self.clone() }
    }

    pub(crate) fn checks(&self) -> CheckServiceClient<Channel> {
        CheckServiceClient::new(self.channel.clone())
    }

    /// One ACL can be larger than tonic takes by default.
    pub(crate) fn acls(&self) -> AclServiceClient<Channel> {
        AclServiceClient::new(self.channel.clone()).max_decoding_message_size(usize::MAX)
    }

    pub(crate) fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(credential) = &self.credential {
            request.metadata_mut().insert("authorization", credential.clone());
        }
        request
    }

    pub(crate) async fn in_time<T>(&self, call: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        tokio::time::timeout(self.timeout, call).await.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Timeout, format!("pathward did not answer within {:?}", self.timeout)))
        })
    }

    /// A call that changes nothing gets a second try, since it may be the first to find the connection dead.
    pub(crate) async fn read<T, F>(&self, call: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        self.in_time(async {
            match answer(call()).await {
                Err(error) if error.is_broken_connection() => {}
                result => return result,
            }
            answer(call()).await
        })
        .await
    }
}

pub(crate) async fn answer<T>(call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T, Error> {
    call.await.map(Response::into_inner).map_err(Error::from_status)
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("timeout", &self.timeout)
            .field("min_revision", &self.min_revision)
            .finish_non_exhaustive()
    }
}
