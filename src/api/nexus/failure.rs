//! The status, type and fields that Nexus gives each refusal.

use std::fmt::Display;

use http::{HeaderValue, Method, StatusCode, header::ALLOW};
use serde_json::{Map, Value, json};
use tonic::Code;

use super::{iri::Base, reply, route::Resource};
use crate::{
    api::{Response, grpc::classify, respond},
    authn::{DiscoveryError, Fault, TokenError},
    model::Invalid,
    service::{Error, Rejection},
};

const CONTEXT: &str = "https://bluebrain.github.io/nexus/contexts/error.json";
const ACCESS_DENIED: &str = "AccessDenied";
const INCORRECT_REV: &str = "IncorrectRev";
const MALFORMED: &str = "MalformedRequestContent";
const NO_ENTITY: &str = "RequestEntityExpected";
const VOID: &str = "AclCannotContainEmptyPermissionCollection";
const WRONG_METHOD: &str = "HttpMethodNotAllowed";

pub struct Failure {
    status: StatusCode,
    kind: &'static str,
    reason: String,
    fields: Map<String, Value>,
    /// The methods that the route takes, if it was asked with another.
    allowed: &'static [Method],
}

impl Failure {
    pub fn new(status: StatusCode, kind: &'static str, reason: impl Display) -> Self {
        Self { status, kind, reason: reason.to_string(), fields: Map::new(), allowed: &[] }
    }

    pub fn bad_request(kind: &'static str, reason: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, kind, reason)
    }

    pub fn invalid(reason: impl Display) -> Self {
        Self::bad_request("ValidationRejection", reason)
    }

    pub fn bad_query(reason: impl Display) -> Self {
        Self::bad_request("MalformedQueryParam", reason)
    }

    pub fn malformed(reason: impl Display) -> Self {
        Self::bad_request(MALFORMED, reason)
    }

    pub fn no_entity() -> Self {
        Self::bad_request(NO_ENTITY, "the request needs a JSON body")
    }

    pub fn not_found(reason: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, "NotFound", reason)
    }

    pub fn wrong_method(allowed: &'static [Method], reason: impl Display) -> Self {
        Self { allowed, ..Self::new(StatusCode::METHOD_NOT_ALLOWED, WRONG_METHOD, reason) }
    }

    pub fn internal(error: impl Display) -> Self {
        tracing::error!(%error, "a call failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "InternalError", error)
    }

    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(key.into(), value.into());
        self
    }

    /// Adds the fields that name what was asked for, which the service's errors do not know.
    pub fn about(self, resource: &Resource, base: &Base) -> Self {
        match (self.kind, resource) {
            (INCORRECT_REV, Resource::Acl(path)) => self.with("path", path.as_str()),
            (ACCESS_DENIED, Resource::Acl(path)) => self.with("resource", base.acl(path)),
            (ACCESS_DENIED, Resource::Permissions) => self.with("resource", base.permissions()),
            (ACCESS_DENIED, Resource::Realms) => self.with("resource", base.realms()),
            (ACCESS_DENIED, Resource::Realm(label)) => self.with("resource", base.realm(label)),
            (ACCESS_DENIED, Resource::Events(stream)) => self.with("resource", base.stream(*stream)),
            _ => self,
        }
    }

    pub fn into_v1(self) -> Response {
        let lead = json!({ "@context": CONTEXT, "@type": self.kind, "reason": self.reason });
        self.render(reply::JSON_LD, lead)
    }

    pub fn into_v0(self) -> Response {
        let (message, supported) = (&self.reason, self.method_names());
        let lead = match self.kind {
            MALFORMED | NO_ENTITY => {
                json!({ "code": "WrongOrInvalidJson", "message": message, "details": message })
            }
            WRONG_METHOD => {
                json!({ "code": "MethodNotSupported", "message": message, "supported": supported })
            }
            code => json!({ "code": code, "message": message }),
        };
        self.render(reply::JSON, lead)
    }

    fn method_names(&self) -> Vec<&'static str> {
        self.allowed.iter().map(Method::as_str).collect()
    }

    fn render(self, content_type: &'static str, lead: Value) -> Response {
        let body = reply::text(&reply::both(lead, &self.fields)).unwrap_or_default();
        let mut response = respond(self.status, content_type, body);
        let allow =
            HeaderValue::try_from(self.method_names().join(", ")).ok().filter(|names| !names.is_empty());
        response.headers_mut().extend(allow.map(|names| (ALLOW, names)));
        response
    }
}

impl From<Invalid> for Failure {
    fn from(invalid: Invalid) -> Self {
        Self::invalid(invalid)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let bad = |kind| Self::bad_request(kind, &error);
        match &error {
            Error::Invalid(Invalid::Path(..) | Invalid::Label(_)) => Self::invalid(&error),
            Error::Invalid(_) => Self::malformed(&error),
            Error::Token(cause) => of_token(cause),
            Error::Rejected(rejection) => of_rejection(rejection),
            Error::Discovery(cause) => of_discovery(cause),
            Error::Denied { permission, .. } => Self::new(StatusCode::FORBIDDEN, ACCESS_DENIED, &error)
                .with("permission", permission.as_str()),
            Error::UnknownPermissions(names) => bad("UnknownPermissions").with("permissions", names.names()),
            Error::DenialOutsideDomain { path, .. } => bad(VOID).with("path", path.as_str()),
            Error::StaleRev { provided, current, .. } => {
                Self::new(StatusCode::CONFLICT, INCORRECT_REV, &error)
                    .with("provided", *provided)
                    .with("expected", *current)
            }
            _ => match classify(&error).0 {
                Code::Unavailable | Code::ResourceExhausted => {
                    Self::new(StatusCode::SERVICE_UNAVAILABLE, "ServiceUnavailable", &error)
                }
                Code::InvalidArgument | Code::FailedPrecondition | Code::OutOfRange => Self::invalid(&error),
                Code::NotFound => Self::not_found(&error),
                Code::Aborted | Code::AlreadyExists => Self::new(StatusCode::CONFLICT, "Conflict", &error),
                Code::PermissionDenied => Self::new(StatusCode::FORBIDDEN, ACCESS_DENIED, &error),
                Code::DeadlineExceeded => Self { kind: "OperationTimedOut", ..Self::internal(&error) },
                _ => Self::internal(&error),
            },
        }
    }
}

fn of_token(error: &TokenError) -> Failure {
    let kind = match error {
        // The token may well be good, so the client must not throw it away.
        TokenError::UserinfoUnavailable => {
            return Failure::new(StatusCode::INTERNAL_SERVER_ERROR, "InternalError", error);
        }
        TokenError::NotBearer
        | TokenError::SeveralHeaders
        | TokenError::Empty
        | TokenError::Malformed(_)
        | TokenError::Invalid(_) => "InvalidAccessTokenFormat",
        TokenError::NoIssuer => "AccessTokenDoesNotContainAnIssuer",
        TokenError::UnknownIssuer(_) => "UnknownAccessTokenIssuer",
        TokenError::NoSubject(_) => "AccessTokenDoesNotContainSubject",
        _ => "InvalidAccessToken",
    };
    Failure::new(StatusCode::UNAUTHORIZED, "InvalidAccessToken", error)
        .with("rejection", json!({ "@type": kind, "reason": error.to_string() }))
}

fn of_rejection(rejection: &Rejection) -> Failure {
    let bad = |kind| Failure::bad_request(kind, rejection);
    match rejection {
        Rejection::RealmNotFound(label) => bad("RealmNotFound").with("label", label.as_str()),
        Rejection::RealmAlreadyExists(label) => bad("RealmAlreadyExists").with("label", label.as_str()),
        Rejection::RealmAlreadyDeprecated(label) => {
            bad("RealmAlreadyDeprecated").with("label", label.as_str())
        }
        Rejection::RealmIsReadOnly(label) => bad("RealmIsReadOnly").with("label", label.as_str()),
        Rejection::IssuerInUse { label, .. } => bad("RealmIssuerAlreadyExists").with("label", label.as_str()),
        Rejection::OpenIdConfigInUse { label, url } => bad("RealmOpenIdConfigAlreadyExists")
            .with("label", label.as_str())
            .with("openIdConfig", url.as_str()),
        Rejection::AclNotFound(path) => {
            Failure::new(StatusCode::NOT_FOUND, "AclNotFound", rejection).with("path", path.as_str())
        }
        Rejection::AclIsEmpty(path) => bad("AclIsEmpty").with("path", path.as_str()),
        Rejection::VoidAcl(path) => bad(VOID).with("path", path.as_str()),
        Rejection::NothingToUpdate(path) => bad("NothingToBeUpdated").with("path", path.as_str()),
        Rejection::ReplaceWithNothing => bad("CannotReplaceWithEmptyCollection"),
        Rejection::AppendNothing => bad("CannotAppendEmptyCollection"),
        Rejection::SubtractNothing => bad("CannotSubtractEmptyCollection"),
        Rejection::SubtractUndefined(names) => {
            bad("CannotSubtractUndefinedPermissions").with("permissions", names.names())
        }
        Rejection::SubtractFromMinimum(names) => {
            bad("CannotSubtractFromMinimumCollection").with("permissions", names.names())
        }
        Rejection::DeleteMinimum => bad("CannotDeleteMinimumCollection"),
    }
}

fn of_discovery(error: &DiscoveryError) -> Failure {
    let bad = |kind| Failure::bad_request(kind, error).with("document", error.document.as_str());
    let at = |kind, field| bad(kind).with("location", format!(".{field}"));
    match error.fault {
        Fault::ConfigUnreachable => bad("UnsuccessfulOpenIdConfigResponse"),
        Fault::Issuer => at("IllegalIssuerFormat", "issuer"),
        Fault::GrantTypes => at("IllegalGrantTypeFormat", "grant_types_supported"),
        Fault::JwksUri => at("IllegalJwksUriFormat", "jwks_uri"),
        Fault::Endpoint(field) => at("IllegalEndpointFormat", field),
        Fault::KeysUnreachable => bad("UnsuccessfulJwksResponse"),
        Fault::KeysFormat => bad("IllegalJwkFormat"),
        Fault::NoValidKeys => bad("NoValidKeysFound"),
    }
}
