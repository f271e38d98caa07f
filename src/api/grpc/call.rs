//! Runs a method of each shape, and turns its errors into statuses.

use std::sync::Arc;

use futures_util::{Stream, future::BoxFuture};
use hyper::body::Incoming;
use prost::Message;
use tonic::{Status, Streaming};
use tower::service_fn;

use super::{
    codec::{Codec, Decoded},
    frames,
};
use crate::{
    api::{self, Backend, Request, Response},
    model::{Invalid, limits},
    service::{Bearer, Error, Service},
};

/// What every method gets beside its message.
pub struct Call {
    pub service: Arc<Service>,
    headers: http::HeaderMap,
}

impl Call {
    pub fn bearer(&self) -> Result<Bearer<'_>, Error> {
        Ok(api::bearer(&self.headers)?)
    }

    fn open(backend: &Backend, request: Request) -> (Result<Self, Error>, Incoming) {
        let (head, body) = request.into_parts();
        (backend.service().map(|service| Self { service: service.clone(), headers: head.headers }), body)
    }
}

pub trait Input: Message + Default + 'static {}
impl<T: Message + Default + 'static> Input for T {}

pub fn unary<In: Input, Out: Message + 'static, F>(
    backend: &Backend,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<Out, Error>> + Send + 'static,
{
    let (call, body) = Call::open(backend, request);
    Box::pin(async move {
        let started = receive(body).await.and_then(|message| Ok((call?, message)));
        match started {
            Ok((call, message)) => {
                method(call, message).await.map_or_else(failure, |answer| frames::reply(&answer))
            }
            Err(error) => failure(error),
        }
    })
}

pub fn server_stream<In: Input, Out: Message + 'static, F, S>(
    backend: &Backend,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Status>> + Send + 'static,
{
    duplex(backend, request, move |call, mut messages| async move {
        let message = messages.message().await.map_err(|status| status.message().to_owned());
        let message = message.and_then(|message| message.ok_or("the request has no message".into()));
        method(call, message.map_err(Invalid::Argument)??).await
    })
}

pub fn duplex<In: Input, Out: Message + 'static, F, S>(
    backend: &Backend,
    request: Request,
    method: impl FnOnce(Call, Streaming<Decoded<In>>) -> F + Send + 'static,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Status>> + Send + 'static,
{
    let (call, body) = Call::open(backend, request);
    let mut once = Some((call, method));
    let service = service_fn(move |request: tonic::Request<_>| {
        let (once, messages) = (once.take(), request.into_inner());
        async move {
            let (call, method) = once.ok_or_else(|| Error::Internal("a call was started twice".into()))?;
            Ok(tonic::Response::new(method(call?, messages).await?))
        }
    });
    Box::pin(async move {
        let mut grpc =
            tonic::server::Grpc::new(Codec::default()).max_decoding_message_size(limits::MESSAGE_BYTES.max);
        grpc.streaming(service, http::Request::new(body)).await
    })
}

async fn receive<In: Input>(body: Incoming) -> Result<In, Error> {
    Ok(In::decode(&*frames::read(body).await?).map_err(|error| Invalid::Argument(error.to_string()))?)
}

fn failure(error: Error) -> Response {
    Status::from(error).into_http()
}
