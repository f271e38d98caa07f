//! `/auth`, for nginx, Traefik and Caddy. nginx understands only 200, 401 and 403.

use std::{panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header::WWW_AUTHENTICATE};

use super::{
    Backend, Response, bearer, observe,
    proxy::{self, Denial, GROUPS_HEADER, USER_HEADER},
    respond,
};
use crate::{
    routes::{Routes, Target},
    service::{Proxied, Refusal},
    telemetry::{Api, Timer},
};

pub async fn handle(backend: Arc<Backend>, headers: HeaderMap) -> Response {
    let _timer = Timer::start(Api::ForwardAuth);
    let decided = AssertUnwindSafe(decide(&backend, &headers)).catch_unwind().await;
    let decided = decided.unwrap_or_else(|_| Err(undecided(Refusal::Unavailable("internal error".into()))));
    decided.unwrap_or_else(deny)
}

pub fn deny(refusal: Refusal) -> Response {
    let Denial { challenge, body, .. } = (&refusal).into();
    let status = if challenge.is_some() { StatusCode::UNAUTHORIZED } else { StatusCode::FORBIDDEN };
    let mut response = respond(status, "application/json", body.into());
    response.headers_mut().extend(challenge.map(|value| (WWW_AUTHENTICATE, HeaderValue::from_static(value))));
    response
}

async fn decide(backend: &Backend, headers: &HeaderMap) -> Result<Response, Refusal> {
    let service = backend.service().map_err(|cause| undecided(Refusal::Unavailable(cause.to_string())))?;
    refuse_twins(headers).map_err(undecided)?;
    let routes = backend.routes();
    let request = Proxied {
        target: target(&routes, headers),
        named: None,
        bearer: bearer(headers),
        patience: proxy::MAX_PATIENCE,
    };
    let target = request.target.as_ref().ok().copied();
    let ruling = service.admit(&routes, request).await;
    observe::ruled(Api::ForwardAuth, &ruling, target);
    if let Some(refusal) = ruling.enforced() {
        return Err(refusal.clone());
    }
    // The proxy overwrites only what we send, so both are always sent, empty if need be.
    let caller = ruling.principal.caller();
    let groups = if routes.options.send_groups { proxy::groups(caller) } else { String::new() };
    let admitted =
        http::Response::builder().header(USER_HEADER, &*proxy::user(caller)).header(GROUPS_HEADER, groups);
    admitted.body(tonic::body::Body::empty()).map_err(|error| Refusal::Unavailable(error.to_string()))
}

pub fn undecided(refusal: Refusal) -> Refusal {
    observe::refused(Api::ForwardAuth, &refusal);
    refusal
}

/// We cannot strip a twin, and the proxy would not overwrite it. So not even shadow mode admits one.
fn refuse_twins(headers: &HeaderMap) -> Result<(), Refusal> {
    let is_twin = |name: &&HeaderName| {
        proxy::is_identity_header(name.as_ref()) && ![USER_HEADER, GROUPS_HEADER].contains(&name.as_str())
    };
    headers.keys().find(is_twin).map_or(Ok(()), |twin| {
        Err(Refusal::Malformed(format!("the header {twin} could be taken for an identity header")))
    })
}

fn target<'a>(routes: &Routes, headers: &'a HeaderMap) -> Result<Target<'a>, String> {
    let one = |name: &HeaderName| {
        let mut values = headers.get_all(name).iter();
        match (values.next(), values.next()) {
            (Some(value), None) if !value.is_empty() => Ok(value.as_bytes()),
            (_, None) => Err(format!("the proxy did not send the header {name}")),
            (_, Some(_)) => Err(format!("the proxy sent the header {name} more than once")),
        }
    };
    let names = &routes.forward_auth;
    let (uri, method) = (one(&names.uri_header.0)?, one(&names.method_header.0)?);
    let host = match &names.host_header {
        _ if !routes.names_hosts() => b"",
        Some(name) => one(&name.0)?,
        None => return Err("the routes name hosts, so the config must set forward_auth.host_header".into()),
    };
    let preflight_for = proxy::preflight_for(method, |name| headers.get(name).map(HeaderValue::as_bytes));
    Ok(Target { method, host, uri, preflight_for })
}
