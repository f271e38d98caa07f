//! What a server is given: a tree of ACLs, its users' tokens, and checks with their right verdicts.

use std::{fmt, path::PathBuf};

use anyhow::{Context, Result};
use pathward::internal::proto::Mutation;

use crate::{
    Options,
    issuer::{self, Key},
    report::count,
    tree::{Drawn, Tree},
};

pub const ISSUER: &str = "https://sso.example.org/realms/corp";
pub const AUDIENCE: &str = "docs-api";
/// What every check asks for.
pub const PERMISSION: &str = "docs/read";

pub struct Workload {
    pub tree: Tree,
    pub jwks: String,
    pub admin_token: String,
    /// One for each user, all of one length.
    pub tokens: Vec<String>,
    /// The pathward that serves it.
    pub binary: PathBuf,
    /// Where loaded data directories are kept.
    pub stock: PathBuf,
    checks: Vec<Drawn>,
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
        let key = Key::rsa("bench");
        let sign = |(subject, groups): (String, Vec<String>)| {
            let groups: Vec<_> = groups.iter().map(String::as_str).collect();
            key.sign(&issuer::claims(ISSUER, AUDIENCE, &subject, &groups))
        };
        Ok(Self {
            jwks: issuer::jwks(&[&key]),
            admin_token: sign(("admin".into(), Vec::new())),
            tokens: tree.users().map(sign).collect(),
            binary: options.binary.clone(),
            stock: options.keep.clone().context("there is no place for data directories")?,
            checks: tree.checks().collect(),
            tree,
        })
    }

    /// The same endless sequence at each call.
    pub fn checks(&self) -> impl Iterator<Item = Check<'_>> {
        self.checks_from(0.0)
    }

    /// Starts that share of the way through the sequence.
    pub fn checks_from(&self, share: f64) -> impl Iterator<Item = Check<'_>> {
        let first = self.checks.iter().skip((share * self.checks.len() as f64) as usize);
        first.chain(self.checks.iter().cycle()).filter_map(|Drawn { path, user, allowed, .. }| {
            Some(Check { path, token: self.tokens.get(*user)?, allowed: *allowed })
        })
    }

    pub fn example(&self) -> Result<Check<'_>> {
        self.checks().next().context("the workload has no checks")
    }

    pub fn acls(&self) -> impl Iterator<Item = Mutation> {
        self.tree.acls()
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allowed = self.checks.iter().filter(|check| check.allowed).count();
        let share = 100.0 * allowed as f64 / self.checks.len() as f64;
        let (paths, users) = (count(self.tree.leaves), count(self.tokens.len()));
        let bytes = self.tokens.first().map_or(0, String::len);
        write!(f, "{paths} paths, {users} tokens of {bytes} bytes, {share:.0}% of checks allowed.")
    }
}
