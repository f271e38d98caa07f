use std::collections::BTreeMap;

use fastrand::Rng;

use super::{plan::scope, *};
use crate::{
    cli::stored::{Content, StoredAcl},
    engine::{Interner, Settings, Snapshot},
    model::{Acl, Caller, Entry, Identity, Inheritance, Permission, PermissionSet, StatedAcl, Time},
};

const PATHS: [&str; 7] = ["/", "/a", "/a/b", "/a/b/c", "/a/d", "/e", "/e/f"];
const IDENTITIES: [&str; 5] = ["anonymous", "authenticated:r", "group:r:g", "group:r:h", "user:r:u"];

type State = BTreeMap<Path, Content>;

fn path(text: &str) -> Path {
    Path::parse(text).unwrap()
}

fn random_state(rng: &mut Rng) -> State {
    let mut state = State::new();
    for path in PATHS.map(path) {
        let marked = !path.is_root() && rng.u8(..3) == 0;
        let in_domain = marked || state.iter().any(|(above, acl)| acl.is_marked() && path.is_within(above));
        let entry = |identity: &&str| {
            let names = [&["other"][..], &["read"], &[]]
                .get(rng.usize(..9))
                .filter(|it| in_domain || !it.is_empty())?
                .to_vec();
            let permissions = PermissionSet::parse(&names).unwrap();
            Some(Entry { identity: identity.parse().unwrap(), permissions, expires_at: None })
        };
        let entries = IDENTITIES.iter().filter_map(entry).collect();
        let inheritance = if marked { Inheritance::Override } else { Inheritance::Additive };
        state.insert(path, Content { inheritance, entries });
    }
    state
}

/// Of every caller on every path, by the real engine.
fn verdicts(state: &State, default_acl: bool) -> Vec<bool> {
    let read = [Permission::READ];
    let mut snapshot = Snapshot::empty(Settings::new(&[], &read[..usize::from(default_acl)]));
    for (path, Content { inheritance, entries }) in state.clone() {
        snapshot.put_acl(&Acl { inheritance, entries, ..Acl::unwritten(path) }, &mut Interner::default());
    }
    let callers = (0..16).map(|held| {
        let names: Vec<_> =
            (0..4).filter(|bit| held & (1 << bit) != 0).map(|bit| IDENTITIES[bit + 1]).collect();
        Caller::new(Identity::parse_all(&names).unwrap()).unwrap()
    });
    callers
        .flat_map(|caller| PATHS.map(|text| snapshot.allows(&caller, &path(text), &read[0], Time::EPOCH)))
        .collect()
}

fn stated(path: Path, Content { inheritance, entries }: Content) -> StatedAcl {
    StatedAcl { path, inheritance, states_inheritance: true, entries }
}

#[test]
fn no_state_between_steps_allows_what_both_ends_deny() {
    let mut split_domains = 0;
    for seed in 0..800 {
        let mut rng = Rng::with_seed(seed);
        let (old, mut new, default_acl) = (random_state(&mut rng), random_state(&mut rng), rng.bool());
        new.retain(|at, _| seed % 4 != 0 || !at.is_within(&path("/a")));
        let acls =
            old.clone().into_iter().map(|(path, content)| StoredAcl { path, rev: 1, content }).collect();
        let stored = Stored { revision: 1, time: Time::EPOCH, domains: Vec::new(), registered: None, acls };
        let wanted = new.clone().into_iter().map(|(path, content)| stated(path, content)).collect();
        let plan = Plan::new(wanted, stored, Some(&Path::root()));
        let room = Room { mutations: rng.usize(2..5), bytes: usize::MAX };
        let steps = match steps::arrange(&plan.changes, &plan.marks, room) {
            Ok(steps) => steps,
            Err(cause) => {
                assert!(cause.contains("cannot lose its mark"), "{cause}");
                continue;
            }
        };
        split_domains += usize::from(steps.iter().any(|step| step.part_of.is_some()));
        let (first, last, mut state) = (verdicts(&old, default_acl), verdicts(&new, default_acl), old);
        for (number, step) in (1..).zip(&steps) {
            assert!(step.writes.len() <= room.mutations);
            assert!(number == steps.len() || step.writes.iter().all(|write| !write.change.path.is_root()));
            state.extend(
                step.writes.iter().map(|write| (write.change.path.clone(), (*write.content).clone())),
            );
            for (index, allowed) in verdicts(&state, default_acl).into_iter().enumerate() {
                assert!(!allowed || first[index] || last[index], "seed {seed}, step {number}");
            }
        }
        assert!(state.iter().all(|(path, content)| *content == new.get(path).cloned().unwrap_or_default()));
    }
    assert!(split_domains > 100, "{split_domains}");
}

#[test]
fn too_many_paths_to_name_are_read_by_their_subtrees() {
    let acls = |count| {
        let paths = (0..count).map(|number| format!("/a/b/{number:06}")).chain(["/c".into()]);
        paths.map(|text| stated(path(&text), Content::default())).collect::<Vec<_>>()
    };
    assert_eq!(scope(&acls(2), None).paths, ["/a/b/000000", "/a/b/000001", "/c"]);
    let request = scope(&acls(100_000), None);
    assert_eq!((request.paths, request.subtrees), (vec!["/c".into()], vec!["/a/b".into()]));
}
