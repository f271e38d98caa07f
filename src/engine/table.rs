//! A small hash table of nodes. A usual table keeps its tags apart from its values, and so costs two cache misses
//! in a row. Here a bucket is one cache line with both.

use triomphe::Arc;

use super::{node::Node, prefetch::prefetch};
use crate::model::hash;

const SLOTS: usize = 7;

#[derive(Clone, Default)]
#[repr(C, align(64))]
struct Bucket {
    /// The top byte of each node's hash, or 0 for a free slot.
    tags: [u8; SLOTS],
    /// How many nodes found this bucket full, and went on to the next. Once at its maximum, it stays.
    passed: u8,
    nodes: [Option<Arc<Node>>; SLOTS],
}

#[derive(Clone, Default)]
pub struct Table {
    buckets: Box<[Bucket]>,
    len: usize,
}

fn tag(hash: u64) -> u8 {
    ((hash >> 56) as u8).max(1)
}

impl Bucket {
    /// The slots that may have this tag. All seven are compared at once, at the price of a rare false one.
    fn candidates(&self, tag: u8) -> impl Iterator<Item = usize> + use<> {
        const ONES: u64 = 0x0001_0101_0101_0101;
        let [a, b, c, d, e, f, g] = self.tags;
        let differences = u64::from_le_bytes([a, b, c, d, e, f, g, 0]) ^ (ONES * u64::from(tag));
        let mut matches = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
        std::iter::from_fn(move || {
            let slot = (matches != 0).then(|| matches.trailing_zeros() as usize / 8)?;
            matches &= matches - 1;
            Some(slot)
        })
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = &Node> {
        self.buckets.iter().flat_map(|bucket| &bucket.nodes).filter_map(Option::as_deref)
    }

    pub fn into_nodes(self) -> impl Iterator<Item = Arc<Node>> {
        self.buckets.into_iter().flat_map(|bucket| bucket.nodes).flatten()
    }

    #[inline]
    pub fn get(&self, hash: u64, name: &str) -> Option<&Node> {
        let is_it = |node: &Node| {
            prefetch(node);
            node.name == name
        };
        self.find(hash, is_it).map(|(_, node)| node)
    }

    /// The node that most likely has this hash. It is not read.
    #[inline]
    pub fn guess(&self, hash: u64) -> Option<&Node> {
        self.find(hash, |_| true).map(|(_, node)| node)
    }

    /// Asks for the line that a search for this hash starts with.
    #[inline]
    pub fn touch(&self, hash: u64) {
        self.buckets.get(self.home(hash)).inspect(|bucket| prefetch(*bucket));
    }

    pub fn get_mut(&mut self, hash: u64, name: &str) -> Option<&mut Arc<Node>> {
        let ((index, slot), _) = self.find(hash, |node| node.name == name)?;
        self.buckets.get_mut(index)?.nodes.get_mut(slot)?.as_mut()
    }

    /// Adds a node whose name is new.
    pub fn insert(&mut self, node_hash: u64, node: Arc<Node>) {
        let buckets = self.buckets.len();
        // Past five and a half nodes a bucket, too many searches would need a second line.
        if self.len >= if buckets == 1 { SLOTS } else { buckets * 11 / 2 } {
            let more = vec![Bucket::default(); buckets + (buckets * 3 / 5).max(1)];
            let before = std::mem::replace(self, Self { buckets: more.into(), len: 0 });
            before.into_nodes().for_each(|node| self.place(hash(&node.name), node));
        }
        self.place(node_hash, node);
    }

    pub fn remove(&mut self, hash: u64, name: &str) -> Option<Arc<Node>> {
        let ((found, slot), _) = self.find(hash, |node| node.name == name)?;
        for index in self.probe(hash).take_while(|index| *index != found) {
            let passed = &mut self.buckets.get_mut(index)?.passed;
            *passed -= u8::from(*passed < u8::MAX);
        }
        let bucket = self.buckets.get_mut(found)?;
        *bucket.tags.get_mut(slot)? = 0;
        self.len -= 1;
        bucket.nodes.get_mut(slot)?.take()
    }

    /// There is always room, since the table grows before it is full.
    fn place(&mut self, hash: u64, node: Arc<Node>) {
        for index in self.probe(hash) {
            let Some(Bucket { tags, passed, nodes }) = self.buckets.get_mut(index) else { return };
            if let Some((free, slot)) = tags.iter_mut().zip(nodes).find(|(tag, _)| **tag == 0) {
                (*free, *slot) = (tag(hash), Some(node));
                self.len += 1;
                return;
            }
            *passed = passed.saturating_add(1);
        }
    }

    #[inline]
    fn find(&self, hash: u64, is_it: impl Fn(&Node) -> bool) -> Option<((usize, usize), &Node)> {
        for index in self.probe(hash) {
            let bucket = self.buckets.get(index)?;
            for slot in bucket.candidates(tag(hash)) {
                if let Some(node) = bucket.nodes.get(slot)?.as_deref().filter(|node| is_it(node)) {
                    return Some(((index, slot), node));
                }
            }
            if bucket.passed == 0 {
                break;
            }
        }
        None
    }

    /// By the lowest 16 bits, which the shards above a table leave alone.
    fn home(&self, hash: u64) -> usize {
        (usize::from(hash as u16) * self.buckets.len()) >> 16
    }

    fn probe(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        let (home, count) = (self.home(hash), self.buckets.len());
        (home..home + count).map(move |index| if index < count { index } else { index - count })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_holds_what_a_set_holds_through_growth_overflow_and_removal() {
        assert_eq!(size_of::<Bucket>(), 64);
        let mut random = fastrand::Rng::with_seed(1);
        for names in [3, 12, 40, 250] {
            let (mut table, mut model) = (Table::default(), BTreeSet::new());
            for _ in 0..20 * names {
                let name = random.u32(..names).to_string();
                if model.remove(&name) {
                    assert_eq!(table.remove(hash(&name), &name).unwrap().name, name);
                } else {
                    table.insert(
                        hash(&name),
                        Arc::new(Node { name: name.as_str().into(), ..Node::default() }),
                    );
                    model.insert(name);
                }
                assert_eq!((table.len(), table.iter().count()), (model.len(), model.len()));
                for name in (0..names).step_by(7).map(|name| name.to_string()) {
                    assert_eq!(table.get(hash(&name), &name).is_some(), model.contains(&name));
                }
            }
            model.iter().for_each(|name| assert!(table.remove(hash(name), name).is_some()));
            assert!(table.buckets.iter().all(|bucket| bucket.passed == 0));
        }
    }
}
