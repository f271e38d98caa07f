//! The engine without a store or a service, for the benchmark. All parsing is done before a call.

use std::error::Error;

use crate::{
    clock,
    engine::{Interner, Settings, Snapshot},
    model::{self, Identity, Path, Permission, Time},
    proto,
    service::Mutation,
};

type Parsed<T> = Result<T, Box<dyn Error + Send + Sync>>;

pub struct Acl(model::Acl);

impl Acl {
    /// What a mutation that replaces a path's ACL leaves there.
    pub fn new(mutation: proto::Mutation) -> Parsed<Self> {
        let Mutation { path, mut entries, .. } = mutation.try_into()?;
        entries.sort_by(|a, b| a.key().cmp(&b.key()));
        Ok(Self(model::Acl { rev: 1, entries, ..model::Acl::unwritten(path) }))
    }
}

pub struct Caller(model::Caller);

impl Caller {
    pub fn new(identities: &[String]) -> Parsed<Self> {
        Ok(Self(model::Caller::new(Identity::parse_all(identities)?)?))
    }
}

pub struct Question(Path, Permission);

impl Question {
    pub fn new(path: &str, permission: &str) -> Parsed<Self> {
        Ok(Self(Path::parse(path)?, Permission::parse(permission)?))
    }
}

/// What the writer holds.
pub struct Trie {
    next: Frozen,
    interner: Interner,
}

impl Trie {
    pub fn empty() -> Self {
        let next = Frozen { snapshot: Snapshot::empty(Settings::new(&[], &[])), now: clock::now() };
        Self { next, interner: Interner::default() }
    }

    pub fn put(&mut self, acl: &Acl) {
        self.next.snapshot.put_acl(&acl.0, &mut self.interner);
    }

    pub fn freeze(&self) -> Frozen {
        self.next.clone()
    }
}

/// What a reader holds.
#[derive(Clone)]
pub struct Frozen {
    snapshot: Snapshot,
    now: Time,
}

impl Frozen {
    pub fn allows(&self, caller: &Caller, Question(path, permission): &Question) -> bool {
        self.snapshot.allows(&caller.0, path, permission, self.now)
    }
}
