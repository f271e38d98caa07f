//! gRPC frame by frame, for calls that a real client would finish or read.

use std::future::poll_fn;

use bytes::Bytes;
use h2::{
    RecvStream, SendStream,
    client::{Builder, ResponseFuture, SendRequest},
};
use pathward::internal::envoy;
use prost::Message;
use tokio::{net::TcpStream, task::JoinHandle};
use tonic::Status;

use super::world::in_time;
use crate::support::*;

pub const CHECK: &str = "/pathward.v1.CheckService/Check";
pub const STREAM_CHECK: &str = "/pathward.v1.CheckService/StreamCheck";
pub const GET_ACL: &str = "/pathward.v1.AclService/GetAcl";
pub const MUTATE_ACLS: &str = "/pathward.v1.AclService/MutateAcls";
pub const WATCH: &str = "/pathward.v1.AclService/Watch";
pub const EXT_AUTHZ: &str = "/envoy.service.auth.v3.Authorization/Check";

/// One connection, which does not reconnect.
pub struct Wire {
    requests: SendRequest<Bytes>,
    connection: JoinHandle<Result<(), h2::Error>>,
}

pub struct Call {
    pub request: SendStream<Bytes>,
    response: ResponseFuture,
}

impl Wire {
    pub async fn connect(server: &Server) -> Self {
        Self::with_window(server, 1 << 20).await
    }

    /// Takes so many bytes of each answer.
    pub async fn with_window(server: &Server, bytes: u32) -> Self {
        let socket = TcpStream::connect(server.address("grpc")).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let (requests, connection) =
            Builder::new().initial_window_size(bytes).handshake(socket).await.unwrap();
        Self { requests, connection: tokio::spawn(connection) }
    }

    /// Sends the headers of a call, which then holds a place in its lane.
    pub async fn open(&self, method: &str) -> Call {
        let head = http::Request::post(format!("http://localhost{method}"));
        let head = head.header("content-type", "application/grpc").body(()).unwrap();
        let mut requests = in_time(self.requests.clone().ready()).await.unwrap();
        let (response, request) = requests.send_request(head, false).unwrap();
        Call { request, response }
    }

    pub async fn call(&self, method: &str, message: &impl Message) -> Result<Bytes, Status> {
        self.open(method).await.finish(message).await
    }

    /// Takes all the places of an empty lane, and asserts that the next call is shed in the name of `flag`.
    pub async fn fill(&self, method: &str, places: usize, flag: &str) -> Vec<Call> {
        let mut calls = Vec::new();
        for _ in 0..places {
            calls.push(self.open(method).await);
        }
        let one_more = self.open(method).await.answer().await;
        assert_contains(&one_more.refused(Code::ResourceExhausted, "OVERLOADED"), flag);
        calls
    }

    pub async fn closed(mut self) {
        drop(in_time(&mut self.connection).await.unwrap());
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        self.connection.abort();
    }
}

impl Call {
    /// Returns once the server has made room for all of it, or has ended the call.
    pub async fn send(&mut self, mut bytes: Bytes) {
        while !bytes.is_empty() {
            self.request.reserve_capacity(bytes.len());
            let Some(Ok(room)) = in_time(poll_fn(|context| self.request.poll_capacity(context))).await else {
                return;
            };
            drop(self.request.send_data(bytes.split_to(room.min(bytes.len())), false));
        }
    }

    pub async fn finish(self, message: &impl Message) -> Result<Bytes, Status> {
        self.end_with(framed(&message.encode_to_vec())).answer().await
    }

    pub fn end_with(mut self, bytes: Bytes) -> Self {
        // This fails where the server has answered already, which `answer` then shows.
        drop(self.request.send_data(bytes, true));
        self
    }

    /// Waits for the headers of the answer alone.
    pub async fn unread(self) -> RecvStream {
        in_time(self.response).await.unwrap().into_body()
    }

    /// The one message of the answer. Panics if the call ends without a gRPC status.
    pub async fn answer(self) -> Result<Bytes, Status> {
        let (head, mut body) = in_time(self.response).await.unwrap().into_parts();
        if let Some(status) = Status::from_header_map(&head.headers) {
            return Err(status);
        }
        let mut framed = Vec::new();
        while let Some(piece) = in_time(body.data()).await.transpose().unwrap() {
            body.flow_control().release_capacity(piece.len()).unwrap();
            framed.extend(piece);
        }
        let status = Status::from_header_map(&in_time(body.trailers()).await.unwrap().unwrap()).unwrap();
        if status.code() == Code::Ok { Ok(Bytes::from(framed).split_off(5)) } else { Err(status) }
    }
}

pub fn framed(message: &[u8]) -> Bytes {
    [&[0][..], &(message.len() as u32).to_be_bytes(), message].concat().into()
}

pub fn is_allowed(check_response: Bytes) -> bool {
    proto::CheckResponse::decode(check_response).unwrap().allowed
}

/// What Envoy asks about a GET.
pub fn proxied(uri: &str, headers: &[(&str, &str)], extensions: &[(&str, &str)]) -> envoy::CheckRequest {
    let pair = |(key, value): &(&str, &str)| envoy::Pair {
        key: key.to_string().into(),
        value: value.to_string().into(),
        ..Default::default()
    };
    let http = envoy::HttpRequest {
        method: "GET".into(),
        path: uri.to_owned().into(),
        headers: headers.iter().map(pair).collect(),
        ..Default::default()
    };
    let request = Some(envoy::Request { http: Some(http) });
    let context_extensions = extensions.iter().map(pair).collect();
    envoy::CheckRequest { attributes: Some(envoy::AttributeContext { request, context_extensions }) }
}

/// A denial as "STATUS BODY". Asserts that the call itself succeeded, since Envoy may admit one that fails.
#[track_caller]
pub fn ruling(answer: Result<Bytes, Status>) -> Result<(), String> {
    let answer = envoy::CheckResponse::decode(answer.unwrap()).unwrap();
    match (answer.status.unwrap().code, answer.denied_response) {
        (0, None) => Ok(()),
        (1.., Some(denial)) => Err(format!("{} {}", denial.status.unwrap().code, denial.body)),
        mixed => panic!("neither an admission nor a denial: {mixed:?}"),
    }
}
