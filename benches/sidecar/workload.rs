//! The ACLs, the callers, and the checks with their right verdicts. All but the signing key is seeded.

use std::{array, fmt};

use anyhow::{Context, Result};
use fastrand::Rng;
use pathward::internal::proto::{Entry, Mutation, Operation};

use crate::{
    Options,
    issuer::{self, Key},
};

pub const ISSUER: &str = "https://sso.example.org/realms/corp";
pub const AUDIENCE: &str = "docs-api";
/// What every check asks for.
pub const PERMISSION: &str = "docs/read";

const GROUPS: usize = 1000;
const GROUPS_PER_USER: usize = 10;
const MOST_CHECKS: usize = 2_000_000;

pub struct Workload {
    tree: Tree,
    pub jwks: String,
    pub admin_token: String,
    /// One for each user, all of one length.
    tokens: Vec<String>,
    checks: Vec<Drawn>,
}

struct Drawn {
    path: String,
    user: usize,
    allowed: bool,
}

#[derive(Clone, Copy)]
pub struct Check<'a> {
    pub path: &'a str,
    pub token: &'a str,
    pub allowed: bool,
}

impl Workload {
    pub fn new(options: &Options) -> Result<Self> {
        let tree = Tree::new(options.paths.get(), options.tokens.get());
        let mut random = Rng::with_seed(1);
        let memberships: Vec<_> =
            (0..tree.users).map(|_| random.choose_multiple(0..GROUPS, GROUPS_PER_USER)).collect();
        let checks = (0..MOST_CHECKS.min(4 * tree.leaves))
            .map(|_| draw(&tree, &memberships, &mut random))
            .collect::<Result<_>>()?;

        let key = Key::rsa("bench");
        let sign = |subject: String, groups: &[usize]| {
            let groups: Vec<_> = groups.iter().copied().map(group_name).collect();
            let groups: Vec<_> = groups.iter().map(String::as_str).collect();
            key.sign(&issuer::claims(ISSUER, AUDIENCE, &subject, &groups))
        };
        let tokens = memberships.iter().enumerate().map(|(user, of)| sign(user_name(user), of)).collect();
        let admin_token = sign("admin".into(), &[]);
        Ok(Self { tree, jwks: issuer::jwks(&[&key]), admin_token, tokens, checks })
    }

    /// The same endless sequence at each call.
    pub fn checks(&self) -> impl Iterator<Item = Check<'_>> {
        self.checks.iter().cycle().filter_map(|Drawn { path, user, allowed }| {
            Some(Check { path, token: self.tokens.get(*user)?, allowed: *allowed })
        })
    }

    pub fn example(&self) -> Result<Check<'_>> {
        self.checks().next().context("the workload has no checks")
    }

    pub fn acls(&self) -> impl Iterator<Item = Mutation> {
        let nodes = (0..self.tree.leaves)
            .flat_map(|leaf| self.tree.lineage(leaf).into_iter().filter(move |node| node.first_leaf == leaf));
        nodes.map(|node| {
            let Grantees { user, groups: [readers, writers] } = self.tree.grantees(node);
            let entry = |identity, permissions: &[&str]| Entry {
                identity,
                permissions: permissions.iter().map(|permission| permission.to_string()).collect(),
                expires_at: None,
            };
            let entries = vec![
                entry(format!("user:corp:{}", user_name(user)), &[PERMISSION, "docs/write"]),
                entry(format!("group:corp:{}", group_name(readers)), &[PERMISSION]),
                entry(format!("group:corp:{}", group_name(writers)), &[PERMISSION, "docs/write"]),
            ];
            let operation = Operation::Replace.into();
            Mutation { path: self.tree.path(node), operation, entries, ..Default::default() }
        })
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allowed = self.checks.iter().filter(|check| check.allowed).count();
        let share = 100.0 * allowed as f64 / self.checks.len() as f64;
        let (Tree { leaves, users, .. }, bytes) = (&self.tree, self.tokens.first().map_or(0, String::len));
        write!(f, "{leaves} paths, {users} tokens of {bytes} bytes, {share:.0}% of checks allowed.")
    }
}

/// A random path, and a random user among those who get the verdict that a coin chose.
fn draw(tree: &Tree, memberships: &[Vec<usize>], random: &mut Rng) -> Result<Drawn> {
    let lineage @ [.., leaf] = tree.lineage(random.usize(..tree.leaves));
    let acls = lineage.map(|node| tree.grantees(node));
    let wanted = random.bool();
    // With very few users, none may have that verdict.
    let mut tries = 0..500;
    loop {
        let user = random.usize(..tree.users);
        let groups = memberships.get(user).context("a user has no groups")?;
        let allowed =
            acls.iter().any(|acl| acl.user == user || acl.groups.iter().any(|group| groups.contains(group)));
        if allowed == wanted || tries.next().is_none() {
            return Ok(Drawn { path: tree.path(leaf), user, allowed });
        }
    }
}

fn user_name(user: usize) -> String {
    format!("user-{user:07}")
}

fn group_name(group: usize) -> String {
    format!("team-{group:04}")
}

/// Three levels of equal fan-out. It is computed and not stored, so that any size fits in memory.
struct Tree {
    leaves: usize,
    fan_out: usize,
    users: usize,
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
    fn new(leaves: usize, users: usize) -> Self {
        Self { leaves, fan_out: (leaves as f64).cbrt().ceil() as usize, users }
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

    /// The numbers have a fixed width, so that all leaves' paths have one length.
    fn path(&self, node: Node) -> String {
        let levels = ["org", "project", "doc"].into_iter().zip(self.spans()).take(node.depth);
        levels.map(|(name, span)| format!("/{name}-{:03}", node.first_leaf / span % self.fan_out)).collect()
    }

    fn grantees(&self, node: Node) -> Grantees {
        let mut random = Rng::with_seed((4 * node.first_leaf + node.depth) as u64);
        // One from each half, so that they differ.
        let groups = array::from_fn(|half| half * GROUPS / 2 + random.usize(..GROUPS / 2));
        Grantees { user: random.usize(..self.users), groups }
    }
}
