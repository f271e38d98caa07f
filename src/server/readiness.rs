//! Keeps gRPC health and the log in step with readiness, which a shared log can take away and give back.

use std::{sync::Arc, time::Duration};

use crate::api::{Backend, grpc::Grpc};

const POLL: Duration = Duration::from_millis(100);
/// While not ready, so that a start is not held up.
const EAGER_POLL: Duration = Duration::from_millis(10);

pub async fn report(backend: Arc<Backend>, grpc: Arc<Grpc>) {
    let mut last = None;
    loop {
        let now = backend.readiness().map_err(|cause| cause.to_string());
        let pause = if now.is_ok() { POLL } else { EAGER_POLL };
        if last.as_ref() != Some(&now) {
            grpc.report_health().await;
            match (&now, backend.service()) {
                (Ok(()), Ok(service)) => tracing::info!(revision = service.snapshot().revision, "ready"),
                _ if last.is_none() => tracing::info!("waiting for the shared log"),
                (cause, _) => tracing::error!(cause = cause.as_ref().err(), "not ready; checks are refused"),
            }
            last = Some(now);
        }
        tokio::time::sleep(pause).await;
    }
}
