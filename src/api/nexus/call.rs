//! What every guarded route does first: the token, the method, and what the client accepts.

use std::sync::Arc;

use bytes::Bytes;
use http::{Method, StatusCode, header::ACCEPT, request::Parts};
use hyper::body::Incoming;

use super::{body, failure::Failure, iri::Base, off_workers, query::Query, reply, route::Resource};
use crate::{
    api::{self, Backend, intake::Intake},
    service::{Bearer, Error, Service},
};

pub struct Call<'a> {
    pub service: Arc<Service>,
    pub base: Base,
    pub head: &'a Parts,
    pub query: Query,
    token: Option<String>,
    body: &'a mut Incoming,
    intake: &'a Intake,
    /// Kept, so that a large body counts for as long as what was made of it lives.
    received: Bytes,
}

impl<'a> Call<'a> {
    pub async fn open(
        backend: &'a Backend,
        resource: &Resource,
        base: Base,
        head: &'a Parts,
        body: &'a mut Incoming,
    ) -> Result<Self, Failure> {
        let service = backend.service()?.clone();
        let query = Query::new(head.uri.query());
        let is_stream = matches!(resource, Resource::Events(_));
        // A browser's EventSource cannot set a header. Nothing else has a reason to put a token in a URL.
        let in_query = query.get("access_token").filter(|_| is_stream);
        let token = api::bearer(&head.headers).map_err(Error::from)?.or(in_query).map(String::from);
        service.identify(token.as_deref()).await?;
        require_method(head, resource.methods())?;
        query.require_no_repeats()?;
        require_accepted(
            head,
            if is_stream { &["text/event-stream"] } else { &[reply::JSON_LD, reply::JSON] },
        )?;
        Ok(Self { service, base, head, query, token, body, intake: &backend.intake, received: Bytes::new() })
    }

    pub fn bearer(&self) -> Bearer<'_> {
        self.token.as_deref()
    }

    /// Reads the body, and makes of it what `parse` does.
    pub async fn input<T: Send + 'static>(
        &mut self,
        parse: impl FnOnce(&[u8]) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.received = body::read(self.head, self.body, self.intake).await?;
        let bytes = self.received.clone();
        off_workers(move || parse(&bytes)).await
    }
}

pub fn require_method(head: &Parts, allowed: &'static [Method]) -> Result<(), Failure> {
    if allowed.contains(&head.method) {
        return Ok(());
    }
    let names: Vec<_> = allowed.iter().map(Method::as_str).collect();
    Err(Failure::wrong_method(allowed, format!("this route takes only {}", names.join(", "))))
}

fn require_accepted(head: &Parts, offered: &[&str]) -> Result<(), Failure> {
    let values = head.headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
    let mut ranges =
        values.flat_map(|value| value.split(',')).filter(|range| !range.trim().is_empty()).peekable();
    if ranges.peek().is_none() || ranges.any(|range| offered.iter().any(|offer| covers(range, offer))) {
        return Ok(());
    }
    let reason = format!("the Accept header must allow {}", offered.join(" or "));
    Err(Failure::new(StatusCode::NOT_ACCEPTABLE, "UnacceptedResponseContentType", reason))
}

fn covers(range: &str, media_type: &str) -> bool {
    let range = range.to_ascii_lowercase();
    let mut parts = range.split(';').map(str::trim);
    let fits = match parts.next().unwrap_or_default() {
        "*/*" | "*" => true,
        name => name
            .strip_suffix("/*")
            .map_or(name == media_type, |top| media_type.split('/').next() == Some(top)),
    };
    fits && !parts.filter_map(|part| part.strip_prefix("q=")).any(|weight| weight.parse() == Ok(0.0))
}
