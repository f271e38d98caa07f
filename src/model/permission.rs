use std::{ops::Deref, sync::Arc};

use compact_str::CompactString;

use super::{Invalid, Quoted, limits, text_type};

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Permission(CompactString);

text_type!(Permission);

impl Permission {
    pub const ACLS_READ: Self = Self::known("acls/read");
    pub const ACLS_WRITE: Self = Self::known("acls/write");
    pub const PERMISSIONS_READ: Self = Self::known("permissions/read");
    pub const PERMISSIONS_WRITE: Self = Self::known("permissions/write");
    pub const REALMS_READ: Self = Self::known("realms/read");
    pub const REALMS_WRITE: Self = Self::known("realms/write");
    pub const EVENTS_READ: Self = Self::known("events/read");

    pub const DOCUMENTS_ADMIN: Self = Self::known("documents/admin");
    pub const DOCUMENTS_CREATE: Self = Self::known("documents/create");
    pub const DOCUMENTS_DELEGATE: Self = Self::known("documents/delegate");
    pub const READ: Self = Self::known("read");
    pub const OWN: Self = Self::known("own");

    /// The permissions that mean something to Nexus v0.
    pub const V0: [Self; 3] = [Self::READ, Self::known("write"), Self::OWN];
    /// What its `own` stands for.
    pub const CARRIED_BY_OWN: [Self; 2] = [Self::ACLS_READ, Self::ACLS_WRITE];

    /// The permissions of Nexus IAM that every catalogue holds.
    pub const BUILT_IN: [Self; 20] = [
        Self::ACLS_READ,
        Self::ACLS_WRITE,
        Self::EVENTS_READ,
        Self::known("files/write"),
        Self::known("organizations/create"),
        Self::known("organizations/read"),
        Self::known("organizations/write"),
        Self::PERMISSIONS_READ,
        Self::PERMISSIONS_WRITE,
        Self::known("projects/create"),
        Self::known("projects/read"),
        Self::known("projects/write"),
        Self::REALMS_READ,
        Self::REALMS_WRITE,
        Self::known("resolvers/write"),
        Self::known("resources/read"),
        Self::known("resources/write"),
        Self::known("schemas/write"),
        Self::known("views/query"),
        Self::known("views/write"),
    ];

    const fn known(name: &'static str) -> Self {
        Self(CompactString::const_new(name))
    }

    pub fn parse(text: &str) -> Result<Self, Invalid> {
        limits::PERMISSION_BYTES.admit(text.len())?;
        let invalid = |cause| Err(Invalid::Permission(Quoted::new(text), cause));
        if !text.starts_with(|first: char| first.is_ascii_alphabetic()) {
            return invalid("it must start with an ASCII letter");
        }
        let fits = |byte: u8| {
            byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b':' | b'/' | b'\\' | b'.')
        };
        if !text.bytes().all(fits) {
            return invalid("use only ASCII letters, digits and _ - : / \\ .");
        }
        Ok(Self(text.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Sorted permissions without repeats, cheap to clone.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct PermissionSet(Arc<[Permission]>);

impl PermissionSet {
    pub fn parse<S: AsRef<str>>(names: &[S]) -> Result<Self, Invalid> {
        names.iter().map(|name| Permission::parse(name.as_ref())).collect()
    }

    pub fn contains(&self, permission: &Permission) -> bool {
        self.0.binary_search(permission).is_ok()
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).cloned().collect()
    }

    pub fn without(&self, other: &Self) -> Self {
        self.iter().filter(|permission| !other.contains(permission)).cloned().collect()
    }

    pub fn names(&self) -> Vec<String> {
        self.iter().map(Permission::to_string).collect()
    }

    /// How many clones share this set.
    pub fn holders(&self) -> usize {
        Arc::strong_count(&self.0)
    }
}

impl Deref for PermissionSet {
    type Target = [Permission];
    fn deref(&self) -> &[Permission] {
        &self.0
    }
}

impl FromIterator<Permission> for PermissionSet {
    fn from_iter<I: IntoIterator<Item = Permission>>(permissions: I) -> Self {
        let mut sorted = Vec::from_iter(permissions);
        sorted.sort();
        sorted.dedup();
        Self(sorted.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_the_syntax() {
        for good in ["a", "docs/read", "A-b_c:d\\e.f9", &"p".repeat(64)] {
            assert!(Permission::parse(good).is_ok(), "{good}");
        }
        for bad in ["", "9a", "/a", "a b", "é", "a*", &"p".repeat(65)] {
            assert!(Permission::parse(bad).is_err(), "{bad}");
        }
    }
}
