//! The gRPC listener: package `pathward.v1`, Envoy's ext_authz, health and reflection.
//!
//! Methods are routed here and not by tonic's generated servers, so that every failure, an undecodable
//! message included, becomes one of our errors, and a stream can outlive a bad message.

mod acls;
mod api_keys;
mod backup;
mod call;
mod checks;
mod convert;
mod documents;
pub mod incoming;
mod lookups;
pub(super) mod outgoing;
mod permissions;
mod realms;
mod status;
mod stream_check;
mod watch;

use std::{convert::Infallible, sync::Arc};

use futures_util::future::{BoxFuture, ready};
use tonic::Status;
use tonic_health::{ServingStatus, server::HealthReporter};
use tower::{ServiceExt, util::BoxCloneSyncService};

pub(super) use self::status::classify;
pub use self::watch::parts as event_parts;
use super::{Backend, Handler, Lane, Request, Response, envoy, observe};
use crate::{proto, service::Error};

const SERVICES: &[&str] = &[
    "pathward.v1.CheckService",
    "pathward.v1.AclService",
    "pathward.v1.DocumentService",
    "pathward.v1.PermissionService",
    "pathward.v1.ApiKeyService",
    "pathward.v1.RealmService",
    "pathward.v1.BackupService",
    envoy::SERVICE,
];

/// Before each message: a flag for compression, and the length.
const PREFIX_BYTES: usize = 5;
/// For health and reflection, whose requests only name something.
const STANDARD_MESSAGE_BYTES: usize = 16 << 10;

type Standard = BoxCloneSyncService<Request, Response, Infallible>;

pub struct Grpc {
    backend: Arc<Backend>,
    reporter: HealthReporter,
    health: Standard,
    reflection: Standard,
    old_reflection: Standard,
}

impl Grpc {
    pub async fn new(backend: Arc<Backend>) -> Result<Self, tonic_reflection::server::Error> {
        let describe = || {
            let builder = tonic_reflection::server::Builder::configure();
            builder
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let (reporter, health) = tonic_health::server::health_reporter();
        let grpc = Self {
            backend,
            reporter,
            health: Standard::new(health.max_decoding_message_size(STANDARD_MESSAGE_BYTES)),
            reflection: Standard::new(
                describe().build_v1()?.max_decoding_message_size(STANDARD_MESSAGE_BYTES),
            ),
            old_reflection: Standard::new(
                describe().build_v1alpha()?.max_decoding_message_size(STANDARD_MESSAGE_BYTES),
            ),
        };
        grpc.report_health().await;
        Ok(grpc)
    }

    fn delegate(&self, service: &Standard, request: Request) -> BoxFuture<'static, Response> {
        let (backend, response) = (self.backend.clone(), service.clone().oneshot(request));
        Box::pin(async move {
            let response = async { Ok(response.await.unwrap_or_else(|never| match never {})) };
            backend.intake.in_time(response).await.unwrap_or_else(outgoing::failure)
        })
    }

    /// Ends the streams of `grpc.health.v1`, which would otherwise hold up a drain.
    pub async fn end_health_watches(&self) {
        for service in SERVICES.iter().chain([&""]) {
            self.reporter.clone().clear_service_status(service).await;
        }
    }

    /// Brings `grpc.health.v1` in line with `/readyz`.
    pub async fn report_health(&self) {
        let status = self.backend.readiness().map_or(ServingStatus::NotServing, |()| ServingStatus::Serving);
        for service in SERVICES.iter().chain([&""]) {
            self.reporter.set_service_status(service, status).await;
        }
    }
}

impl Handler for Grpc {
    fn handle(&self, request: Request) -> BoxFuture<'static, Response> {
        use call::{duplex, server_stream, unary};
        let backend = &self.backend;
        let path = request.uri().path();
        match path.strip_prefix("/pathward.v1.").unwrap_or(path) {
            envoy::METHOD => envoy::handle(backend.clone(), request),
            "CheckService/Check" => unary(backend, request, checks::check),
            "CheckService/BatchCheck" => unary(backend, request, checks::batch_check),
            "CheckService/StreamCheck" => duplex(backend, request, stream_check::stream_check),
            "CheckService/WhoAmI" => unary(backend, request, checks::who_am_i),
            "AclService/GetAcl" => unary(backend, request, acls::get),
            "AclService/ListAcls" => unary(backend, request, acls::list),
            "AclService/ExportAcls" => server_stream(backend, request, acls::export),
            "AclService/MutateAcls" => unary(backend, request, acls::mutate),
            "AclService/LookupPaths" => unary(backend, request, lookups::paths),
            "AclService/LookupIdentities" => unary(backend, request, lookups::identities),
            "DocumentService/CheckDocuments" => unary(backend, request, documents::check),
            "DocumentService/SearchFilter" => unary(backend, request, documents::search_filter),
            "AclService/Watch" => server_stream(backend, request, watch::watch),
            "PermissionService/ListPermissions" => unary(backend, request, permissions::list),
            "PermissionService/RegisterPermissions" => unary(backend, request, permissions::register),
            "PermissionService/UnregisterPermissions" => unary(backend, request, permissions::unregister),
            "ApiKeyService/CreateApiKey" => unary(backend, request, api_keys::create),
            "ApiKeyService/ListApiKeys" => unary(backend, request, api_keys::list),
            "ApiKeyService/RevokeApiKey" => unary(backend, request, api_keys::revoke),
            "RealmService/ListRealms" => unary(backend, request, realms::list),
            "RealmService/GetRealm" => unary(backend, request, realms::get),
            "RealmService/PutRealm" => unary(backend, request, realms::put),
            "RealmService/DeprecateRealm" => unary(backend, request, realms::deprecate),
            "BackupService/Backup" => server_stream(backend, request, backup::backup),
            _ if path.starts_with("/grpc.health.v1.") => self.delegate(&self.health, request),
            _ if path.starts_with("/grpc.reflection.v1.") => self.delegate(&self.reflection, request),
            _ if path.starts_with("/grpc.reflection.v1alpha.") => {
                self.delegate(&self.old_reflection, request)
            }
            _ => Box::pin(ready(
                Status::unimplemented("this version of pathward has no such method").into_http(),
            )),
        }
    }

    fn lane(&self, request: &Request) -> Lane {
        let path = request.uri().path();
        match path.strip_prefix("/pathward.v1.").unwrap_or(path) {
            envoy::METHOD
            | "CheckService/Check"
            | "CheckService/BatchCheck"
            | "CheckService/WhoAmI"
            | "/grpc.health.v1.Health/Check"
            | "DocumentService/CheckDocuments"
            | "DocumentService/SearchFilter" => Lane::Check,
            "CheckService/StreamCheck"
            | "AclService/Watch"
            | "BackupService/Backup"
            | "/grpc.health.v1.Health/Watch" => Lane::Stream,
            _ if path.starts_with("/grpc.reflection.") => Lane::Stream,
            _ => Lane::Admin,
        }
    }

    fn refuse(&self, request: Request, cause: Error) -> Response {
        observe::failed(observe::api_of(request.uri().path()), &cause);
        if request.uri().path() == envoy::METHOD { envoy::refuse(&cause) } else { outgoing::failure(cause) }
    }
}
