//! A server that every interface can ask. Alice may read `/acme`, and Bob may not.

use std::collections::BTreeMap;

use pathward::internal::{envoy as wire, proto::document_service_client::DocumentServiceClient};
use tonic::{Request, client::Grpc};
use tonic_prost::ProstCodec;

use crate::support::*;

/// Follows the realm of [`Provider::config`].
const CONFIG: &str = r#"    jwks_refresh: 1h
admins: ["group:corp:admins"]
documents: { realm: corp }
routes:
  - { path: "/projects/{org}", acl_path: "/{org}", permission: projects/read }
  - { path: "/trial/{org}", acl_path: "/{org}", permission: projects/read, shadow: true }
"#;

pub struct Rig {
    pub provider: Provider,
    pub server: Server,
    pub admin: Client,
    pub alice: Client,
    pub bob: Client,
    /// After Alice's grant.
    pub revision: u64,
}

impl Rig {
    pub async fn start(setup: Setup, more_config: &str) -> Self {
        let provider = Provider::start().await;
        let server = setup.config(&(provider.config() + CONFIG + more_config)).start().await;
        server.wait_for_log("loaded the realm's signing keys").await;
        let [admin, alice, bob] = [("admin", "admins"), ("alice", "eng"), ("bob", "sales")]
            .map(|(user, group)| server.client(&provider.token(user, &[group])));
        let revision = admin.grant("/acme", ENG, &[READ]).await;
        Self { provider, server, admin, alice, bob, revision }
    }

    pub fn reconfigure(&self, more_config: &str) {
        self.server.write_file("pathward.yaml", self.provider.config() + CONFIG + more_config);
    }

    pub async fn forward_auth(&self, who: &Client, uri: &str, headers: &[(&str, &str)]) -> u16 {
        let request = http().get(self.server.url("http", "/auth")).bearer_auth(who.token());
        let request = request.header("x-forwarded-method", "GET").header("x-forwarded-uri", uri);
        Reply::to(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)))
            .await
            .status
    }

    /// Whether Envoy is told to admit.
    pub async fn ext_authz<M: prost::Message + 'static>(&self, request: Request<M>) -> bool {
        let mut grpc = Grpc::new(self.server.anonymous().connection());
        grpc.ready().await.unwrap();
        let method = "/envoy.service.auth.v3.Authorization/Check".parse().unwrap();
        let answer = grpc.unary(request, method, ProstCodec::<M, wire::CheckResponse>::default()).await;
        answer.unwrap().into_inner().status.unwrap().code == 0
    }
}

pub fn described(who: &Client, uri: &str, headers: &[(&str, &str)]) -> Request<wire::CheckRequest> {
    let bearer = format!("Bearer {}", who.token());
    let headers = headers.iter().copied().chain([("authorization", &*bearer)]).map(|(key, value)| {
        wire::Pair { key: key.to_owned().into(), value: value.to_owned().into(), ..Default::default() }
    });
    let (method, path, headers) = ("GET".into(), uri.to_owned().into(), headers.collect());
    let request =
        Some(wire::Request { http: Some(wire::HttpRequest { method, path, headers, ..Default::default() }) });
    Request::new(wire::CheckRequest {
        attributes: Some(wire::AttributeContext { request, ..Default::default() }),
    })
}

/// Its first field holds bytes that are neither a message nor text.
pub fn garbage() -> Request<wire::Pair> {
    Request::new(wire::Pair { key: vec![0xff; 3].into(), ..Default::default() })
}

pub fn batch(paths: &[&str]) -> proto::BatchCheckRequest {
    let checks =
        paths.iter().map(|path| proto::CheckItem { path: path.to_string(), permission: READ.into() });
    proto::BatchCheckRequest { checks: checks.collect(), ..Default::default() }
}

/// Asks about a document that only Alice may read, and then about one that only Bob may.
pub async fn check_documents(who: &Client) {
    let readable = |name: &str| proto::Access { read: strings(&[name]), ..Default::default() };
    let request = proto::CheckDocumentsRequest {
        collection: "/acme".into(),
        action: proto::Action::Get.into(),
        documents: vec![readable("user:alice"), readable("user:bob")],
        ..Default::default()
    };
    DocumentServiceClient::new(who.connection()).check_documents(request).await.unwrap();
}

pub async fn stream(who: &Client, request: Request<Vec<proto::CheckRequest>>) {
    let mut answers =
        who.checks().stream_check(request.map(futures_util::stream::iter)).await.unwrap().into_inner();
    while answers.message().await.unwrap().is_some() {}
}

/// Each series of `/metrics`, with its labels as they are written.
pub async fn scrape(address: &str) -> BTreeMap<String, f64> {
    let text = http_get(&format!("http://{address}/metrics")).await.body;
    let samples =
        text.lines().filter(|line| !line.starts_with('#')).map(|line| line.rsplit_once(' ').unwrap());
    samples.map(|(series, value)| (series.into(), value.parse().unwrap())).collect()
}

pub async fn metric(server: &Server, series: &str) -> f64 {
    *scrape(&server.address("ops")).await.get(series).unwrap_or_else(|| panic!("no series {series}"))
}
