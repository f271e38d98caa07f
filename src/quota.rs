//! A bound on how much of something is in use at once. It refuses, and never waits.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

#[derive(Clone)]
pub struct Quota(Arc<AtomicUsize>);

/// Given back when dropped.
pub struct Share {
    quota: Quota,
    amount: usize,
}

impl Quota {
    pub fn new(max: usize) -> Self {
        Self(Arc::new(AtomicUsize::new(max)))
    }

    pub fn take(&self, amount: usize) -> Option<Share> {
        self.subtract(amount).then(|| Share { quota: self.clone(), amount })
    }

    fn subtract(&self, amount: usize) -> bool {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(amount)).is_ok()
    }
}

impl Share {
    pub fn grow(&mut self, amount: usize) -> bool {
        let granted = self.quota.subtract(amount);
        if granted {
            self.amount += amount;
        }
        granted
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.quota.0.fetch_add(self.amount, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_share_took_and_grew_by_comes_back() {
        let quota = Quota::new(10);
        let mut share = quota.take(4).unwrap();
        assert!(share.grow(6) && !share.grow(1) && quota.take(1).is_none());
        drop(share);
        assert!(quota.take(11).is_none() && quota.take(10).is_some());
    }
}
