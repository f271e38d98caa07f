//! Holds both lookups to single checks.

use std::collections::BTreeSet;

use super::{
    generate::{self, NOW, Universe, mutation},
    oracle::Place,
    run::{ADMIN, Run},
};
use crate::{
    engine::Holding,
    model::{Caller, Entry, Inheritance, Operation, Path, Permission, Time},
    service::{Checker, Error, Mutation, Paging, Subject, Verdict, check::Resolved, lookup::Boundary},
};

impl Run {
    /// Lets `asker` ask about any caller, also one whose groups are unknown.
    pub async fn checker_for(&self, asker: usize, subject: &Caller) -> Checker {
        let mut checker = self.service.checker(self.token(asker), Subject::Caller, 0).await.unwrap();
        checker.subject = Resolved::Bare(Box::new(subject.clone()));
        checker
    }

    /// Every path of the universe, its ancestors, and a child that has no ACL. Sorted.
    pub fn probes(&self) -> Vec<Path> {
        let leaves = self.universe.paths.iter().map(|place| [place.clone(), vec!["new".into()]].concat());
        let around = |leaf: Place| (0..=leaf.len()).map(move |depth| generate::path(&leaf[..depth]));
        Vec::from_iter(BTreeSet::from_iter(leaves.flat_map(around)))
    }

    /// A step that leans towards domains, since additive rules leave little to get wrong.
    pub async fn eventful_step(&mut self) {
        match self.rng.u8(..10) {
            0 => self.change_default_acl().await,
            1 => self.leave_expired_entry().await,
            2..6 => self.random_transaction().await,
            _ => {
                let at = self.rng.choice(&self.universe.paths[1..]).unwrap().clone();
                let entries = [self.universe.grant(&mut self.rng), self.universe.grant(&mut self.rng)];
                let inheritance = (at.len() == 1).then_some(Inheritance::Override);
                self.accepted(vec![Mutation { inheritance, ..mutation(&at, Operation::Append, entries) }])
                    .await;
            }
        }
    }

    /// So many entries that the index does not file them one by one.
    async fn crowd_a_path(&mut self) {
        let at = self.universe.path(&mut self.rng);
        let entries = (0..20).map(|n| Entry {
            identity: format!("user:r:{n:0900}").parse().unwrap(),
            ..self.universe.grant(&mut self.rng)
        });
        let crowd = mutation(&at, Operation::Append, entries);
        self.accepted(vec![crowd]).await;
    }

    async fn boundaries(
        &self,
        (asker, subject): (usize, &Caller),
        permission: &Permission,
        under: &Path,
        size: u32,
    ) -> Result<Vec<Boundary>, Error> {
        let (mut found, mut token) = (Vec::new(), String::new());
        loop {
            let (checker, paging) = (self.checker_for(asker, subject).await, Paging { size, token });
            let page = self.service.lookup_paths(checker, permission.clone(), under.clone(), paging).await?;
            found.extend(page.items);
            assert!(found.len() <= self.universe.paths.len(), "the pages repeat");
            token = page.next_token;
            if token.is_empty() {
                return Ok(found);
            }
        }
    }

    async fn holdings(&self, path: &Path, permission: &Permission, size: u32) -> (Vec<Holding>, bool) {
        let (mut found, mut token) = (Vec::new(), String::new());
        loop {
            let (bearer, paging) = (self.token(ADMIN), Paging { size, token });
            let holders = self.service.lookup_identities(bearer, path.clone(), permission.clone(), paging);
            let holders = holders.await.unwrap();
            found.extend(holders.page.items);
            assert!(!holders.redacted);
            assert!(found.is_sorted_by(|a, b| (&a.identity, &a.path) < (&b.identity, &b.path)));
            token = holders.page.next_token;
            if token.is_empty() {
                return (found, holders.domain.is_some_and(|(_, by_default)| by_default));
            }
        }
    }
}

fn grants(checker: &Checker, path: &Path, permission: &Permission) -> bool {
    checker.check(path, permission).unwrap() == Verdict::Granted
}

#[tokio::test]
async fn the_boundaries_are_exactly_where_checks_flip() {
    let (mut denials, mut refusals) = (0, 0);
    for seed in 400..404 {
        let mut run = Run::start(seed, Universe::small()).await;
        let probes = run.probes();
        for step in 0..100 {
            match step {
                30 | 70 => run.crowd_a_path().await,
                50 => run = run.restart().await,
                _ => run.eventful_step().await,
            }
            for _ in 0..8 {
                let subject = run.rng.choice(&run.callers).unwrap()[run.rng.usize(..2)].1.clone();
                let (asker, permission) = (run.anyone(), generate::permission(&mut run.rng));
                let under = generate::path(&run.universe.path(&mut run.rng)).prefix(run.rng.usize(..3));
                let checker = run.checker_for(ADMIN, &subject).await;
                let flips = probes.iter().filter(|path| path.is_within(&under)).filter_map(|path| {
                    let allowed = grants(&checker, path, &permission);
                    let above =
                        *path != under && grants(&checker, &path.prefix(path.depth() - 1), &permission);
                    (allowed != above).then(|| Boundary { path: path.clone(), allowed })
                });
                let (expected, size) = (Vec::from_iter(flips), run.rng.u32(..3));
                let may_ask = |path: &Path| {
                    let way =
                        (under.depth()..=path.depth()).map(|depth| generate::place(&path.prefix(depth)));
                    let now = Time::clamped(NOW);
                    { way }.all(|at| run.model.allows(run.who(asker), &at, &Permission::ACLS_READ, now))
                };
                let entitled = may_ask(&under) && expected.iter().all(|flip| may_ask(&flip.path));
                match run.boundaries((asker, &subject), &permission, &under, size).await {
                    Ok(found) if entitled => assert_eq!(found, expected, "{subject:?} {permission} {under}"),
                    Err(Error::Denied { .. }) if !entitled => refusals += 1,
                    other => panic!("{other:?} for {:?} under {under}", run.who(asker)),
                }
                denials += expected.iter().filter(|flip| entitled && !flip.allowed).count();
            }
        }
    }
    assert!(denials > 100 && refusals > 100, "{denials} denials, {refusals} refusals");
}

/// How `docs/review.md` says to read the list.
fn verdict_from(holdings: &[Holding], by_default: bool, caller: &Caller) -> bool {
    let held = || holdings.iter().filter(|found| caller.holds(&found.identity));
    let tier = |found: &Holding| {
        let tiers = [&["user"][..], &["group", "role"], &["authenticated"], &["anonymous"]];
        tiers.iter().position(|kinds| kinds.iter().any(|kind| found.identity.as_str().starts_with(kind)))
    };
    let deciding = held().min_by_key(|found| (tier(found), usize::MAX - found.path.depth(), !found.allowed));
    held().any(|found| !found.in_domain) || deciding.map_or(by_default, |found| found.allowed)
}

#[tokio::test]
async fn the_holders_of_a_path_give_every_callers_verdict() {
    let mut kinds = BTreeSet::new();
    for seed in 500..504 {
        let mut run = Run::start(seed, Universe::small()).await;
        let probes = run.probes();
        for _ in 0..300 {
            if run.rng.u8(..3) == 0 {
                run.eventful_step().await;
            }
            let (path, permission) = (run.rng.choice(&probes).unwrap(), generate::permission(&mut run.rng));
            let size = run.rng.u32(..4);
            let (holdings, by_default) = run.holdings(path, &permission, size).await;
            for [(_, caller), _] in &run.callers {
                let expected = grants(&run.checker_for(ADMIN, caller).await, path, &permission);
                let found = verdict_from(&holdings, by_default, caller);
                assert_eq!(found, expected, "{caller:?}, {permission} on {path}: {holdings:?}");
            }
            for Holding { identity, path, allowed, in_domain, expires_at } in holdings {
                let entries = run.model.acl(&generate::place(&path)).at(Time::clamped(NOW)).entries;
                assert_eq!(entries[&(identity.to_string(), expires_at)].contains(&permission), allowed);
                kinds.insert((in_domain, allowed));
            }
        }
    }
    assert_eq!(Vec::from_iter(kinds), [(false, true), (true, false), (true, true)]);
}
