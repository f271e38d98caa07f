//! The messages of a request.
//!
//! tonic treats every call as a stream, with a buffer and a boxed decoder each way. For a message that
//! arrives in one piece, as a check does, that costs more than the decision.

use bytes::{Buf, Bytes};
use futures_util::FutureExt;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use prost::Message;

use super::PREFIX_BYTES;
use crate::{
    api::intake::Intake,
    background,
    model::{Invalid, limits},
    protobuf::{Field, take_field},
    service::Error,
};

/// Decoding more than this would hold up checks for over a millisecond.
const DECODED_IN_PLACE_BYTES: usize = 256 << 10;

pub struct Messages {
    body: Incoming,
    /// Received, and not yet handed out.
    rest: Bytes,
}

impl Messages {
    pub fn new(body: Incoming) -> Self {
        Self { body, rest: Bytes::new() }
    }

    /// The message of a request that must have just one.
    pub async fn only(&mut self, intake: &Intake) -> Result<Bytes, Error> {
        let message = self.next(intake).await?.ok_or_else(|| malformed("it ends early"))?;
        if self.fill().await? { Err(malformed("more follows its message")) } else { Ok(message) }
    }

    /// Waits for a message to begin for however long that takes. One that is too long is refused unread.
    pub async fn next(&mut self, intake: &Intake) -> Result<Option<Bytes>, Error> {
        if !self.fill().await? {
            return Ok(None);
        }
        if let Some(message) = self.take_whole()? {
            return Ok(Some(message));
        }
        Ok(Some(Box::pin(intake.in_time(self.join(intake))).await?.slice(PREFIX_BYTES..)))
    }

    /// The next message, if it has arrived in one piece.
    pub fn next_if_here(&mut self) -> Result<Option<Bytes>, Error> {
        self.fill().now_or_never().transpose()?;
        self.take_whole()
    }

    fn take_whole(&mut self) -> Result<Option<Bytes>, Error> {
        Ok(framed_length(&self.rest)?.filter(|length| *length <= self.rest.len()).map(|length| {
            let mut framed = self.rest.split_to(length);
            framed.advance(PREFIX_BYTES);
            framed
        }))
    }

    async fn join(&mut self, intake: &Intake) -> Result<Bytes, Error> {
        let mut buffer = intake.buffer();
        loop {
            let missing = framed_length(buffer.as_ref())?.unwrap_or(PREFIX_BYTES) - buffer.as_ref().len();
            if missing == 0 {
                return Ok(buffer.finish());
            }
            if !self.fill().await? {
                return Err(malformed("it ends early"));
            }
            buffer.push(&self.rest.split_to(missing.min(self.rest.len())))?;
        }
    }

    /// False at the end of the request.
    async fn fill(&mut self) -> Result<bool, Error> {
        while self.rest.is_empty() {
            let Some(frame) = self.body.frame().await else { return Ok(false) };
            self.rest = frame.map_err(|error| malformed(&error.to_string()))?.into_data().unwrap_or_default();
        }
        Ok(true)
    }
}

/// With its prefix, once that has arrived.
fn framed_length(start: &[u8]) -> Result<Option<usize>, Error> {
    let Some([compressed, length @ ..]) = start.first_chunk::<PREFIX_BYTES>() else { return Ok(None) };
    if *compressed != 0 {
        return Err(malformed("it is compressed, which pathward does not take"));
    }
    let length = u32::from_be_bytes(*length) as usize;
    limits::MESSAGE_BYTES.admit(length)?;
    Ok(Some(PREFIX_BYTES + length))
}

fn malformed(cause: &str) -> Error {
    Invalid::Argument(format!("the request is not one gRPC message: {cause}")).into()
}

pub async fn decode<In: Message + Default + 'static>(message: &Bytes) -> Result<In, Error> {
    let decode = |bytes: &[u8]| Ok(In::decode(bytes).map_err(|error| Invalid::Argument(error.to_string()))?);
    if message.len() <= DECODED_IN_PLACE_BYTES {
        return decode(message);
    }
    let message = message.clone();
    let decoded = background::spawn_blocking(move || {
        // An empty message takes two bytes to send, and a hundred once decoded.
        limits::MESSAGE_FIELDS.admit(count_fields(&message, 3).0)?;
        decode(&message)
    });
    decoded.await.map_err(|error| Error::Internal(error.to_string()))?
}

/// The strings and messages in a message, and whether all of it reads as one. Without the schema, a string
/// that happens to read as a message counts as one.
pub fn count_fields(mut rest: &[u8], depth: u8) -> (usize, bool) {
    let mut count = 0;
    while !rest.is_empty() {
        let Ok((_, field)) = take_field(&mut rest) else { return (count, false) };
        if let Field::Bytes(inner) = field {
            let (fields, whole) = if depth > 1 { count_fields(inner, depth - 1) } else { (0, true) };
            // Decoding builds all that comes before a fault, so a long run counts even if it ends in one.
            count += 1 + if whole || fields > 4 { fields } else { 0 };
        }
    }
    (count, true)
}
