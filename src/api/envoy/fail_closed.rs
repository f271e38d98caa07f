//! The outermost layer of ext_authz. Under `failure_mode_allow`, Envoy admits a request whose check fails
//! or takes too long. So whatever goes wrong inside this layer leaves it as a denial in a successful call.

use std::{panic::AssertUnwindSafe, time::Duration};

use futures_util::FutureExt;
use http::HeaderMap;

use super::response;
use crate::{
    api::{Response, observe, proxy::MAX_PATIENCE},
    service::{Refusal, Ruling},
    telemetry::{Api, Timer},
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

/// The check has no error but a refusal.
pub async fn guard<F>(deadline: Duration, check: impl FnOnce() -> F) -> Response
where
    F: Future<Output = Result<Response, Refusal>>,
{
    let _timer = Timer::start(Api::ExtAuthz);
    let refusal = match tokio::time::timeout(deadline, AssertUnwindSafe(check()).catch_unwind()).await {
        Ok(Ok(Ok(answer))) => return answer,
        Ok(Ok(Err(refusal))) => refusal,
        Ok(Err(_panic)) => Refusal::Unavailable("internal error".into()),
        Err(_elapsed) => Refusal::Unavailable("no decision was reached in time".into()),
    };
    deny(refusal)
}

pub fn deny(refusal: Refusal) -> Response {
    observe::refused(Api::ExtAuthz, &refusal);
    response::deny(&Ruling::fault(refusal))
}

#[cfg(test)]
mod tests {
    use http::HeaderValue;
    use http_body_util::BodyExt;
    use prost::Message;
    use tonic::Code;

    use super::*;
    use crate::api::envoy::wire::CheckResponse;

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
            guard(deadline, async || Err(Refusal::Unavailable("shed".into()))).await,
        )
        .await;
        assert_denied_in_a_successful_call(guard(deadline, async || panic!("a fault of ours")).await).await;
        assert_denied_in_a_successful_call(guard(deadline, std::future::pending).await).await;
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
