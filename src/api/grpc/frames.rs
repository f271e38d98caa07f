//! The frames of a unary call: one message in, and one message and a status out.
//!
//! tonic treats every call as a stream, with a buffer and a boxed decoder each way. For a message that
//! arrives in one piece, as a check does, that costs more than the decision.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use bytes::{Buf, Bytes, BytesMut};
use http::{HeaderMap, HeaderValue, header::CONTENT_TYPE};
use http_body::Frame;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use prost::Message;
use tonic::Status;

use crate::{
    api::Response,
    model::{Invalid, limits},
};

/// A flag for compression, and the length.
const PREFIX_BYTES: usize = 5;

/// The one message of a request. One that is too long is refused from its prefix, unread.
pub async fn read(mut body: Incoming) -> Result<Bytes, Invalid> {
    let malformed = |cause: &str| Invalid::Argument(format!("the request is not one gRPC message: {cause}"));
    let (mut first, mut joined) = (Bytes::new(), BytesMut::new());
    let mut expected = None;
    while let Some(frame) = body.frame().await {
        let Ok(data) = frame.map_err(|error| malformed(&error.to_string()))?.into_data() else { continue };
        if first.is_empty() && joined.is_empty() {
            first = data;
        } else if !data.is_empty() {
            joined.extend_from_slice(&std::mem::take(&mut first));
            joined.extend_from_slice(&data);
        }
        let so_far: &[u8] = if joined.is_empty() { &first } else { &joined };
        let Some([compressed, length @ ..]) = so_far.first_chunk::<PREFIX_BYTES>() else { continue };
        if *compressed != 0 {
            return Err(malformed("it is compressed, which pathward does not take"));
        }
        let length = u32::from_be_bytes(*length) as usize;
        limits::MESSAGE_BYTES.admit(length)?;
        if so_far.len() > *expected.insert(PREFIX_BYTES + length) {
            return Err(malformed("more follows its message"));
        }
    }
    let mut message = if joined.is_empty() { first } else { joined.freeze() };
    if expected != Some(message.len()) {
        return Err(malformed("it ends early"));
    }
    message.advance(PREFIX_BYTES);
    Ok(message)
}

/// A successful call.
pub fn reply(message: &impl Message) -> Response {
    let length = message.encoded_len();
    let Ok(stated) = u32::try_from(length) else {
        return Status::resource_exhausted("the answer is too large for one gRPC message").into_http();
    };
    let mut frame = Vec::with_capacity(PREFIX_BYTES + length);
    frame.push(0);
    frame.extend(stated.to_be_bytes());
    message.encode_raw(&mut frame);
    let mut response =
        Response::new(tonic::body::Body::new(Reply { message: Some(frame.into()), ended: false }));
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/grpc") });
    response
}

struct Reply {
    message: Option<Bytes>,
    ended: bool,
}

impl http_body::Body for Reply {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = match self.message.take() {
            Some(message) => Some(Frame::data(message)),
            None if std::mem::replace(&mut self.ended, true) => None,
            None => Some(Frame::trailers(HeaderMap::from_iter([(
                Status::GRPC_STATUS,
                const { HeaderValue::from_static("0") },
            )]))),
        };
        Poll::Ready(frame.map(Ok))
    }
}
