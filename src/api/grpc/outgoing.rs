//! The messages of an answer, and the status that ends it.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream::BoxStream};
use http::{HeaderMap, HeaderValue, header::CONTENT_TYPE};
use http_body::{Body, Frame};
use prost::Message;
use tonic::Status;

use super::PREFIX_BYTES;
use crate::{api::Response, service::Error};

/// Messages of a stream that are ready together are sent together, up to about this size.
const GATHERED_BYTES: usize = 16 << 10;

type Polled = Poll<Option<Result<Frame<Bytes>, Status>>>;

/// A successful call.
pub fn reply(message: &impl Message) -> Response {
    reply_with(message.encoded_len(), |framed| message.encode_raw(framed))
}

/// A successful call, whose message of about so many bytes is appended by `write`.
pub fn reply_with(bytes: usize, write: impl FnOnce(&mut Vec<u8>)) -> Response {
    let mut framed = Vec::with_capacity(PREFIX_BYTES + bytes);
    match frame(&mut framed, write) {
        Ok(()) => response(Reply { message: Some(framed.into()), ended: false }),
        Err(error) => failure(error),
    }
}

/// A stream that ends with its first error, or else in success.
pub fn replies<M: Message + 'static>(
    messages: impl Stream<Item = Result<M, Error>> + Send + 'static,
) -> Response {
    response(Replies { messages: Some(messages.boxed()), trailers: None })
}

pub fn failure(error: Error) -> Response {
    Status::from(error).into_http()
}

fn response(body: impl Body<Data = Bytes, Error = Status> + Send + 'static) -> Response {
    let mut response = Response::new(tonic::body::Body::new(body));
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/grpc") });
    response
}

fn frame(framed: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) -> Result<(), Error> {
    let start = framed.len();
    framed.extend([0; PREFIX_BYTES]);
    write(framed);
    match (
        u32::try_from(framed.len() - start - PREFIX_BYTES),
        framed.get_mut(start + 1..start + PREFIX_BYTES),
    ) {
        (Ok(length), Some(stated)) => {
            stated.copy_from_slice(&length.to_be_bytes());
            Ok(())
        }
        _ => {
            framed.truncate(start);
            Err(Error::Internal("the answer is too large for one gRPC message".into()))
        }
    }
}

fn success() -> HeaderMap {
    HeaderMap::from_iter([(Status::GRPC_STATUS, const { HeaderValue::from_static("0") })])
}

struct Reply {
    message: Option<Bytes>,
    ended: bool,
}

impl Body for Reply {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        let frame = match self.message.take() {
            Some(message) => Some(Frame::data(message)),
            None if std::mem::replace(&mut self.ended, true) => None,
            None => Some(Frame::trailers(success())),
        };
        Poll::Ready(frame.map(Ok))
    }
}

struct Replies<M> {
    messages: Option<BoxStream<'static, Result<M, Error>>>,
    trailers: Option<Result<HeaderMap, Status>>,
}

impl<M: Message> Body for Replies<M> {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        let mut gathered = Vec::new();
        while gathered.len() < GATHERED_BYTES
            && let Some(messages) = &mut self.messages
            && let Poll::Ready(next) = messages.poll_next_unpin(context)
        {
            let trailers = match next
                .map(|message| message.and_then(|it| frame(&mut gathered, |framed| it.encode_raw(framed))))
            {
                Some(Ok(())) => continue,
                Some(Err(error)) => {
                    let mut trailers = HeaderMap::new();
                    Status::from(error).add_header(&mut trailers).map(|()| trailers)
                }
                None => Ok(success()),
            };
            (self.messages, self.trailers) = (None, Some(trailers));
        }
        match self.messages {
            _ if !gathered.is_empty() => Poll::Ready(Some(Ok(Frame::data(gathered.into())))),
            Some(_) => Poll::Pending,
            None => Poll::Ready(self.trailers.take().map(|trailers| trailers.map(Frame::trailers))),
        }
    }
}
