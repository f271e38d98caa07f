//! What the layer answers in a service's place. It tells nothing about ACLs, or about the client's faults.

use http::{HeaderValue, Response, StatusCode, header::WWW_AUTHENTICATE};
use tonic::{Code, Status};

use crate::{Denial, Error, ErrorKind};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Protocol {
    Http,
    Grpc,
}

pub(crate) enum Refusal {
    Denied(Denial),
    Malformed,
    Unavailable,
}

impl Refusal {
    /// Only a bad path is the request's fault. In particular, a refusal of the client's own token is no 401.
    pub(crate) fn of_error(error: Error) -> Self {
        let is_about_path = matches!(error.reason(), None | Some("INVALID_PATH" | "LIMIT_EXCEEDED"));
        if error.kind() == ErrorKind::InvalidInput && is_about_path {
            tracing::debug!(%error, "refused a malformed request");
            Self::Malformed
        } else {
            tracing::warn!(%error, "refused a request, since pathward gave no decision");
            Self::Unavailable
        }
    }

    pub(crate) fn into_response<B: Default>(self, protocol: Protocol) -> Response<B> {
        let (status, code, message) = match &self {
            Self::Denied(Denial::Unauthenticated) => {
                (StatusCode::UNAUTHORIZED, Code::Unauthenticated, "this request needs a bearer token")
            }
            Self::Denied(Denial::InvalidToken { .. }) => {
                (StatusCode::UNAUTHORIZED, Code::Unauthenticated, "the token was refused")
            }
            Self::Denied(Denial::Forbidden) => {
                (StatusCode::FORBIDDEN, Code::PermissionDenied, "you may not make this request")
            }
            Self::Malformed => (StatusCode::BAD_REQUEST, Code::InvalidArgument, "the path is malformed"),
            Self::Unavailable => {
                (StatusCode::SERVICE_UNAVAILABLE, Code::Unavailable, "authorization is unavailable")
            }
        };
        if let Protocol::Grpc = protocol {
            return Status::new(code, message).into_http();
        }
        let mut response = Response::new(B::default());
        *response.status_mut() = status;
        let challenge = match self {
            Self::Denied(Denial::Unauthenticated) => "Bearer",
            Self::Denied(Denial::InvalidToken { .. }) => r#"Bearer error="invalid_token""#,
            _ => return response,
        };
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        response
    }
}
