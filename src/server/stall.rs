//! Ends a call whose client has stopped reading its answer.
//!
//! hyper does not poll a body while it cannot send, so no timer in the body would fire. The body leaves word of
//! whose turn it is instead, and the timer belongs to the task that polls it.

use std::{
    cell::Cell,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use tokio::time::Sleep;

#[derive(Clone, Copy)]
pub enum Turn {
    Client,
    Server,
}

thread_local! {
    static NEWS: Cell<Option<Turn>> = const { Cell::new(None) };
}

/// Tells the [`Watched`] that is being polled.
pub fn announce(turn: Turn) {
    NEWS.set(Some(turn));
}

pin_project_lite::pin_project! {
    /// Gives `None` once it has been the client's turn for too long.
    pub struct Watched<F> {
        #[pin]
        inner: F,
        patience: Duration,
        timer: Option<Pin<Box<Sleep>>>,
    }
}

impl<F> Watched<F> {
    pub fn new(inner: F, patience: Duration) -> Self {
        Self { inner, patience, timer: None }
    }

    pub fn inner(self: Pin<&mut Self>) -> Pin<&mut F> {
        self.project().inner
    }
}

impl<F: Future> Future for Watched<F> {
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        NEWS.set(None);
        if let Poll::Ready(output) = this.inner.poll(context) {
            return Poll::Ready(Some(output));
        }
        match NEWS.take() {
            Some(Turn::Client) => *this.timer = Some(Box::pin(tokio::time::sleep(*this.patience))),
            Some(Turn::Server) => *this.timer = None,
            None => {}
        }
        this.timer.as_mut().map_or(Poll::Pending, |timer| timer.as_mut().poll(context).map(|()| None))
    }
}

/// Runs each HTTP/2 stream as a watched task.
#[derive(Clone, Copy)]
pub struct Executor(pub Duration);

impl<F: Future<Output: Send> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, stream: F) {
        tokio::spawn(Watched::new(stream, self.0));
    }
}
