//! Who may ask the shared log for older history. Such a read blocks a background thread, and those are few,
//! so only one may wait for a database that hangs. Like the threads, the turn belongs to the process.

use std::{
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::store::Error;

/// Nobody waits longer than this, or for a read that has already taken as long.
const PATIENCE: Duration = Duration::from_secs(1);
/// After a failure, the next try begins no sooner.
const PAUSE: Duration = Duration::from_millis(500);
/// A try that begins this soon after a failure is likely to fail too, so nobody waits for it.
const DOUBT: Duration = Duration::from_secs(10);

struct State {
    taken_at: Option<Instant>,
    /// Of the last try, if it failed.
    failed_at: Option<Instant>,
}

static STATE: Mutex<State> = Mutex::new(State { taken_at: None, failed_at: None });
static FREED: Condvar = Condvar::new();

/// Frees the turn when it is dropped, after a panic too.
struct Turn {
    failed: bool,
}

pub fn in_turn<T>(read: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let mut turn = Turn::take()?;
    let result = read();
    turn.failed = matches!(result, Err(Error::Postgres { .. }));
    result
}

impl Turn {
    fn take() -> Result<Self, Error> {
        let refusal = |cause: &str| Err(Error::Postgres { code: None, message: format!("{cause}: retry") });
        let (asked_at, mut state) = (Instant::now(), state());
        loop {
            let shunned_for = if state.taken_at.is_some() { DOUBT } else { PAUSE };
            if state.failed_at.is_some_and(|at| at.elapsed() < shunned_for) {
                return refusal("the last read of older history has just failed");
            }
            let Some(taken_at) = state.taken_at else {
                state.taken_at = Some(Instant::now());
                return Ok(Self { failed: false });
            };
            let Some(left) = PATIENCE.checked_sub(taken_at.min(asked_at).elapsed()) else {
                return refusal("another read of older history is still waiting for its answer");
            };
            state = FREED.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *state() = State { taken_at: None, failed_at: self.failed.then(Instant::now) };
        FREED.notify_all();
    }
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}
