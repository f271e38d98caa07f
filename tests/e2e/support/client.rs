//! The generated clients with a credential, and short forms of the common calls.

use pathward::internal::proto::{
    self, acl_service_client::AclServiceClient, api_key_service_client::ApiKeyServiceClient,
    check_service_client::CheckServiceClient, permission_service_client::PermissionServiceClient,
};
use tonic::{
    Code, Request, Response, Status, Streaming,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Channel, Endpoint},
};
use tonic_types::StatusExt;

use super::{DEADLINE, append, bare, question, strings, transaction};

#[derive(Clone)]
pub struct Bearer(Option<String>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(token) = &self.0 {
            request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        }
        Ok(request)
    }
}

pub type Connection = InterceptedService<Channel, Bearer>;

/// Has tonic's default settings. Methods that give no `Result` assert success.
#[derive(Clone)]
pub struct Client {
    channel: Channel,
    bearer: Bearer,
}

impl Client {
    /// To `host:port` or `unix:PATH`, on the first call.
    pub fn connect(address: &str) -> Self {
        let uri = if address.starts_with("unix:") { address.into() } else { format!("http://{address}") };
        Self::over(Endpoint::from_shared(uri).unwrap().timeout(DEADLINE).connect_lazy())
    }

    pub fn over(channel: Channel) -> Self {
        Self { channel, bearer: Bearer(None) }
    }

    /// On the same connection.
    pub fn with_token(&self, token: &str) -> Self {
        Self { channel: self.channel.clone(), bearer: Bearer(Some(token.into())) }
    }

    pub fn token(&self) -> &str {
        self.bearer.0.as_deref().unwrap()
    }

    pub fn connection(&self) -> Connection {
        InterceptedService::new(self.channel.clone(), self.bearer.clone())
    }

    pub fn checks(&self) -> CheckServiceClient<Connection> {
        CheckServiceClient::new(self.connection())
    }

    pub fn acls(&self) -> AclServiceClient<Connection> {
        AclServiceClient::new(self.connection())
    }

    pub fn permissions(&self) -> PermissionServiceClient<Connection> {
        PermissionServiceClient::new(self.connection())
    }

    pub fn keys(&self) -> ApiKeyServiceClient<Connection> {
        ApiKeyServiceClient::new(self.connection())
    }

    pub async fn check(&self, request: proto::CheckRequest) -> Result<proto::CheckResponse, Status> {
        self.checks().check(request).await.map(Response::into_inner)
    }

    /// Whether the caller itself is allowed.
    pub async fn may(&self, path: &str, permission: &str) -> bool {
        self.check(question(path, permission)).await.unwrap().allowed
    }

    /// Whether bare identities are allowed.
    pub async fn allows(&self, identities: &[&str], path: &str, permission: &str) -> bool {
        let request = proto::CheckRequest { subject: bare(identities), ..question(path, permission) };
        self.check(request).await.unwrap().allowed
    }

    pub async fn revision(&self) -> u64 {
        self.check(question("/", "acls/read")).await.unwrap().revision
    }

    pub async fn whoami(&self) -> Result<proto::WhoAmIResponse, Status> {
        self.checks().who_am_i(proto::WhoAmIRequest {}).await.map(Response::into_inner)
    }

    pub async fn mutate(
        &self,
        request: proto::MutateAclsRequest,
    ) -> Result<proto::MutateAclsResponse, Status> {
        self.acls().mutate_acls(request).await.map(Response::into_inner)
    }

    pub async fn try_write(
        &self,
        mutations: impl IntoIterator<Item = proto::Mutation>,
    ) -> Result<proto::MutateAclsResponse, Status> {
        self.mutate(transaction(mutations)).await
    }

    pub async fn write(
        &self,
        mutations: impl IntoIterator<Item = proto::Mutation>,
    ) -> proto::MutateAclsResponse {
        self.try_write(mutations).await.unwrap()
    }

    /// Gives the revision after the grant.
    pub async fn grant(&self, path: &str, identity: &str, permissions: &[&str]) -> u64 {
        self.write([append(path, identity, permissions)]).await.revision
    }

    /// With all identities, however large.
    pub async fn acl_at(&self, path: &str, rev: u64) -> Result<proto::Acl, Status> {
        let request = proto::GetAclRequest { path: path.into(), rev, all_identities: true };
        let found = self.acls().max_decoding_message_size(usize::MAX).get_acl(request).await?;
        Ok(found.into_inner().acl.unwrap())
    }

    pub async fn acl(&self, path: &str) -> proto::Acl {
        self.acl_at(path, 0).await.unwrap()
    }

    /// Every page.
    pub async fn list(&self, mut request: proto::ListAclsRequest) -> Result<Vec<proto::Acl>, Status> {
        let mut acls = Vec::new();
        loop {
            let page = self.acls().list_acls(request.clone()).await?.into_inner();
            acls.extend(page.acls);
            if page.next_page_token.is_empty() {
                return Ok(acls);
            }
            request.page_token = page.next_page_token;
        }
    }

    pub async fn watch(
        &self,
        path: &str,
        after_revision: Option<u64>,
    ) -> Result<Streaming<proto::WatchResponse>, Status> {
        let request = proto::WatchRequest { path: path.into(), after_revision };
        self.acls().watch(request).await.map(Response::into_inner)
    }

    pub async fn catalogue(&self) -> proto::ListPermissionsResponse {
        self.permissions().list_permissions(proto::ListPermissionsRequest {}).await.unwrap().into_inner()
    }

    pub async fn register(&self, names: &[&str]) -> Result<proto::RegisterPermissionsResponse, Status> {
        let request = proto::RegisterPermissionsRequest { permissions: strings(names), expected_rev: None };
        self.permissions().register_permissions(request).await.map(Response::into_inner)
    }

    pub async fn create_key(&self, identities: &[&str]) -> Result<proto::CreateApiKeyResponse, Status> {
        let request = proto::CreateApiKeyRequest { identities: strings(identities), ..Default::default() };
        self.keys().create_api_key(request).await.map(Response::into_inner)
    }

    /// A client with a new API key for these identities.
    pub async fn client_for(&self, identities: &[&str]) -> Self {
        self.with_token(&self.create_key(identities).await.unwrap().token)
    }

    pub async fn revoke_key_of(&self, holder: &Self) {
        let id = holder.whoami().await.unwrap().api_key_id;
        self.keys().revoke_api_key(proto::RevokeApiKeyRequest { id }).await.unwrap();
    }
}

/// The next message of a stream, within the deadline.
pub async fn next<T>(stream: &mut Streaming<T>) -> Result<T, Status> {
    let message = tokio::time::timeout(DEADLINE, stream.message()).await.expect("the stream is silent");
    message.map(|message| message.expect("the stream ended without an error"))
}

pub trait Refusal {
    /// Asserts the status code and the reason of the `ErrorInfo`, and gives the message.
    #[track_caller]
    fn refused(self, code: Code, reason: &str) -> String;
}

impl<T> Refusal for Result<T, Status> {
    fn refused(self, code: Code, reason: &str) -> String {
        let Err(status) = self else { panic!("the call succeeded, instead of failing with {reason}") };
        let found = status.get_details_error_info().map(|info| info.reason);
        assert_eq!((status.code(), found.as_deref()), (code, Some(reason)), "{}", status.message());
        status.message().into()
    }
}
