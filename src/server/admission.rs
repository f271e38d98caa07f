//! Lets a call in if its lane has room, and sheds it if not.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use http::{Version, header::EXPECT};
use http_body::{Body, Frame, SizeHint};
use http_body_util::{BodyExt, Limited};
use tokio::task::{JoinError, JoinHandle};

use super::stall::{self, Turn};
use crate::{
    api::{Handler, Lane, Request, Response},
    background,
    model::limits::MESSAGE_BYTES,
    quota::{Quota, Share},
    service::Error,
    telemetry,
};

/// A larger answer is handed over in pieces, so that its call counts until the client has taken nearly all.
const PIECE_BYTES: usize = 64 << 10;
/// How long a shed call waits for the rest of its request: far less than a proxy waits for its denial.
const SHED_PATIENCE: Duration = Duration::from_millis(20);
/// How many shed calls may wait so. Further ones are answered at once.
const MAX_LINGERING: usize = 1024;

#[derive(Clone, Copy)]
pub struct Limits {
    /// Of each listener.
    pub connections: usize,
    pub checks: usize,
    pub admin_calls: usize,
    pub streams: usize,
    /// For a client to send a request, or to take the next piece of an answer.
    pub client_timeout: Duration,
    pub idle_timeout: Duration,
}

#[derive(Clone)]
pub struct Lanes {
    checks: Quota,
    admin_calls: Quota,
    streams: Quota,
    lingering: Quota,
}

impl Lanes {
    pub fn new(limits: &Limits) -> Self {
        let [checks, admin_calls, streams] =
            [limits.checks, limits.admin_calls, limits.streams].map(Quota::new);
        Self { checks, admin_calls, streams, lingering: Quota::new(MAX_LINGERING) }
    }

    fn enter(&self, lane: Lane) -> Result<Share, Error> {
        let (quota, limit) = match lane {
            Lane::Check => (&self.checks, "checks in flight (--max-checks)"),
            Lane::Admin => (&self.admin_calls, "admin calls in flight (--max-admin-calls)"),
            Lane::Stream => (&self.streams, "open streams (--max-streams)"),
        };
        quota.take(1).ok_or(Error::Shed(limit)).inspect_err(|_| telemetry::count_shed())
    }
}

/// Whether a connection is in use. Each open call holds a clone.
#[derive(Clone, Default)]
pub struct Activity(Arc<AtomicBool>);

impl Activity {
    /// Whether no call is open, and none has been since this was last asked.
    pub fn was_idle(&self) -> bool {
        // This one and the connection's service are the two that are always there.
        let is_open = Arc::strong_count(&self.0) > 2;
        !self.0.swap(is_open, Ordering::Relaxed) && !is_open
    }

    fn begin(&self) -> Self {
        self.0.store(true, Ordering::Relaxed);
        self.clone()
    }
}

/// The handler of one connection, as hyper's service.
pub struct Admission {
    pub handler: Arc<dyn Handler>,
    pub lanes: Lanes,
    pub activity: Activity,
    pub client_timeout: Duration,
}

impl Admission {
    /// Discards the request first. An HTTP/1 client that is still sending would get a reset and not the answer,
    /// and h2 closes a connection on which too many messages arrive for calls that have ended.
    fn shed(&self, mut request: Request, lane: Lane, cause: Error) -> BoxFuture<'static, Response> {
        let Some(place) = self.lanes.lingering.take(1).filter(|_| !request.headers().contains_key(EXPECT))
        else {
            return Box::pin(ready(self.handler.refuse(request, cause)));
        };
        let is_upload = lane == Lane::Admin && request.version() < Version::HTTP_2;
        let patience = if is_upload { self.client_timeout } else { SHED_PATIENCE };
        let handler = self.handler.clone();
        Box::pin(async move {
            let mut rest = Limited::new(request.body_mut(), MESSAGE_BYTES.max);
            let discard = async { while let Some(Ok(_)) = rest.frame().await {} };
            tokio::time::timeout(patience, discard).await.unwrap_or_default();
            drop(place);
            handler.refuse(request, cause)
        })
    }
}

struct Ticket {
    lane: Lane,
    _place: Option<Share>,
    _activity: Activity,
}

pub struct Reply(Work);

enum Work {
    Here(BoxFuture<'static, Response>, Option<Ticket>),
    /// The task has the ticket, since its work goes on when the client leaves.
    Background(JoinHandle<(Response, Option<Ticket>)>),
}

impl hyper::service::Service<Request> for Admission {
    type Response = http::Response<Admitted>;
    type Error = JoinError;
    type Future = Reply;

    fn call(&self, request: Request) -> Reply {
        let lane = self.handler.lane(&request);
        let ticket = |place| Some(Ticket { lane, _place: place, _activity: self.activity.begin() });
        Reply(match self.lanes.enter(lane) {
            Err(cause) => Work::Here(self.shed(request, lane, cause), ticket(None)),
            Ok(place) if lane == Lane::Admin => {
                let (response, ticket) = (self.handler.handle(request), ticket(Some(place)));
                Work::Background(background::spawn(async move { (response.await, ticket) }))
            }
            Ok(place) => Work::Here(self.handler.handle(request), ticket(Some(place))),
        })
    }
}

impl Future for Reply {
    type Output = Result<http::Response<Admitted>, JoinError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let (response, ticket) = match &mut self.0 {
            Work::Here(response, ticket) => (ready!(response.as_mut().poll(context)), ticket.take()),
            Work::Background(task) => ready!(Pin::new(task).poll(context))?,
        };
        stall::announce(Turn::Client);
        Poll::Ready(Ok(response.map(|body| Admitted { body, rest: Bytes::new(), ticket })))
    }
}

/// The body of an answer, which keeps its call's place until it is sent.
pub struct Admitted {
    body: tonic::body::Body,
    rest: Bytes,
    ticket: Option<Ticket>,
}

impl Body for Admitted {
    type Data = Bytes;
    type Error = tonic::Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.rest.is_empty() {
            let polled = Pin::new(&mut self.body).poll_frame(context);
            stall::announce(if polled.is_ready() { Turn::Client } else { Turn::Server });
            // The Nexus SDK reads event streams without undoing chunking, so their frames must stay whole.
            let may_split = self.ticket.as_ref().is_some_and(|ticket| ticket.lane != Lane::Stream);
            match ready!(polled) {
                Some(Ok(frame))
                    if may_split && frame.data_ref().is_some_and(|data| data.len() > PIECE_BYTES) =>
                {
                    self.rest = frame.into_data().unwrap_or_default();
                }
                other => return Poll::Ready(other),
            }
        }
        stall::announce(Turn::Client);
        let piece = match self.rest.len() {
            // A copy, so that the piece which may wait for the client does not keep all the others.
            ..=PIECE_BYTES => Bytes::copy_from_slice(&std::mem::take(&mut self.rest)),
            _ => self.rest.split_to(PIECE_BYTES),
        };
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map(|bytes| SizeHint::with_exact(bytes + self.rest.len() as u64)).unwrap_or_default()
    }
}

impl Drop for Admitted {
    fn drop(&mut self) {
        stall::announce(Turn::Server);
    }
}
