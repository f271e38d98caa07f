//! Paces the verification of new tokens, so that a flood of bad ones leaves the CPU to cached ones.

use tokio::sync::Semaphore;

use super::TokenError;
use crate::{quota::Quota, telemetry};

/// How many are verified before all other ready work has had its turn.
const IN_A_ROUND: usize = 2;
const MAX_WAITING: usize = 1024;

pub struct Turns {
    waiting: Quota,
    running: Semaphore,
}

impl Default for Turns {
    fn default() -> Self {
        Self { waiting: Quota::new(MAX_WAITING), running: Semaphore::new(IN_A_ROUND) }
    }
}

impl Turns {
    pub async fn run<T>(&self, work: impl FnOnce() -> Result<T, TokenError>) -> Result<T, TokenError> {
        let _place = self.waiting.take(1).ok_or(TokenError::Shed).inspect_err(|_| telemetry::count_shed())?;
        let _turn = self.running.acquire().await;
        tokio::task::yield_now().await;
        work()
    }
}
