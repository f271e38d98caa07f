//! What Envoy and forward-auth tell the app and the client, whichever of them carries it.

use std::{borrow::Cow, time::Duration};

use http::StatusCode;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::{
    model::{Caller, Identity, Kind},
    service::Refusal,
};

pub const USER_HEADER: &str = "x-pathward-user";
pub const GROUPS_HEADER: &str = "x-pathward-groups";

/// The longest that a proxied request waits for us.
pub const MAX_PATIENCE: Duration = Duration::from_secs(2);

/// Names come from claims. Escaped, none can end a header, lose its spaces or pose as two.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b',').add(b' ');

fn escaped(identity: &Identity) -> Cow<'_, str> {
    utf8_percent_encode(identity.as_str(), ESCAPED).into()
}

pub fn user(caller: &Caller) -> Cow<'_, str> {
    escaped(caller.name())
}

pub fn groups(caller: &Caller) -> String {
    let groups = caller.identities().iter().filter(|identity| identity.kind() == Kind::Group);
    groups.map(escaped).collect::<Vec<_>>().join(",")
}

/// Whether an app could take the name for `ours`. CGI and its heirs turn all punctuation into one.
pub fn reads_as(name: &[u8], ours: &str) -> bool {
    let same = |(theirs, ours): (&u8, u8)| {
        if ours == b'-' { !theirs.is_ascii_alphanumeric() } else { theirs.to_ascii_lowercase() == ours }
    };
    name.len() == ours.len() && name.iter().zip(ours.bytes()).all(same)
}

pub fn is_identity_header(name: &[u8]) -> bool {
    reads_as(name, USER_HEADER) || reads_as(name, GROUPS_HEADER)
}

/// For a CORS preflight, the method that it asks about.
pub fn preflight_for<'a>(
    method: &[u8],
    header: impl Fn(&'static str) -> Option<&'a [u8]>,
) -> Option<&'a [u8]> {
    (method == b"OPTIONS" && header("origin").is_some()).then(|| header("access-control-request-method"))?
}

/// The answer to the client. It tells nothing about ACLs or routes.
pub struct Denial {
    pub status: StatusCode,
    pub challenge: Option<&'static str>,
    pub body: Cow<'static, str>,
}

impl From<&Refusal> for Denial {
    fn from(refusal: &Refusal) -> Self {
        let because = |cause: &str| {
            format!(r#"{{"error":"{}","message":{}}}"#, refusal.reason(), serde_json::Value::from(cause))
                .into()
        };
        let (status, challenge, body) = match refusal {
            Refusal::Unauthenticated => (
                StatusCode::UNAUTHORIZED,
                Some(r#"Bearer realm="pathward""#),
                r#"{"error":"unauthenticated","message":"this request needs a bearer token"}"#.into(),
            ),
            Refusal::InvalidToken(cause) => (
                StatusCode::UNAUTHORIZED,
                Some(r#"Bearer realm="pathward", error="invalid_token""#),
                because(&cause.to_string()),
            ),
            Refusal::Forbidden => (
                StatusCode::FORBIDDEN,
                None,
                r#"{"error":"forbidden","message":"you may not make this request"}"#.into(),
            ),
            Refusal::Malformed(cause) => (StatusCode::BAD_REQUEST, None, because(cause)),
            Refusal::Unavailable(cause) => (StatusCode::SERVICE_UNAVAILABLE, None, because(cause)),
        };
        Self { status, challenge, body }
    }
}
