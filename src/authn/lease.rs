use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

/// Shared by a key or realm and every cached token that relies on it, which all end at once with it.
#[derive(Clone, Default)]
pub struct Lease(Arc<AtomicBool>);

impl Lease {
    pub fn end(&self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn has_ended(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}
