//! pathward's allocator, which the floor and the sections in process get too, with a counter. It counts only
//! within [`counted`], which nothing timed runs in; elsewhere it costs one branch that is never taken.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::{
    alloc::{GlobalAlloc, Layout},
    sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed},
};

use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static HELD: AtomicIsize = AtomicIsize::new(0);

unsafe extern "C" {
    fn mi_usable_size(block: *const u8) -> usize;
}

pub struct Usage {
    pub allocations: usize,
    /// Allocated and not freed, in whole blocks, so with what the allocator rounds up.
    pub held_bytes: f64,
}

/// What `work` allocates. No other thread may be at work.
pub fn counted<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    COUNTING.store(true, Relaxed);
    let result = work();
    COUNTING.store(false, Relaxed);
    (result, Usage { allocations: ALLOCATIONS.swap(0, Relaxed), held_bytes: HELD.swap(0, Relaxed) as f64 })
}

/// `sign` is 1 for a block that was just allocated, and -1 for one that is about to be freed.
///
/// # Safety
/// `block` is null or a live block of mimalloc.
#[inline(always)]
unsafe fn note(block: *mut u8, sign: isize) -> *mut u8 {
    if COUNTING.load(Relaxed) {
        ALLOCATIONS.fetch_add(usize::from(sign > 0), Relaxed);
        // SAFETY: by this function's contract.
        HELD.fetch_add(sign * unsafe { mi_usable_size(block) } as isize, Relaxed);
    }
    block
}

struct Counting;

// SAFETY: each call goes to mimalloc unchanged, and a block is noted only while it is live.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { note(MiMalloc.alloc(layout), 1) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { note(MiMalloc.alloc_zeroed(layout), 1) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { note(MiMalloc.realloc(note(block, -1), layout, size), 1) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(note(block, -1), layout) }
    }
}
