//! Accepts connections, serves HTTP on them, and drains them.

use std::{
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::conn::auto::Builder,
};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::{
    sync::CancellationToken,
    task::{AbortOnDropHandle, TaskTracker},
};

use super::{
    admission::{Activity, Admission, Lanes, Limits},
    coalesce::Coalesced,
    listener::{Accepted, Listener},
    stall::{Executor, Watched},
    tls::Tls,
};
use crate::{api::Handler, model::limits, quota::Quota};

const WARN_EVERY: Duration = Duration::from_secs(10);
/// Well past the longest token, so that it is our limit that refuses one, and says so.
const HEADER_BYTES: usize = 4 * limits::TOKEN_BYTES.max;
const STREAMS: u32 = 1024;
/// h2 closes a connection whose unread frames, at 256 bytes each, outweigh half its window. A client that asks
/// ahead on a stream of checks must run out of the stream's window well before that.
const STREAM_WINDOW: u32 = 64 << 10;
const CONNECTION_WINDOW: u32 = 64 * STREAM_WINDOW;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Http2,
    Any,
}

#[derive(Clone)]
pub struct Connections {
    limits: Limits,
    lanes: Lanes,
    draining: CancellationToken,
    tasks: TaskTracker,
}

impl Connections {
    pub fn new(limits: Limits) -> Self {
        let (draining, tasks) = Default::default();
        Self { limits, lanes: Lanes::new(&limits), draining, tasks }
    }

    /// `tls` covers TCP. A Unix socket is guarded by its file's permissions.
    pub fn accept(
        &self,
        listener: Listener,
        protocol: Protocol,
        tls: Option<Arc<Tls>>,
        handler: Arc<dyn Handler>,
    ) {
        let (this, room) = (self.clone(), Quota::new(self.limits.connections));
        self.tasks.spawn(async move {
            let mut warned = None;
            while let Some(accepted) = this.draining.run_until_cancelled(listener.accept()).await {
                match accepted.map(|stream| room.take(1).map(|place| (stream, place))) {
                    Ok(Some((stream, place))) => {
                        let connection = this.clone().open(stream, protocol, tls.clone(), handler.clone());
                        this.tasks.spawn(async move { (connection.await, drop(place)) });
                    }
                    Ok(None) if warned.is_some_and(|at: Instant| at.elapsed() < WARN_EVERY) => {}
                    Ok(None) => {
                        warned = Some(Instant::now());
                        tracing::warn!(
                            limit = this.limits.connections,
                            "closing new connections: --max-connections is reached"
                        );
                    }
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
                match tokio::time::timeout(self.limits.client_timeout, tls.acceptor().accept(stream)).await {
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
        let Limits { client_timeout, idle_timeout, .. } = self.limits;
        let mut builder = Builder::new(Executor(client_timeout));
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(client_timeout)
            .max_buf_size(HEADER_BYTES)
            .max_headers(256);
        builder
            .http2()
            .timer(TokioTimer::new())
            .max_header_list_size(HEADER_BYTES as u32)
            .max_concurrent_streams(STREAMS)
            // By default, 21 calls that are cancelled before we see them end all the others on their connection.
            .max_pending_accept_reset_streams(STREAMS as usize)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            // Finds watchers whose client is gone.
            .keep_alive_interval(Duration::from_secs(60));
        if protocol == Protocol::Http2 {
            // gRPC has no use for a date.
            builder.http2().auto_date_header(false);
            builder = builder.http2_only();
        }
        let activity = Activity::default();
        let service =
            Admission { handler, lanes: self.lanes.clone(), activity: activity.clone(), client_timeout };
        let connection = builder.serve_connection(TokioIo::new(Coalesced(stream)), service);
        let mut connection = pin!(Watched::new(connection, client_timeout));
        // A task of its own, so that the many wake-ups of a busy connection do not poll its timer too.
        let draining = self.draining.clone();
        let mut unwanted = AbortOnDropHandle::new(tokio::spawn(async move {
            let mut pause = client_timeout;
            while draining.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
                if activity.was_idle() {
                    return client_timeout;
                }
                pause = idle_timeout;
            }
            Duration::MAX
        }));
        let ended = tokio::select! {
            biased;
            ended = connection.as_mut() => ended,
            grace = &mut unwanted => {
                connection.as_mut().inner().graceful_shutdown();
                tokio::time::timeout(grace.unwrap_or_default(), connection).await.unwrap_or(None)
            }
        };
        match ended {
            Some(Ok(())) => {}
            Some(Err(error)) => tracing::debug!(%error, "a connection ended with an error"),
            None => tracing::debug!("closed the connection of a client that stopped reading"),
        }
    }
}
