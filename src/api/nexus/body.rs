//! Receives a request's body, within limits of size and time.

use std::time::Duration;

use bytes::Bytes;
use http::{
    StatusCode,
    header::{CONTENT_TYPE, EXPECT},
    request::Parts,
};
use http_body::Body;
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;

use super::{failure::Failure, reply};
use crate::{api::intake::Intake, model::limits::MESSAGE_BYTES, service::Error};

pub async fn read(head: &Parts, body: &mut Incoming, intake: &Intake) -> Result<Bytes, Failure> {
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
    let receive = async {
        let mut buffer = intake.buffer();
        while let Some(frame) = body.frame().await {
            let frame =
                frame.map_err(|error| Failure::malformed(format!("the body could not be read: {error}")))?;
            let piece = frame.into_data().unwrap_or_default();
            MESSAGE_BYTES.admit(buffer.as_ref().len() + piece.len()).map_err(|_| oversized())?;
            buffer.push(&piece)?;
        }
        Some(buffer.finish()).filter(|bytes| !bytes.is_empty()).ok_or_else(Failure::no_entity)
    };
    let late =
        Failure::new(StatusCode::REQUEST_TIMEOUT, "RequestTimeout", Error::SlowClient(intake.patience));
    tokio::time::timeout(intake.patience, receive).await.unwrap_or(Err(late))
}

/// Closing on a client that is still sending resets the connection, and it would never read its refusal.
pub fn discard_rest(head: &Parts, body: Incoming, patience: Duration) {
    if !body.is_end_stream() && !head.headers.contains_key(EXPECT) {
        let mut rest = Limited::new(body, 2 * MESSAGE_BYTES.max);
        tokio::spawn(tokio::time::timeout(
            patience,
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
