//! Runs a method: frames and limits by tonic, errors by `status`.

use std::sync::Arc;

use futures_util::{Stream, future::BoxFuture};
use prost::Message;
use tonic::{Code, Status, Streaming};
use tower::service_fn;

use super::{
    codec::{Codec, Decoded},
    status,
};
use crate::{
    api::{self, Backend, Request, Response},
    model::limits,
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

    fn open<T>(backend: &Backend, request: tonic::Request<T>) -> Result<(Self, T), Error> {
        let (metadata, _, message) = request.into_parts();
        Ok((Self { service: backend.service()?.clone(), headers: metadata.into_headers() }, message))
    }
}

pub trait Input: Message + Default + 'static {}
impl<T: Message + Default + 'static> Input for T {}

pub fn server<In: Input, Out: Message + 'static>() -> tonic::server::Grpc<Codec<In, Out>> {
    tonic::server::Grpc::new(Codec::default()).max_decoding_message_size(limits::MESSAGE_BYTES.max)
}

pub fn unary<In: Input, Out: Message + 'static, F>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<Out, Error>> + Send + 'static,
{
    let backend = backend.clone();
    Box::pin(async move {
        let service = service_fn(|request| {
            run(&backend, request, move |call, message: Decoded<In>| Ok(method(call, message?)))
        });
        name_size_limit(server().unary(service, request).await)
    })
}

pub fn server_stream<In: Input, Out: Message + 'static, F, S>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, In) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Status>> + Send + 'static,
{
    let backend = backend.clone();
    Box::pin(async move {
        let service = service_fn(|request| {
            run(&backend, request, move |call, message: Decoded<In>| Ok(method(call, message?)))
        });
        name_size_limit(server().server_streaming(service, request).await)
    })
}

pub fn duplex<In: Input, Out: Message + 'static, F, S>(
    backend: &Arc<Backend>,
    request: Request,
    method: fn(Call, Streaming<Decoded<In>>) -> F,
) -> BoxFuture<'static, Response>
where
    F: Future<Output = Result<S, Error>> + Send + 'static,
    S: Stream<Item = Result<Out, Status>> + Send + 'static,
{
    let backend = backend.clone();
    Box::pin(async move {
        let service =
            service_fn(|request| run(&backend, request, move |call, messages| Ok(method(call, messages))));
        server().streaming(service, request).await
    })
}

fn run<T, R, F: Future<Output = Result<R, Error>>, M: FnOnce(Call, T) -> Result<F, Error>>(
    backend: &Backend,
    request: tonic::Request<T>,
    method: M,
) -> impl Future<Output = Result<tonic::Response<R>, Status>> + use<T, R, F, M> {
    let started = Call::open(backend, request).and_then(|(call, message)| method(call, message));
    async move { Ok(tonic::Response::new(started?.await?)) }
}

/// tonic refuses an oversized message itself, and without a reason that programs can rely on.
fn name_size_limit(response: Response) -> Response {
    match response.extensions().get::<Status>() {
        Some(refusal) if refusal.code() == Code::OutOfRange => status::oversized().into_http(),
        _ => response,
    }
}
