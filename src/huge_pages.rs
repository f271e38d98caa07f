//! The allocator asks Linux for pages of 2 MiB. They spare a check in a large tree some of its waits for memory,
//! but each is resident whole, which costs a small server a third of its size. So they wait until it has grown.

use std::sync::atomic::{AtomicBool, Ordering};

/// Up to this many events, the trie fits in a few MiB.
const SMALL_REVISION: u64 = 20_000;

static POSTPONED: AtomicBool = AtomicBool::new(false);

/// Does nothing where whoever started us has turned them off.
pub fn postpone() {
    #[cfg(target_os = "linux")]
    if rustix::thread::transparent_huge_pages_are_disabled() == Ok(false) {
        POSTPONED.store(rustix::thread::disable_transparent_huge_pages(true).is_ok(), Ordering::Relaxed);
    }
}

pub fn fit(revision: u64) {
    if revision > SMALL_REVISION && POSTPONED.swap(false, Ordering::Relaxed) {
        #[cfg(target_os = "linux")]
        if let Err(error) = rustix::thread::disable_transparent_huge_pages(false) {
            tracing::debug!(%error, "cannot turn huge pages on");
        }
    }
}
