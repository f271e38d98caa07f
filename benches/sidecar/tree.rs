//! The ACLs and the users, and a model of who may read what. All is seeded.

use std::array;

use fastrand::Rng;
use pathward::internal::proto::{Entry, Mutation, Operation};

use crate::workload::PERMISSION;

pub const OTHER_PERMISSION: &str = "docs/write";
pub const GROUPS_PER_USER: usize = 10;

const GROUPS: usize = 1000;
const MOST_CHECKS: usize = 2_000_000;
/// With very few users or paths, none may give the verdict that is looked for.
const TRIES: usize = 500;
/// A prime, so that steps of this length reach every leaf once before any twice.
const STRIDE: usize = 2_654_435_761;

/// Three levels. It is computed and not stored, so that any size fits in memory.
pub struct Tree {
    pub leaves: usize,
    pub fan_out: usize,
    /// Each user's groups. They do not depend on the size of the tree.
    memberships: Vec<Vec<usize>>,
}

/// A check, with its right verdict.
pub struct Drawn {
    pub path: String,
    pub user: usize,
    pub allowed: bool,
    /// No ancestor grants it, so the walk goes all the way down.
    pub reads_leaf: bool,
}

#[derive(Clone, Copy)]
struct Node {
    depth: usize,
    first_leaf: usize,
}

/// Who has `PERMISSION` on a node.
struct Grantees {
    user: usize,
    groups: [usize; 2],
}

impl Tree {
    /// With the same fan-out on each level.
    pub fn new(leaves: usize, users: usize) -> Self {
        let mut random = Rng::with_seed(1);
        let memberships = (0..users).map(|_| random.choose_multiple(0..GROUPS, GROUPS_PER_USER)).collect();
        Self { leaves, fan_out: (leaves as f64).cbrt().ceil() as usize, memberships }
    }

    /// With all leaves under one parent.
    pub fn wide(leaves: usize, users: usize) -> Self {
        Self { fan_out: leaves, ..Self::new(leaves, users) }
    }

    /// The name and the groups of each user.
    pub fn users(&self) -> impl ExactSizeIterator<Item = (String, Vec<String>)> {
        let named = |(user, groups): (_, &Vec<_>)| {
            (user_name(user), groups.iter().copied().map(group_name).collect())
        };
        self.memberships.iter().enumerate().map(named)
    }

    /// The identities of each user.
    pub fn callers(&self) -> impl Iterator<Item = Vec<String>> {
        self.users().map(|(user, groups)| {
            groups
                .iter()
                .map(|group| format!("group:corp:{group}"))
                .chain([format!("user:corp:{user}")])
                .collect()
        })
    }

    /// The leaves and their ancestors, but `/`.
    pub fn acl_count(&self) -> usize {
        self.spans().iter().map(|span| self.leaves.div_ceil(*span)).sum()
    }

    pub fn acls(&self) -> impl Iterator<Item = Mutation> {
        let nodes = (0..self.leaves)
            .flat_map(|leaf| self.lineage(leaf).into_iter().filter(move |node| node.first_leaf == leaf));
        nodes.map(|node| self.acl(node, true))
    }

    /// Endless writes to scattered leaves. Made in this order, each changes its ACL, and none a verdict.
    pub fn writes(&self) -> impl Iterator<Item = Mutation> + Send {
        (0..).map(|step: usize| {
            let [.., leaf] = self.lineage(step % self.leaves * STRIDE % self.leaves);
            self.acl(leaf, step / self.leaves % 2 == 1)
        })
    }

    /// Random paths, each with a random user among those who get the verdict that a coin chose.
    pub fn checks(&self) -> impl Iterator<Item = Drawn> {
        let mut random = Rng::with_seed(2);
        (0..MOST_CHECKS.min(4 * self.leaves)).map(move |_| {
            let leaf = random.usize(..self.leaves);
            self.draw(&mut random, |random| (leaf, random.usize(..self.memberships.len())))
        })
    }

    /// Random users, each with random paths among those that give the verdict that a coin chose.
    pub fn batches(&self, size: usize) -> impl Iterator<Item = Vec<Drawn>> {
        let mut random = Rng::with_seed(3);
        (0..MOST_CHECKS.min(4 * self.leaves).div_ceil(size)).map(move |_| {
            let user = random.usize(..self.memberships.len());
            (0..size).map(|_| self.draw(&mut random, |random| (random.usize(..self.leaves), user))).collect()
        })
    }

    fn draw(&self, random: &mut Rng, leaf_and_user: impl Fn(&mut Rng) -> (usize, usize)) -> Drawn {
        let (wanted, mut tries) = (random.bool(), 0..TRIES);
        loop {
            let (leaf, user) = leaf_and_user(random);
            let lineage @ [.., leaf] = self.lineage(leaf);
            let holds = |group| self.memberships.get(user).is_some_and(|groups| groups.contains(&group));
            let mut acls = lineage.into_iter().map(|node| self.grantees(node));
            let granted_at = acls.position(|acl| acl.user == user || acl.groups.into_iter().any(holds));
            let (allowed, reads_leaf) = (granted_at.is_some(), granted_at.is_none_or(|level| level == 2));
            if allowed == wanted || tries.next().is_none() {
                return Drawn { path: self.path(leaf), user, allowed, reads_leaf };
            }
        }
    }

    fn acl(&self, node: Node, user_writes: bool) -> Mutation {
        let Grantees { user, groups: [readers, writers] } = self.grantees(node);
        let entries = vec![
            entry(format!("user:corp:{}", user_name(user)), user_writes),
            entry(format!("group:corp:{}", group_name(readers)), false),
            entry(format!("group:corp:{}", group_name(writers)), true),
        ];
        Mutation {
            path: self.path(node),
            operation: Operation::Replace.into(),
            entries,
            ..Default::default()
        }
    }

    /// How many leaves a node of each depth stands for.
    fn spans(&self) -> [usize; 3] {
        [self.fan_out * self.fan_out, self.fan_out, 1]
    }

    fn lineage(&self, leaf: usize) -> [Node; 3] {
        let mut depth = 0;
        self.spans().map(|span| {
            depth += 1;
            Node { depth, first_leaf: leaf - leaf % span }
        })
    }

    /// The numbers have a fixed width, so that the leaves' paths have one length unless the tree is wide.
    fn path(&self, node: Node) -> String {
        let levels = ["org", "project", "doc"].into_iter().zip(self.spans()).take(node.depth);
        levels.map(|(name, span)| format!("/{name}-{:03}", node.first_leaf / span % self.fan_out)).collect()
    }

    fn grantees(&self, node: Node) -> Grantees {
        let mut random = Rng::with_seed((4 * node.first_leaf + node.depth) as u64);
        // One from each half, so that they differ.
        let groups = array::from_fn(|half| half * GROUPS / 2 + random.usize(..GROUPS / 2));
        Grantees { user: random.usize(..self.memberships.len()), groups }
    }
}

pub fn entry(identity: String, writes: bool) -> Entry {
    let permissions = [PERMISSION].into_iter().chain(writes.then_some(OTHER_PERMISSION));
    Entry { identity, permissions: permissions.map(String::from).collect(), expires_at: None }
}

fn user_name(user: usize) -> String {
    format!("user-{user:07}")
}

fn group_name(group: usize) -> String {
    format!("team-{group:04}")
}
