//! Receives a request's body, within limits of size and time.

use std::time::Duration;

use bytes::Bytes;
use http::{
    StatusCode,
    header::{CONTENT_TYPE, EXPECT},
    request::Parts,
};
use http_body::Body;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;

use super::{failure::Failure, reply};
use crate::model::limits::MESSAGE_BYTES;

const DEADLINE: Duration = Duration::from_secs(30);

pub async fn read(head: &Parts, body: &mut Incoming) -> Result<Bytes, Failure> {
    let oversized = || {
        let reason = format!("the body is over the limit of {} bytes", MESSAGE_BYTES.max);
        Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "RequestEntityTooLarge", reason)
    };
    if body.is_end_stream() {
        return Err(Failure::no_entity());
    }
    require_json(head)?;
    if body.size_hint().lower() > MESSAGE_BYTES.max as u64 {
        return Err(oversized());
    }
    match tokio::time::timeout(DEADLINE, Limited::new(body, MESSAGE_BYTES.max).collect()).await {
        Ok(Ok(received)) => {
            Some(received.to_bytes()).filter(|bytes| !bytes.is_empty()).ok_or_else(Failure::no_entity)
        }
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(oversized()),
        Ok(Err(error)) => Err(Failure::malformed(format!("the body could not be read: {error}"))),
        Err(_) => {
            let reason = format!("the body did not arrive within {DEADLINE:?}");
            Err(Failure::new(StatusCode::REQUEST_TIMEOUT, "RequestTimeout", reason))
        }
    }
}

/// Closing on a client that is still sending resets the connection, and it would never read its refusal.
pub fn discard_rest(head: &Parts, body: Incoming) {
    if !body.is_end_stream() && !head.headers.contains_key(EXPECT) {
        let mut rest = Limited::new(body, 2 * MESSAGE_BYTES.max);
        tokio::spawn(tokio::time::timeout(
            DEADLINE,
            async move { while let Some(Ok(_)) = rest.frame().await {} },
        ));
    }
}

/// A page of another site can post a form or plain text without asking, but not JSON.
fn require_json(head: &Parts) -> Result<(), Failure> {
    let declared = head.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    let declared = declared.unwrap_or_default().trim();
    if [reply::JSON, reply::JSON_LD].iter().any(|json| declared.eq_ignore_ascii_case(json)) {
        return Ok(());
    }
    let reason = format!("the Content-Type must be {} or {}", reply::JSON, reply::JSON_LD);
    Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "UnsupportedRequestContentType", reason))
}
