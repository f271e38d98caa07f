//! What is counted. Each thread adds to a shard of its own, and a reading sums the shards.

use std::{
    sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Instant,
};

use super::{Api, Outcome, Reason};

/// Past this many counting threads some share a shard, which is slower and still exact.
const SHARDS: usize = 64;

/// The upper bounds of the latency buckets, in microseconds. One more bucket takes the rest.
pub const BOUNDS_MICROS: [u64; 13] =
    [5, 10, 25, 50, 100, 250, 500, 1_000, 5_000, 25_000, 100_000, 500_000, 2_500_000];

/// Two cache lines, since processors fetch them in pairs.
#[repr(align(128))]
struct Shard<const N: usize>([AtomicU64; N]);

pub struct Counters<const N: usize>([Shard<N>; SHARDS]);

impl<const N: usize> Counters<N> {
    const fn new() -> Self {
        Self([const { Shard([const { AtomicU64::new(0) }; N]) }; SHARDS])
    }

    pub fn add(&self, index: usize, amount: u64) {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static SHARD: usize = THREADS.fetch_add(1, Relaxed) % SHARDS);
        if let Some(cell) = self.0.get(SHARD.with(|shard| *shard)).and_then(|shard| shard.0.get(index)) {
            cell.fetch_add(amount, Relaxed);
        }
    }

    /// As a float, which both exports want, and in which a sum of nanoseconds cannot overflow.
    pub fn get(&self, index: usize) -> f64 {
        self.0.iter().filter_map(|shard| shard.0.get(index)).map(|cell| cell.load(Relaxed) as f64).sum()
    }
}

const APIS: usize = Api::ALL.len();
const BUCKETS: usize = BOUNDS_MICROS.len() + 1;

pub static DECISIONS: Counters<{ APIS * Reason::ALL.len() * 2 }> = Counters::new();
pub static CALLS: Counters<{ APIS * BUCKETS }> = Counters::new();
pub static CALL_NANOS: Counters<APIS> = Counters::new();
/// These two are indexed by success.
pub static TOKEN_LOOKUPS: Counters<2> = Counters::new();
pub static KEY_FETCHES: Counters<2> = Counters::new();
pub static SHED: Counters<1> = Counters::new();
pub static DROPPED_LINES: Counters<1> = Counters::new();
pub static FAILED_EXPORTS: Counters<1> = Counters::new();
pub static CONFIG_REJECTED: AtomicBool = AtomicBool::new(false);

pub fn decision_index(api: Api, outcome: Outcome) -> usize {
    (api as usize * Reason::ALL.len() + outcome.reason as usize) * 2 + usize::from(outcome.shadowed)
}

pub fn bucket_index(api: Api, bucket: usize) -> usize {
    api as usize * BUCKETS + bucket
}

fn bucket_of(nanos: u64) -> usize {
    BOUNDS_MICROS.iter().take_while(|bound| nanos > **bound * 1000).count()
}

pub fn count_token_lookup(hit: bool) {
    TOKEN_LOOKUPS.add(hit.into(), 1);
}

pub fn count_key_fetch(succeeded: bool) {
    KEY_FETCHES.add(succeeded.into(), 1);
}

/// A call was refused because too many others were under way.
pub fn count_shed() {
    SHED.add(0, 1);
}

pub fn set_config_rejected(rejected: bool) {
    CONFIG_REJECTED.store(rejected, Relaxed);
}

/// Times a call until it is dropped, so that one whose client gave up counts too.
pub struct Timer {
    api: Api,
    started: Instant,
}

impl Timer {
    pub fn start(api: Api) -> Self {
        Self { api, started: Instant::now() }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        let nanos = self.started.elapsed().as_nanos() as u64;
        CALLS.add(bucket_index(self.api, bucket_of(nanos)), 1);
        CALL_NANOS.add(self.api as usize, nanos);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_count_is_lost_among_more_threads_than_shards() {
        static COUNTERS: Counters<2> = Counters::new();
        std::thread::scope(|scope| {
            for _ in 0..2 * SHARDS {
                scope.spawn(|| (0..100).for_each(|_| COUNTERS.add(1, 1)));
            }
        });
        assert_eq!((COUNTERS.get(0), COUNTERS.get(1)), (0.0, 200.0 * SHARDS as f64));
    }

    #[test]
    fn a_bucket_includes_its_bound() {
        assert_eq!([0, 5_000, 5_001, u64::MAX].map(bucket_of), [0, 0, 1, BUCKETS - 1]);
    }
}
