//! Runs a method of each shape, and turns its errors into statuses.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, future::BoxFuture};
use prost::Message;

use super::{
    incoming::{self, Messages},
    outgoing,
};
use crate::{
    api::{self, Backend, Request, Response, observe},
    service::{Bearer, Error, Service},
    telemetry::{Timer, traces::Parent},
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

    pub fn trace_parent(&self) -> Parent {
        Parent::of(&self.headers)
    }

    fn open(backend: &Backend, headers: http::HeaderMap) -> Result<Self, Error> {
        Ok(Self { service: backend.service()?.clone(), headers })
    }
}

/// The messages of a client's stream, not yet decoded, so that a bad one need not end it.
pub struct Requests {
    backend: Arc<Backend>,
    messages: Messages,
}

impl Requests {
    pub async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        self.messages.next(&self.backend.intake).await
    }

    pub fn next_if_here(&mut self) -> Result<Option<Bytes>, Error> {
        self.messages.next_if_here()
    }
}

pub trait Input: Message + Default + 'static {}
impl<T: Message + Default + 'static> Input for T {}

pub fn unary<In: Input, Out: Message + 'static, F>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<Out, Error>> + Send + 'static,
{
    with_message(backend, request, method, |answer| outgoing::reply(&answer))
}

pub fn server_stream<In: Input, Out: Message + 'static, F, S>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Error>> + Send + 'static,
{
    with_message(backend, request, method, outgoing::replies)
}

pub fn duplex<Out: Message + 'static, F, S>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, Requests) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Error>> + Send + 'static,
{
    let (head, body) = request.into_parts();
    let api = observe::api_of(head.uri.path());
    let call = Call::open(backend, head.headers);
    let requests = Requests { backend: backend.clone(), messages: Messages::new(body) };
    Box::pin(async move {
        let opened = async { method(call?, requests).await }.await;
        opened
            .inspect_err(|error| observe::failed(api, error))
            .map_or_else(outgoing::failure, outgoing::replies)
    })
}

fn with_message<In: Input, Out: 'static, F>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, In) -> F,
    render: fn(Out) -> Response,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<Out, Error>> + Send + 'static,
{
    let (backend, (head, body)) = (backend.clone(), request.into_parts());
    let api = observe::api_of(head.uri.path());
    let (headers, mut messages) = (head.headers, Messages::new(body));
    Box::pin(async move {
        let _timer = api.map(Timer::start);
        let answer = async {
            // Held to the end, so that a large message counts for as long as its decoded form lives.
            let message = backend.intake.in_time(messages.only(&backend.intake)).await?;
            let input = incoming::decode(&message).await?;
            method(Call::open(&backend, headers)?, input).await
        };
        answer.await.inspect_err(|error| observe::failed(api, error)).map_or_else(outgoing::failure, render)
    })
}
