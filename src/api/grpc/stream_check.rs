//! `CheckService.StreamCheck`.

use std::collections::VecDeque;

use bytes::Bytes;
use futures_util::{Stream, stream};

use super::{
    call::{Call, Requests},
    checks, incoming, status,
};
use crate::{
    api::observe,
    proto::{CheckError, CheckRequest, CheckResponse},
    service::{Error, Service},
    telemetry::{Api, Timer, traces},
};

struct Session {
    call: Call,
    requests: Requests,
    /// Requests that arrived together. Each is kept with its bytes, which a large one is counted by.
    unanswered: VecDeque<(Result<CheckRequest, Error>, Bytes)>,
    /// Ends the stream once those are answered.
    fault: Option<Error>,
}

pub async fn stream_check(
    call: Call,
    requests: Requests,
) -> Result<impl Stream<Item = Result<CheckResponse, Error>>, Error> {
    call.service.identify(call.bearer()?).await?;
    let session = Box::new(Session { call, requests, unanswered: VecDeque::new(), fault: None });
    Ok(stream::try_unfold(session, |mut session| async move {
        if session.unanswered.is_empty() {
            Box::pin(session.receive()).await?;
        }
        let Some((request, _bytes)) = session.unanswered.pop_front() else { return Ok(None) };
        Ok(Some((answer(&session.call, request).await?, session)))
    }))
}

impl Session {
    /// Waits for one request, and takes those that are there with it, so that their paths are fetched together.
    async fn receive(&mut self) -> Result<(), Error> {
        self.fault.take().map_or(Ok(()), Err)?;
        let first = self.call.service.closing().run_until_cancelled(self.requests.next()).await;
        let mut next = first.ok_or(Error::ShuttingDown)??;
        while let Some(bytes) = next.take() {
            self.unanswered.push_back((incoming::decode(&bytes).await, bytes));
            if self.unanswered.len() < Service::EXPECTED_TOGETHER {
                next = self.requests.next_if_here().map_err(|fault| self.fault = Some(fault)).unwrap_or(None);
            }
        }
        if self.unanswered.len() > 1 {
            let requests = self.unanswered.iter().filter_map(|(request, _)| request.as_ref().ok());
            self.call.service.expect(requests.map(|request| &*request.path));
        }
        Ok(())
    }
}

/// Each answer authenticates anew, so a stream does not outlive its credential. Any other error is an answer.
async fn answer(call: &Call, request: Result<CheckRequest, Error>) -> Result<CheckResponse, Error> {
    let _timer = Timer::start(Api::StreamCheck);
    let answered = async {
        let answered = match request {
            Ok(request) => checks::answer(Api::StreamCheck, call, request).await,
            Err(error) => Err(error),
        };
        answered.inspect_err(|error| observe::failed(Some(Api::StreamCheck), error))
    };
    match traces::in_span("pathward.v1.CheckService/StreamCheck message", call.trace_parent(), answered).await
    {
        Err(error) if !matches!(error, Error::Token(_)) => {
            let (code, reason) = status::classify(&error);
            let error = CheckError { code: code.into(), reason: reason.into(), message: error.to_string() };
            Ok(CheckResponse { error: Some(error), ..Default::default() })
        }
        answered => answered,
    }
}
