//! Bounds what requests may cost while they arrive: in time, and in memory across all of them.

use std::time::Duration;

use bytes::Bytes;

use crate::{
    model::limits,
    quota::{Quota, Share},
    service::Error,
    telemetry,
};

/// A message up to this size is bounded by the limit on calls alone, so large ones cannot crowd out checks.
const SMALL_BYTES: usize = 128 << 10;

pub struct Intake {
    /// How long one message may take to arrive.
    pub patience: Duration,
    large: Quota,
}

/// A message that arrives in pieces.
pub struct Buffer {
    bytes: Vec<u8>,
    share: Option<Share>,
}

impl Intake {
    pub fn new(patience: Duration) -> Self {
        Self { patience, large: Quota::new(4 * limits::MESSAGE_BYTES.max) }
    }

    pub async fn in_time<T>(&self, read: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        tokio::time::timeout(self.patience, read).await.unwrap_or(Err(Error::SlowClient(self.patience)))
    }

    pub fn buffer(&self) -> Buffer {
        Buffer { bytes: Vec::new(), share: self.large.take(0) }
    }
}

impl Buffer {
    pub fn push(&mut self, piece: &[u8]) -> Result<(), Error> {
        let (before, after) = (self.bytes.len(), self.bytes.len() + piece.len());
        let charge = after.saturating_sub(before.max(SMALL_BYTES));
        if !self.share.as_mut().is_some_and(|share| share.grow(charge)) {
            telemetry::count_shed();
            return Err(Error::Shed("bytes of large messages in flight"));
        }
        self.bytes.extend_from_slice(piece);
        Ok(())
    }

    /// The bytes count against the bound for as long as they live.
    pub fn finish(self) -> Bytes {
        Bytes::from_owner(self)
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
