use std::time::SystemTime;

use crate::{Client, Error, Path, proto};

/// What one identity may do on a path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// `anonymous`, `authenticated:REALM`, `user:REALM:SUBJECT`, `group:REALM:NAME` or `role:REALM:NAME`.
    pub identity: String,
    /// With none the entry denies, which only an override domain allows.
    pub permissions: Vec<String>,
    /// From then on the entry counts as absent. Kept to the millisecond.
    pub expires_at: Option<SystemTime>,
}

/// How a path's ACL combines with those above and below it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Inheritance {
    /// Grants add up.
    Additive,
    /// The path is the root of a domain, in which the most specific entry decides.
    Override,
}

/// The entries on one path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Acl {
    /// Counts the changes of the path, for [`Mutation::expected_rev`](crate::Mutation::expected_rev).
    pub rev: u64,
    /// Those of all identities.
    pub entries: Vec<Entry>,
    /// Whether the path is marked as the root of an override domain.
    pub inheritance: Inheritance,
}

impl Entry {
    /// A permanent entry.
    pub fn new(identity: impl Into<String>, permissions: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let permissions = permissions.into_iter().map(|permission| permission.as_ref().into()).collect();
        Self { identity: identity.into(), permissions, expires_at: None }
    }

    /// A permanent entry without permissions, which denies inside an override domain.
    pub fn deny(identity: impl Into<String>) -> Self {
        Self::new(identity, [""; 0])
    }

    /// Makes it expire.
    #[must_use]
    pub fn until(self, time: SystemTime) -> Self {
        Self { expires_at: Some(time), ..self }
    }

    pub(crate) fn into_proto(self) -> proto::Entry {
        let Self { identity, permissions, expires_at } = self;
        proto::Entry { identity, permissions, expires_at: expires_at.map(Into::into) }
    }

    pub(crate) fn from_protos(entries: Vec<proto::Entry>) -> Result<Vec<Self>, Error> {
        let entry = |proto::Entry { identity, permissions, expires_at }| {
            let expires_at = expires_at.map(SystemTime::try_from).transpose().map_err(Error::unexpected)?;
            Ok(Self { identity, permissions, expires_at })
        };
        entries.into_iter().map(entry).collect()
    }
}

impl Inheritance {
    pub(crate) fn into_proto(self) -> proto::Inheritance {
        match self {
            Self::Additive => proto::Inheritance::Additive,
            Self::Override => proto::Inheritance::Override,
        }
    }

    /// An unknown kind is an error: taken for additive, it could widen access in a mirror.
    pub(crate) fn from_proto(number: i32) -> Result<Self, Error> {
        match proto::Inheritance::try_from(number) {
            Ok(proto::Inheritance::Additive) => Ok(Self::Additive),
            Ok(proto::Inheritance::Override) => Ok(Self::Override),
            _ => Err(Error::unexpected(format!("inheritance {number} is unknown"))),
        }
    }
}

impl Client {
    /// The current ACL of `path`, which may have no entries. Needs `acls/read` on it.
    ///
    /// It does not wait for [`with_min_revision`](Self::with_min_revision), so in a fleet it may lack what
    /// another server has just written. Guard a change that builds on it with
    /// [`Mutation::expected_rev`](crate::Mutation::expected_rev).
    pub async fn acl(&self, path: &Path) -> Result<Acl, Error> {
        let message = || proto::GetAclRequest { path: path.to_string(), rev: 0, all_identities: true };
        let response = self.read(|| async { self.acls().get_acl(self.request(message())).await }).await?;
        let acl = response.acl.ok_or_else(|| Error::unexpected("it has no ACL"))?;
        Ok(Acl {
            rev: acl.rev,
            entries: Entry::from_protos(acl.entries)?,
            inheritance: Inheritance::from_proto(acl.inheritance)?,
        })
    }
}
