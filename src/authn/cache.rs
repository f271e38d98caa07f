//! Verified tokens, since one RSA verification costs more than all the rest of a check.
//! Reads take no lock. Tokens are short-lived, so the oldest make room for new ones.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use super::Verified;

const BUDGET_BYTES: usize = 64 << 20;

pub type Cache = Bounded<Arc<Verified>>;

pub struct Bounded<V> {
    /// Keyed by the whole token: a digest of it would cost more than the lookup.
    values: papaya::HashMap<Arc<str>, V, foldhash::fast::RandomState>,
    ages: Mutex<Ages>,
}

#[derive(Default)]
struct Ages {
    oldest_first: VecDeque<(Arc<str>, usize)>,
    bytes: usize,
}

impl<V> Default for Bounded<V> {
    fn default() -> Self {
        Self { values: Default::default(), ages: Default::default() }
    }
}

impl Cache {
    pub fn insert(&self, token: &str, verified: Arc<Verified>) {
        // The token, the names copied out of it, and the fixed parts of the caller.
        let bytes = 512 + 2 * token.len() + 96 * verified.holder.caller.identities().len();
        self.insert_weighing(token, verified, bytes);
    }
}

impl<V: Clone> Bounded<V> {
    pub fn get(&self, token: &str) -> Option<V> {
        self.values.pin().get(token).cloned()
    }

    fn insert_weighing(&self, token: &str, value: V, bytes: usize) {
        let mut ages = self.ages.lock().unwrap_or_else(PoisonError::into_inner);
        let values = self.values.pin();
        let token = Arc::<str>::from(token);
        values.insert(token.clone(), value);
        ages.oldest_first.push_back((token, bytes));
        ages.bytes += bytes;
        while ages.bytes > BUDGET_BYTES
            && let Some((oldest, bytes)) = ages.oldest_first.pop_front()
        {
            values.remove(&oldest);
            ages.bytes -= bytes;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_tokens_go_when_the_budget_is_spent() {
        let cache = Bounded::default();
        for n in 0..100 {
            cache.insert_weighing(&n.to_string(), n, BUDGET_BYTES / 10);
        }
        assert_eq!(cache.values.len(), 10);
        assert_eq!((cache.get("89"), cache.get("90")), (None, Some(90)));
    }
}
