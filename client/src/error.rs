use std::fmt;

use tonic::{Code, Status};
use tonic_types::StatusExt;

/// Why a call gave no answer. A denial is not an error, but a [`Decision`](crate::Decision).
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    reason: Option<String>,
    message: String,
}

/// What can be done about an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A malformed path, permission, identity or setting, or one past a limit.
    InvalidInput,
    /// The client's own token was refused.
    Unauthenticated,
    /// The client may not make this call.
    PermissionDenied,
    /// An expected rev did not match: read again, and retry.
    Conflict,
    /// The server's state forbids the change.
    Rejected,
    /// The server cannot be reached, or cannot answer now. A write may or may not have been made.
    Unavailable,
    /// The deadline passed. A write may or may not have been made.
    Timeout,
    /// A fault in the server, or an answer that this version does not understand.
    Other,
}

impl Error {
    /// What can be done about it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The server's stable reason, such as `STALE_REV`. `None` if the error is not from the server.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, reason: None, message: message.into() }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn unexpected(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Other, format!("cannot understand pathward's answer: {what}"))
    }

    // Not `From`, which would make tonic's type a part of the public surface.
    pub(crate) fn from_status(status: Status) -> Self {
        let reason = status.get_details_error_info().map(|info| info.reason);
        let kind = match (status.code(), reason.as_deref()) {
            (Code::Unavailable, _) | (_, Some("OVERLOADED")) => ErrorKind::Unavailable,
            // The server gives every error a reason, so these are how tonic reports a broken connection.
            (Code::Unknown | Code::Internal | Code::Cancelled, None) => ErrorKind::Unavailable,
            (Code::InvalidArgument, _) | (_, Some("LIMIT_EXCEEDED")) => ErrorKind::InvalidInput,
            (Code::ResourceExhausted, _) => ErrorKind::Unavailable,
            (Code::Unauthenticated, _) => ErrorKind::Unauthenticated,
            (Code::PermissionDenied, _) => ErrorKind::PermissionDenied,
            (Code::Aborted, _) => ErrorKind::Conflict,
            (Code::FailedPrecondition, _) => ErrorKind::Rejected,
            (Code::DeadlineExceeded, _) => ErrorKind::Timeout,
            _ => ErrorKind::Other,
        };
        let message = match (&reason, std::error::Error::source(&status)) {
            (Some(_), _) => status.message().into(),
            (None, Some(source)) => format!("cannot reach pathward: {}", root_cause(source)),
            (None, None) => format!("the call to pathward failed: {}", status.message()),
        };
        Self { kind, reason, message }
    }

    pub(crate) fn is_broken_connection(&self) -> bool {
        self.kind == ErrorKind::Unavailable && self.reason.is_none()
    }
}

/// The outer errors of the transport say no more than "transport error".
pub(crate) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.reason {
            Some(reason) => write!(f, "{} ({reason})", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}
