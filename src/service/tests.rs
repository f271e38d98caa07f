//! Seeded histories of writes, run through the service on RocksDB and through a model of the rules.
//! A failure prints its seed, and the seed alone decides the history.

mod compare;
mod generate;
mod lookups;
mod oracle;
mod oracle_writes;
mod past;
mod run;
mod subtree;

use std::collections::BTreeSet;

use self::{
    generate::{Universe, mutation},
    oracle_writes::Refusal,
    run::{ADMIN, Run},
};
use super::{Mutation, Transact};
use crate::model::{Entry, Identity, Inheritance, Operation, Permission};

#[tokio::test]
async fn random_histories_agree_with_the_model() {
    let (mut refusals, mut rules) = (BTreeSet::new(), BTreeSet::new());
    for seed in 0..6 {
        let mut run = Run::start(seed, Universe::small()).await;
        for step in 1..=250 {
            match run.rng.u8(..20) {
                0 => run.change_catalogue().await,
                1 => run.change_key().await,
                2 => run.change_default_acl().await,
                3 => run.leave_expired_entry().await,
                _ => run.random_transaction().await,
            }
            run.compare_verdicts(40);
            run.compare_listing().await;
            if step % 50 == 0 {
                run.keep_snapshot();
            }
            if step == 125 {
                run = run.restart().await;
            }
        }
        refusals.extend(run.refusals.iter().copied());
        rules.extend(run.rules.iter().copied());
        run.finish().await;
    }
    // A generator that never reaches a rule would agree with any engine.
    assert_eq!(Vec::from_iter(refusals), Refusal::ALL);
    assert_eq!(
        Vec::from_iter(rules),
        [
            ("additive", true),
            ("default_acl", false),
            ("default_acl", true),
            ("no grant", false),
            ("override", false),
            ("override", true),
            ("unknown groups", false),
        ]
    );
}

/// Random histories seldom leave someone who may write a domain's root but not all below it.
#[tokio::test]
async fn clearing_a_mark_needs_the_right_to_write_every_acl_below() {
    let mut run = Run::start(50, Universe::of_paths(["/a/b", "/a/b/c", "/a/d"].map(String::from))).await;
    let (root, mut outcomes) = (vec!["a".to_owned()], BTreeSet::new());
    let permissions = [Permission::ACLS_WRITE].into_iter().collect();
    let everyone = Entry { identity: Identity::anonymous(), permissions, expires_at: None };
    let mark = |inheritance| Mutation {
        inheritance: Some(inheritance),
        ..mutation(&root, Operation::Replace, [everyone.clone()])
    };
    for _ in 0..40 {
        let below = run.universe.path(&mut run.rng);
        let narrower = mutation(&below, Operation::Replace, [run.universe.grant(&mut run.rng)]);
        run.accepted(vec![mark(Inheritance::Override), narrower]).await;
        let person = run.rng.usize(ADMIN + 1..run.keys.len());
        let clear = Transact { mutations: vec![mark(Inheritance::Additive)], ..Transact::default() };
        outcomes.insert(run.transact(person, clear).await);
        run.compare_verdicts(20);
    }
    assert_eq!(outcomes, [false, true].into());
    run.finish().await;
}

#[tokio::test]
async fn a_node_with_thousands_of_children_agrees_as_it_grows_and_empties() {
    let mut run = Run::start(100, Universe::of_paths((0..2500).map(|n| format!("/wide/{n}")))).await;
    for (operation, left) in [(Operation::Append, 2500), (Operation::Delete, 0)] {
        let mut paths = run.universe.paths.clone();
        run.rng.shuffle(&mut paths);
        let mut rest = paths.as_slice();
        // Small steps at both ends, where the layout changes.
        for count in [1, 127, 1, 900, 1342, 1, 127, 1] {
            let batch = rest.split_off(..count).unwrap();
            let mutations = batch.iter().map(|path| {
                let entries = (operation == Operation::Append).then(|| run.universe.grant(&mut run.rng));
                mutation(path, operation, entries)
            });
            let mutations = mutations.collect();
            run.accepted(mutations).await;
            run.compare_verdicts(100);
            run.compare_listing().await;
            if count > 1000 {
                run.keep_snapshot();
            }
        }
        assert_eq!(run.model.acls.values().filter(|acl| !acl.is_blank()).count(), left + 1);
        run = run.restart().await;
    }
    run.finish().await;
}

#[tokio::test]
async fn a_path_with_many_entries_agrees_at_every_rev() {
    for (seed, inheritance) in [(200, Inheritance::Additive), (201, Inheritance::Override)] {
        let mut run = Run::start(seed, Universe::crowded()).await;
        let (path, mut most) = (run.universe.paths[0].clone(), 0);
        for step in 0..140 {
            let operation = match run.rng.u8(..4) {
                _ if step >= 100 => Operation::RemoveIdentities,
                0 => Operation::Subtract,
                _ => Operation::Append,
            };
            let entries: Vec<_> = (0..run.rng.u8(1..6)).map(|_| run.universe.grant(&mut run.rng)).collect();
            let inheritance = Some(inheritance);
            run.accepted(vec![Mutation { inheritance, ..mutation(&path, operation, entries) }]).await;
            run.compare_verdicts(40);
            most = most.max(run.model.acl(&path).entries.len());
        }
        // Past the sizes at which rows are indexed, and at which history is stored whole again.
        assert!(most > 64 && run.model.acl(&path).rev > 65);
        run.finish().await;
    }
}

#[tokio::test]
async fn top_level_paths_that_share_a_column_family_keep_their_history() {
    let mut run = Run::start(300, Universe::of_paths((0..36).map(|n| format!("/top{n}/x")))).await;
    for paths in [0..20, 10..36, 0..36] {
        let grant = |path| mutation(path, Operation::Replace, [run.universe.grant(&mut run.rng)]);
        let mutations = run.universe.paths[paths].iter().map(grant).collect();
        run.accepted(mutations).await;
        run = run.restart().await;
    }
    run.finish().await;
}

impl Run {
    async fn accepted(&mut self, mutations: Vec<Mutation>) {
        assert!(self.transact(ADMIN, Transact { mutations, ..Transact::default() }).await);
    }
}
