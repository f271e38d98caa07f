//! The engine in this process, with a tree's ACLs and its checks.

use std::time::{Duration, Instant};

use anyhow::{Error, Result, ensure};
use pathward::internal::{
    proto::Mutation,
    trie::{Acl, Caller, Frozen, Question, Trie},
};

use crate::{allocator, compare::Turn, tree::Tree, workload::PERMISSION};

/// Steps between two looks at the clock.
pub const STEPS: usize = 1000;

pub struct Loaded {
    pub trie: Trie,
    /// The snapshot with its interned values, for each path that has an ACL.
    pub bytes_per_path: f64,
    checks: Vec<(Question, usize, bool)>,
}

impl Loaded {
    pub fn new(tree: &Tree) -> Result<Self> {
        let (trie, usage) = allocator::counted(|| {
            let mut trie = Trie::empty();
            tree.acls().try_for_each(|mutation| acl(mutation).map(|acl| trie.put(&acl))).map(|()| trie)
        });
        // Or a count of no allocations would prove nothing.
        ensure!(usage.allocations > 0, "the allocator does not count");
        // Drawn first, so that the parsed paths lie in memory in the order in which they are asked.
        let drawn: Vec<_> = tree.checks().filter(|check| check.reads_leaf).collect();
        let checks = drawn.iter().map(|check| {
            Ok((
                Question::new(&check.path, PERMISSION).map_err(Error::from_boxed)?,
                check.user,
                check.allowed,
            ))
        });
        let bytes_per_path = usage.held_bytes / tree.acl_count() as f64;
        Ok(Self { trie: trie?, bytes_per_path, checks: checks.collect::<Result<_>>()? })
    }

    /// Makes the next `STEPS` checks at each call. A wrong verdict is an error.
    pub fn checker<'a>(
        &'a self,
        snapshot: &'a Frozen,
        callers: &'a [Caller],
    ) -> impl FnMut() -> Result<()> + 'a {
        let mut checks = self.checks.iter().cycle();
        move || {
            let mut wrong = 0;
            for (question, user, allowed) in checks.by_ref().take(STEPS) {
                let verdict = callers.get(*user).map(|caller| snapshot.allows(caller, question));
                wrong += usize::from(verdict != Some(*allowed));
            }
            ensure!(wrong == 0, "the engine gave {wrong} wrong verdicts");
            Ok(())
        }
    }
}

pub fn acl(mutation: Mutation) -> Result<Acl> {
    Acl::new(mutation).map_err(Error::from_boxed)
}

/// The tree's users, each with `more` groups that no ACL names.
pub fn callers(tree: &Tree, more: usize) -> Result<Vec<Caller>> {
    let caller = |mut identities: Vec<String>| {
        identities.extend((0..more).map(|group| format!("group:corp:club-{group:04}")));
        Caller::new(&identities).map_err(Error::from_boxed)
    };
    tree.callers().map(caller).collect()
}

/// Repeats `steps`, which takes `STEPS` of them, for `length`, and gives the nanoseconds of one step.
pub fn timed<'a>(length: Duration, mut steps: impl FnMut() -> Result<()> + 'a) -> Turn<'a> {
    Box::new(move || {
        let (started, mut done) = (Instant::now(), 0);
        while started.elapsed() < length {
            steps()?;
            done += STEPS;
        }
        Ok(started.elapsed().as_nanos() as f64 / done as f64)
    })
}
