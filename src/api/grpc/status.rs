//! The status code and the stable reason of each error. `docs/grpc.md` lists them.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{
    model::{Invalid, limits},
    service::{Error, Rejection},
};

pub fn classify(error: &Error) -> (Code, &'static str) {
    match error {
        Error::Invalid(Invalid::Path(..)) => (Code::InvalidArgument, "INVALID_PATH"),
        Error::Invalid(Invalid::Permission(..)) => (Code::InvalidArgument, "INVALID_PERMISSION"),
        Error::Invalid(Invalid::Identity(..)) => (Code::InvalidArgument, "INVALID_IDENTITY"),
        Error::Invalid(Invalid::PageToken) => (Code::InvalidArgument, "INVALID_PAGE_TOKEN"),
        Error::Invalid(Invalid::Limit { limit: limits::MESSAGE_BYTES, .. }) => {
            (Code::ResourceExhausted, "LIMIT_EXCEEDED")
        }
        Error::Invalid(Invalid::Limit { .. }) => (Code::InvalidArgument, "LIMIT_EXCEEDED"),
        Error::Invalid(Invalid::Label(_) | Invalid::Time(..) | Invalid::Argument(_)) => {
            (Code::InvalidArgument, "INVALID_ARGUMENT")
        }
        Error::Token(_) => (Code::Unauthenticated, "INVALID_TOKEN"),
        Error::Rejected(Rejection::RealmNotFound(_)) => (Code::NotFound, "REALM_NOT_FOUND"),
        Error::Rejected(Rejection::RealmAlreadyExists(_)) => (Code::Aborted, "STALE_REV"),
        Error::Rejected(Rejection::RealmIsReadOnly(_)) => (Code::FailedPrecondition, "REALM_IN_CONFIG"),
        Error::Rejected(Rejection::RealmAlreadyDeprecated(_)) => {
            (Code::FailedPrecondition, "REALM_DEPRECATED")
        }
        Error::Rejected(Rejection::OpenIdConfigInUse { .. } | Rejection::IssuerInUse { .. }) => {
            (Code::AlreadyExists, "PROVIDER_IN_USE")
        }
        // Only the Nexus routes meet the others.
        Error::Rejected(_) => (Code::FailedPrecondition, "REJECTED"),
        Error::Discovery(_) => (Code::FailedPrecondition, "DISCOVERY_FAILED"),
        Error::Denied { .. } => (Code::PermissionDenied, "PERMISSION_DENIED"),
        Error::UnknownPermissions(_) => (Code::InvalidArgument, "UNKNOWN_PERMISSION"),
        Error::MinimumPermission(_) => (Code::FailedPrecondition, "MINIMUM_PERMISSION"),
        Error::StaleRev { .. } => (Code::Aborted, "STALE_REV"),
        Error::DenialOutsideDomain { .. } => (Code::FailedPrecondition, "DENIAL_OUTSIDE_DOMAIN"),
        Error::Lockout => (Code::FailedPrecondition, "LOCKOUT"),
        Error::NoSuchRev { .. } => (Code::NotFound, "REV_NOT_FOUND"),
        Error::NoSuchKey => (Code::NotFound, "API_KEY_NOT_FOUND"),
        Error::RevisionNotReached { .. } => (Code::Unavailable, "REVISION_NOT_REACHED"),
        Error::NoDocuments => (Code::FailedPrecondition, "DOCUMENTS_NOT_CONFIGURED"),
        Error::Overloaded | Error::Shed(_) => (Code::ResourceExhausted, "OVERLOADED"),
        Error::SlowClient(_) => (Code::DeadlineExceeded, "SLOW_CLIENT"),
        Error::NotReady => (Code::Unavailable, "NOT_READY"),
        Error::Stale => (Code::Unavailable, "STALE"),
        Error::Diverged(_) => (Code::Unavailable, "LOG_DIVERGED"),
        Error::LogUnavailable(_) => (Code::Unavailable, "LOG_UNAVAILABLE"),
        Error::ReadOnlyDatabase(_) | Error::FromFile => (Code::FailedPrecondition, "READ_ONLY"),
        Error::ShuttingDown => (Code::Unavailable, "SHUTTING_DOWN"),
        Error::WriteFailed(_) => (Code::Unavailable, "WRITE_OUTCOME_UNKNOWN"),
        Error::ReadOnly => (Code::Unavailable, "WRITES_STOPPED"),
        Error::Storage(_) => (Code::Internal, "STORAGE"),
        Error::Internal(_) => (Code::Internal, "INTERNAL"),
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, reason) = classify(&error);
        if code == Code::Internal {
            tracing::error!(%error, "a call failed");
        }
        let details = ErrorDetails::with_error_info(reason, "pathward", HashMap::new());
        Status::with_error_details(code, error.to_string(), details)
    }
}
