//! Random input, from so few names that writes and checks keep meeting.

use fastrand::Rng;

use super::oracle::{Model, Place, Query, Who};
use crate::{
    model::{Caller, Entry, Identity, Inheritance, Operation, Path, Permission, Time},
    service::{Mutation, Transact},
};

/// Expiries lie far from the real clock, so no history depends on when or how fast it runs.
pub const PAST: i64 = 1_000;
pub const SOON: i64 = 10_000_000_000_000;
pub const LATER: i64 = 20_000_000_000_000;
/// For the model, any instant between `PAST` and `SOON` is as good as the clock's.
pub const NOW: i64 = 2_000;

/// Not built in, so known only while it is registered.
pub const CUSTOM: &str = "docs/read";
pub const PERMISSIONS: [&str; 4] = ["acls/read", "acls/write", "projects/read", CUSTOM];

const IDENTITIES: [&str; 10] = [
    "anonymous",
    "authenticated:r",
    "authenticated:s",
    "user:r:alice",
    "user:r:bob",
    "user:s:alice",
    "group:r:eng",
    "group:r:ops",
    "group:s:eng",
    "role:r:eng",
];

/// The admin, then anonymous, then everyone else.
const PEOPLE: [&[&str]; 7] = [
    &["user:r:admin"],
    &[],
    &["user:r:alice", "group:r:eng", "role:r:eng"],
    &["user:r:bob", "group:r:eng", "group:r:ops"],
    &["user:r:nobody"],
    &["user:s:alice", "group:s:eng"],
    &["group:r:ops"],
];

pub struct Universe {
    pub paths: Vec<Place>,
    identities: Vec<String>,
    pub people: Vec<Vec<String>>,
}

impl Universe {
    /// As text `/a-b` sorts before `/a/b`, and by segments after it.
    pub fn small() -> Self {
        let paths =
            ["/", "/a", "/a/b", "/a/b/c", "/a/b/c/d", "/a/b/é", "/a/bc", "/a-b", "/a-b/b", "/a-b/x/c"];
        Self::of_paths(paths.map(String::from))
    }

    pub fn of_paths(paths: impl IntoIterator<Item = String>) -> Self {
        Self {
            paths: paths.into_iter().map(|text| place(&Path::parse(text).unwrap())).collect(),
            identities: IDENTITIES.map(String::from).into(),
            people: PEOPLE.iter().map(|names| names.iter().map(|name| name.to_string()).collect()).collect(),
        }
    }

    /// One path and many groups, with callers that hold fewer identities than it has entries, and more.
    pub fn crowded() -> Self {
        let mut universe = Self::of_paths(["/crowd".into()]);
        let groups = |numbers: std::ops::Range<u32>| numbers.map(|n| format!("group:r:{n}"));
        universe.identities.extend(groups(0..60));
        universe.people.extend([0..1, 1..3, 3..9, 57..160].map(|numbers| groups(numbers).collect()));
        universe
    }

    pub fn path(&self, rng: &mut Rng) -> Place {
        rng.choice(&self.paths).unwrap().clone()
    }

    /// An entry that is live, and has built-in permissions.
    pub fn grant(&self, rng: &mut Rng) -> Entry {
        Entry {
            identity: rng.choice(&self.identities).unwrap().parse().unwrap(),
            permissions: (0..rng.u8(1..3)).map(|_| PERMISSIONS[rng.usize(..3)].parse().unwrap()).collect(),
            expires_at: rng.choice([None, None, Some(SOON), Some(LATER)]).unwrap().map(Time::clamped),
        }
    }

    pub fn entry(&self, rng: &mut Rng) -> Entry {
        let grant = self.grant(rng);
        match rng.u8(..16) {
            0 | 1 => Entry { permissions: Default::default(), ..grant },
            2 | 3 => Entry { permissions: [permission(rng), permission(rng)].into_iter().collect(), ..grant },
            4 => Entry { expires_at: Some(Time::clamped(PAST)), ..grant },
            _ => grant,
        }
    }

    pub fn transaction(&self, rng: &mut Rng, model: &Model) -> Transact {
        let mutations = (0..rng.u8(1..4)).map(|_| self.mutation(rng, model)).collect();
        Transact {
            mutations,
            dry_run: rng.u8(..12) == 0,
            allow_lockout: rng.u8(..4) == 0,
            ..Transact::default()
        }
    }

    fn mutation(&self, rng: &mut Rng, model: &Model) -> Mutation {
        use Operation::*;
        let path = self.path(rng);
        let acl = model.acl(&path);
        let operation = rng
            .choice([Append, Append, Append, Replace, Subtract, Subtract, Delete, RemoveIdentities])
            .unwrap();
        let count = if operation == Delete { rng.u8(..10) / 9 } else { rng.u8(..4) };
        let entries: Vec<_> = (0..count)
            .map(|_| match rng.choice(acl.entries.keys()) {
                Some((present, _)) if rng.bool() => {
                    Entry { identity: present.parse().unwrap(), ..self.entry(rng) }
                }
                _ => self.entry(rng),
            })
            .collect();
        let inheritance = [Inheritance::Override, Inheritance::Additive, Inheritance::Additive];
        Mutation {
            inheritance: inheritance.get(rng.usize(..8)).copied(),
            expected_rev: [acl.rev, acl.rev, acl.rev.saturating_sub(1), 0].get(rng.usize(..24)).copied(),
            ..mutation(&path, operation, entries)
        }
    }

    pub fn query(&self, rng: &mut Rng) -> Query {
        let mut pattern = self.path(rng);
        pattern.truncate(rng.usize(..6));
        pattern.iter_mut().filter(|_| rng.u8(..3) == 0).for_each(|segment| *segment = "*".into());
        Query { pattern, ancestors: rng.bool(), recursive: rng.bool(), all: rng.bool() }
    }
}

/// One caller, as the model and as the engine see it. Only a user's groups can be unknown.
pub fn caller(names: &[String], groups_unknown: bool) -> (Who, Caller) {
    let is_user_of = |realm: &&str| names.iter().any(|name| name.starts_with(&format!("user:{realm}:")));
    let realm = ["r", "s"].into_iter().find(is_user_of);
    let implied = realm.map(|realm| format!("authenticated:{realm}")).into_iter().chain(["anonymous".into()]);
    let unknown_in = realm.filter(|_| groups_unknown);
    let caller = Caller::new(Identity::parse_all(names).unwrap()).unwrap();
    (
        Who { identities: names.iter().cloned().chain(implied).collect(), unknown_in },
        caller.with_unknown_groups(unknown_in.is_some()),
    )
}

pub fn permission(rng: &mut Rng) -> Permission {
    rng.choice(PERMISSIONS).unwrap().parse().unwrap()
}

pub fn mutation(at: &Place, operation: Operation, entries: impl IntoIterator<Item = Entry>) -> Mutation {
    let entries = entries.into_iter().collect();
    Mutation { path: path(at), operation, entries, inheritance: None, expected_rev: None, recursive: false }
}

pub fn place(path: &Path) -> Place {
    path.segments().map(String::from).collect()
}

pub fn path(place: &[String]) -> Path {
    Path::parse(format!("/{}", place.join("/"))).unwrap()
}
