//! A gRPC client that neither encodes nor decodes, since it shares a core with the checks that are measured.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use bytes::{Buf, Bytes};
use h2::{
    Ping, PingPong, SendStream,
    client::{Builder, ResponseFuture, SendRequest},
};
use tokio::net::TcpStream;
use tonic::{Code, Status};

const WINDOW: u32 = 1 << 24;

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

pub struct Client {
    requests: SendRequest<Bytes>,
    pings: PingPong,
}

pub struct Call {
    request: SendStream<Bytes>,
    response: ResponseFuture,
}

impl Client {
    pub async fn connect(address: SocketAddr) -> Result<Self> {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        let mut builder = Builder::new();
        builder.initial_window_size(WINDOW).initial_connection_window_size(WINDOW);
        let (requests, mut connection) = builder.handshake(socket).await?;
        let pings = connection.ping_pong().context("the connection has no pings")?;
        tokio::spawn(connection);
        Ok(Self { requests, pings })
    }

    pub async fn round_trip(&mut self) -> Result<()> {
        self.pings.ping(Ping::opaque()).await?;
        Ok(())
    }

    /// Sends only the headers.
    pub async fn open(&self, method: &str, token: Option<&str>) -> Result<Call> {
        let head = http::Request::post(format!("http://localhost{method}"))
            .header("content-type", "application/grpc");
        let head = token
            .into_iter()
            .fold(head, |head, token| head.header("authorization", format!("Bearer {token}")));
        let (response, request) = self.requests.clone().ready().await?.send_request(head.body(())?, false)?;
        Ok(Call { request, response })
    }

    pub async fn call(&self, method: &str, token: Option<&str>, body: Bytes) -> Result<Bytes> {
        Ok(self.open(method, token).await?.finish(body).await??)
    }
}

impl Call {
    /// The outer error is the transport's.
    pub async fn finish(mut self, body: Bytes) -> Result<Result<Bytes, Status>> {
        // This fails where the call was shed already, which its answer shows.
        drop(self.request.send_data(body, true));
        let (head, mut body) = self.response.await?.into_parts();
        if let Some(status) = Status::from_header_map(&head.headers) {
            return Ok(Err(status));
        }
        let mut framed = Vec::new();
        while let Some(piece) = body.data().await.transpose()? {
            body.flow_control().release_capacity(piece.len())?;
            framed.extend_from_slice(&piece);
        }
        let status = body.trailers().await?.as_ref().and_then(Status::from_header_map);
        let (status, mut message) = (status.context("an answer has no status")?, Bytes::from(framed));
        if status.code() != Code::Ok {
            return Ok(Err(status));
        }
        message.try_copy_to_slice(&mut [0; 5])?;
        Ok(Ok(message))
    }
}
