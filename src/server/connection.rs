//! Accepts connections, serves HTTP on them, and drains them.

use std::{
    convert::Infallible,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    coalesce::Coalesced,
    listener::{Accepted, Listener},
    tls::Tls,
};
use crate::{
    api::{Handler, Request, Response},
    model::limits,
};

const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(10);
/// Well past the longest token, so that it is our limit that refuses one, and says so.
const HEADER_BYTES: usize = 4 * limits::TOKEN_BYTES.max;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Http2,
    Any,
}

#[derive(Clone, Default)]
pub struct Connections {
    draining: CancellationToken,
    tasks: TaskTracker,
}

impl Connections {
    /// `tls` covers TCP. A Unix socket is guarded by its file's permissions.
    pub fn accept(
        &self,
        listener: Listener,
        protocol: Protocol,
        tls: Option<Arc<Tls>>,
        handler: Arc<dyn Handler>,
    ) {
        let this = self.clone();
        self.tasks.spawn(async move {
            while let Some(accepted) = this.draining.run_until_cancelled(listener.accept()).await {
                match accepted {
                    Ok(stream) => drop(this.tasks.spawn(this.clone().open(
                        stream,
                        protocol,
                        tls.clone(),
                        handler.clone(),
                    ))),
                    Err(error) => {
                        // Mostly for want of file descriptors, which trying again at once would not mend.
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(50)).await;
                    }
                }
            }
        });
    }

    /// Takes no new connections or calls, and waits for those under way.
    pub async fn drain(&self) {
        self.draining.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    async fn open(
        self,
        stream: Accepted,
        protocol: Protocol,
        tls: Option<Arc<Tls>>,
        handler: Arc<dyn Handler>,
    ) {
        match (stream, tls) {
            (Accepted::Unix(stream), _) => self.serve(stream, protocol, handler).await,
            (Accepted::Tcp(stream), None) => self.serve(stream, protocol, handler).await,
            (Accepted::Tcp(stream), Some(tls)) => {
                match tokio::time::timeout(HANDSHAKE_DEADLINE, tls.acceptor().accept(stream)).await {
                    Ok(Ok(stream)) => self.serve(stream, protocol, handler).await,
                    Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
                    Err(_) => tracing::debug!("a TLS handshake timed out"),
                }
            }
        }
    }

    async fn serve<S>(&self, stream: S, protocol: Protocol, handler: Arc<dyn Handler>)
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let mut builder = Builder::new(TokioExecutor::new());
        builder.http1().timer(TokioTimer::new()).max_buf_size(HEADER_BYTES).max_headers(256);
        builder
            .http2()
            .timer(TokioTimer::new())
            .max_header_list_size(HEADER_BYTES as u32)
            .max_concurrent_streams(1024)
            // Finds watchers whose client is gone.
            .keep_alive_interval(Duration::from_secs(60));
        if protocol == Protocol::Http2 {
            builder = builder.http2_only();
        }
        let service = Adapter(handler);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(Coalesced(stream)), service));
        // A token of its own, since each poll of the connection locks it.
        let ended = match self.draining.child_token().run_until_cancelled(connection.as_mut()).await {
            Some(ended) => ended,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = ended {
            tracing::debug!(%error, "a connection ended with an error");
        }
    }
}

/// A handler as hyper's service. Written out, because rustc cannot prove the closure form `Send`.
struct Adapter(Arc<dyn Handler>);

struct Reply(futures_util::future::BoxFuture<'static, Response>);

impl hyper::service::Service<Request> for Adapter {
    type Response = Response;
    type Error = Infallible;
    type Future = Reply;

    fn call(&self, request: Request) -> Reply {
        Reply(self.0.handle(request))
    }
}

impl Future for Reply {
    type Output = Result<Response, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context).map(Ok)
    }
}
