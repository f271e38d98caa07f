use super::{Identity, Path, Permission, PermissionSet, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub identity: Identity,
    pub permissions: PermissionSet,
    pub expires_at: Option<Time>,
}

impl Entry {
    /// What tells the entries of one path apart, and orders them.
    pub fn key(&self) -> (&Identity, Option<Time>) {
        (&self.identity, self.expires_at)
    }

    pub fn is_live(&self, now: Time) -> bool {
        now.is_before(self.expires_at)
    }

    pub fn denies(&self) -> bool {
        self.permissions.is_empty()
    }

    /// Adds what Nexus v0's `own` stands for, if the entry has it.
    pub fn expand_own(&mut self) {
        if self.permissions.contains(&Permission::OWN) {
            self.permissions = self.permissions.iter().cloned().chain(Permission::CARRIED_BY_OWN).collect();
        }
    }

    /// No less than the bytes that the entry takes in a message.
    pub fn weight(&self) -> usize {
        32 + self.identity.as_str().len()
            + self.permissions.iter().map(|name| name.as_str().len() + 2).sum::<usize>()
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Inheritance {
    #[default]
    Additive,
    Override,
}

/// Who and when.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stamp {
    pub by: Identity,
    pub at: Time,
}

impl Stamp {
    /// The stamp of what was never written.
    pub fn none() -> Self {
        Self { by: Identity::anonymous(), at: Time::EPOCH }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Acl {
    pub path: Path,
    pub rev: u64,
    /// Sorted by [`Entry::key`], without repeats.
    pub entries: Vec<Entry>,
    pub inheritance: Inheritance,
    pub created: Stamp,
    pub updated: Stamp,
}

impl Acl {
    pub fn unwritten(path: Path) -> Self {
        let (created, updated) = (Stamp::none(), Stamp::none());
        Self { path, rev: 0, entries: Vec::new(), inheritance: Inheritance::Additive, created, updated }
    }

    pub fn is_marked(&self) -> bool {
        self.inheritance == Inheritance::Override
    }

    /// Whether the ACL has no effect on any check.
    pub fn is_blank(&self) -> bool {
        self.entries.is_empty() && self.inheritance == Inheritance::Additive
    }

    /// No less than the bytes that the ACL takes in a message.
    pub fn weight(&self) -> usize {
        let texts = [self.path.as_str(), self.created.by.as_str(), self.updated.by.as_str()];
        64 + texts.map(str::len).iter().sum::<usize>() + self.entries.iter().map(Entry::weight).sum::<usize>()
    }

    pub fn live_at(mut self, now: Time) -> Self {
        self.entries.retain(|entry| entry.is_live(now));
        self
    }
}
