//! The outermost layer of ext_authz. Under `failure_mode_allow`, Envoy admits a request whose check fails
//! or takes too long. So whatever goes wrong inside this layer leaves it as a denial in a successful call.

use std::{convert::Infallible, panic::AssertUnwindSafe, time::Duration};

use futures_util::{FutureExt, stream};
use http::{HeaderMap, HeaderValue};
use http_body::Frame;
use http_body_util::StreamBody;
use prost::Message;
use tonic::{Code, Status, body::Body};

use super::response;
use crate::{
    api::{Response, proxy::MAX_PATIENCE},
    service::{Refusal, Ruling},
};

/// Three quarters of the time that Envoy says it will wait.
pub fn deadline(headers: &HeaderMap) -> Duration {
    let stated = || {
        let text = headers.get("grpc-timeout")?.to_str().ok()?;
        let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
        let unit = match unit {
            "S" => Duration::from_secs(1),
            "m" => Duration::from_millis(1),
            "u" => Duration::from_micros(1),
            "n" => Duration::from_nanos(1),
            _ => return None,
        };
        unit.checked_mul(count.parse().ok()?)
    };
    stated().map_or(MAX_PATIENCE, |timeout| MAX_PATIENCE.min(timeout / 4 * 3))
}

pub async fn guard(deadline: Duration, call: impl Future<Output = Response>) -> Response {
    let refusal = match tokio::time::timeout(deadline, AssertUnwindSafe(call).catch_unwind()).await {
        // A status among the headers is a call that ended without a message.
        Ok(Ok(response)) if !response.headers().contains_key(Status::GRPC_STATUS) => return response,
        Ok(Ok(failed)) => match Status::from_header_map(failed.headers()) {
            Some(status) if status.code() == Code::OutOfRange => Refusal::Malformed(status.message().into()),
            status => Refusal::Unavailable(status.map(|status| status.message().into()).unwrap_or_default()),
        },
        Ok(Err(_panic)) => Refusal::Unavailable("internal error".into()),
        Err(_elapsed) => Refusal::Unavailable("no decision was reached in time".into()),
    };
    denial(refusal)
}

/// Framed by hand, so that it depends on nothing that may have failed.
fn denial(refusal: Refusal) -> Response {
    let message = response::deny(&Ruling::fault(refusal)).encode_to_vec();
    let frame = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    let trailers = HeaderMap::from_iter([(Status::GRPC_STATUS, HeaderValue::from_static("0"))]);
    let frames = [Frame::data(bytes::Bytes::from(frame)), Frame::trailers(trailers)];
    let mut response =
        Response::new(Body::new(StreamBody::new(stream::iter(frames.map(Ok::<_, Infallible>)))));
    response.headers_mut().insert(http::header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;

    use super::{super::wire::CheckResponse, *};

    async fn assert_denied_in_a_successful_call(response: Response) {
        let body = response.into_body().collect().await.unwrap();
        assert_eq!(body.trailers().unwrap()["grpc-status"], "0");
        let answer = CheckResponse::decode(&body.to_bytes()[5..]).unwrap();
        assert_eq!(answer.status.unwrap().code, Code::PermissionDenied as i32);
        assert_eq!(answer.denied_response.unwrap().status.unwrap().code, 503);
    }

    #[tokio::test]
    async fn an_error_a_panic_and_a_hang_all_become_denials() {
        let deadline = Duration::from_millis(10);
        assert_denied_in_a_successful_call(
            guard(deadline, async { Status::resource_exhausted("shed").into_http() }).await,
        )
        .await;
        assert_denied_in_a_successful_call(guard(deadline, async { panic!("a fault of ours") }).await).await;
        assert_denied_in_a_successful_call(guard(deadline, std::future::pending()).await).await;
    }

    #[test]
    fn the_deadline_comes_before_envoys_own() {
        let of = |value| {
            deadline(&HeaderMap::from_iter([(
                "grpc-timeout".parse().unwrap(),
                HeaderValue::from_static(value),
            )]))
        };
        assert_eq!(of("200m"), Duration::from_millis(150));
        assert_eq!(of("600S"), MAX_PATIENCE);
        assert_eq!(of(""), MAX_PATIENCE);
    }
}
