//! Holds a recursive mutation to the plain ones that it stands for, and its warnings to checks.

use std::collections::BTreeSet;

use super::{
    generate::{self, NOW, Universe, mutation, place},
    oracle::Model,
    run::{ADMIN, Run},
};
use crate::{
    model::{Inheritance, Operation, Permission, Time},
    service::{Error, Mutation, Transact},
};

impl Run {
    fn random_sweep(&mut self) -> Mutation {
        let top = self.rng.choice(&self.universe.paths[1..]).unwrap().clone();
        let (operation, count) =
            if self.rng.u8(..4) == 0 { (Operation::Delete, 0) } else { (Operation::RemoveIdentities, 2) };
        let entries = (0..count).map(|_| self.universe.grant(&mut self.rng));
        Mutation { recursive: true, ..mutation(&top, operation, entries) }
    }

    /// The same request with one plain mutation for each ACL that a recursive one reaches.
    fn spelt_out(&self, request: &Transact) -> Transact {
        let written = self.model.acls.iter().filter(|(_, acl)| !acl.is_blank());
        let mut known: BTreeSet<_> = written.map(|(at, _)| generate::path(at)).collect();
        let mut mutations = Vec::new();
        for step in &request.mutations {
            known.insert(step.path.clone());
            if !step.recursive {
                mutations.push(step.clone());
                continue;
            }
            let inheritance = (step.operation == Operation::Delete).then_some(Inheritance::Additive);
            let plain = |path| Mutation { path, inheritance, recursive: false, ..step.clone() };
            mutations.extend(known.iter().filter(|path| path.is_within(&step.path)).cloned().map(plain));
        }
        Transact { mutations, ..request.clone() }
    }

    /// Whether any caller with the identities of one realm has a permission in `after` that it lacks now.
    fn anyone_gains(&self, after: &Model) -> bool {
        let names = ["user:r:alice", "user:r:bob", "user:r:new", "user:s:alice", "user:s:new", "anonymous"];
        let groups = ["group:r:eng", "group:r:ops", "role:r:eng", "group:s:eng"];
        let one_realm = |held: &Vec<String>| {
            BTreeSet::from_iter(held.iter().filter_map(|name| name.split(':').nth(1))).len() <= 1
        };
        let subsets = names.into_iter().flat_map(|name| {
            (0..16).map(move |bits| {
                let chosen = groups.into_iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1);
                chosen.map(|(_, group)| group).chain([name]).map(String::from).collect()
            })
        });
        let now = Time::clamped(NOW);
        let permissions = generate::PERMISSIONS.map(|name| name.parse::<Permission>().unwrap());
        subsets.filter(one_realm).any(|held| {
            let who = generate::caller(&held, false).0;
            let mut questions =
                self.universe.paths.iter().flat_map(|at| permissions.iter().map(move |p| (at, p)));
            questions.any(|(at, p)| after.allows(&who, at, p, now) && !self.model.allows(&who, at, p, now))
        })
    }
}

#[tokio::test]
async fn a_recursive_mutation_does_what_its_plain_ones_would() {
    let (mut swept, mut denied) = (0, 0);
    for seed in 700..704 {
        let mut run = Run::start(seed, Universe::small()).await;
        for _ in 0..80 {
            for _ in 0..3 {
                run.eventful_step().await;
            }
            let mut mutations = vec![run.random_sweep()];
            if run.rng.bool() {
                let (at, entry) = (run.universe.path(&mut run.rng), run.universe.grant(&mut run.rng));
                mutations.extend([mutation(&at, Operation::Append, [entry]), run.random_sweep()]);
                run.rng.shuffle(&mut mutations);
            }
            let (person, dry_run) = (run.anyone(), run.rng.u8(..4) == 0);
            let request = Transact { mutations, dry_run, allow_lockout: true, ..Default::default() };
            let expected = run.model.transact(run.who(person), &run.spelt_out(&request), Time::clamped(NOW));
            match (expected, run.service.mutate(run.token(person), request.clone()).await) {
                (Ok(after), Ok(done)) => {
                    let changed = after.acls.iter().filter(|(at, acl)| acl.rev != run.model.acl(at).rev);
                    let changed: Vec<_> = changed.map(|(at, _)| at.clone()).collect();
                    let is_shown = |at: &&Vec<String>| {
                        request.mutations.iter().any(|step| place(&step.path) == **at)
                            || run.model.allows(
                                run.who(person),
                                at,
                                &Permission::ACLS_READ,
                                Time::clamped(NOW),
                            )
                    };
                    let shown = Vec::from_iter(changed.iter().filter(is_shown).cloned());
                    assert_eq!(Vec::from_iter(done.changed_paths.iter().map(place)), shown, "{request:#?}");
                    assert_eq!(done.changed_count, changed.len());
                    swept += usize::from(changed.len() > 1);
                    if !dry_run {
                        run.commit(after);
                    }
                }
                (Err(_), Err(Error::Denied { .. })) => denied += 1,
                (expected, found) => panic!("{request:#?}: expected {:?}, not {found:?}", expected.err()),
            }
            run.compare_verdicts(20);
        }
        run.finish().await;
    }
    assert!(swept > 30 && denied > 30, "{swept} changed several paths, {denied} were denied");
}

#[tokio::test]
async fn a_sweep_warns_exactly_when_someone_gains() {
    let mut counts = [0, 0];
    for seed in 800..804 {
        let mut run = Run::start(seed, Universe::small()).await;
        for _ in 0..80 {
            run.eventful_step().await;
            let request =
                Transact { mutations: vec![run.random_sweep()], dry_run: true, ..Default::default() };
            let admin = run.who(ADMIN);
            let after = run.model.transact(admin, &run.spelt_out(&request), Time::clamped(NOW)).unwrap();
            let done = run.service.mutate(run.token(ADMIN), request.clone()).await.unwrap();
            let warned = done.warnings.iter().any(|warning| warning.contains("widens access"));
            assert_eq!(warned, run.anyone_gains(&after), "{request:#?} on {:#?}", run.model.acls);
            counts[usize::from(warned)] += usize::from(done.changed_count > 0);
        }
    }
    assert!(counts.iter().all(|count| *count > 20), "{counts:?}");
}
