//! The ACLs that a server holds at one revision, for `apply` and `export`.

use super::{client::Client, output::Failure};
use crate::{
    model::{Entry, Inheritance, Invalid, Path, PermissionSet, Time},
    proto,
};

/// What an ACL says.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Content {
    pub inheritance: Inheritance,
    /// Sorted by [`Entry::key`].
    pub entries: Vec<Entry>,
}

impl Content {
    pub fn is_marked(&self) -> bool {
        self.inheritance == Inheritance::Override
    }

    pub fn find(&self, like: &Entry) -> Option<&Entry> {
        self.entries.get(self.entries.binary_search_by(|entry| entry.key().cmp(&like.key())).ok()?)
    }
}

pub struct StoredAcl {
    pub path: Path,
    /// 0 only for an open root.
    pub rev: u64,
    pub content: Content,
}

pub struct Stored {
    pub revision: u64,
    /// By the server's clock.
    pub time: Time,
    /// The roots of the domains that begin above what was asked for.
    pub domains: Vec<Path>,
    /// `None` if the caller may not read the catalogue.
    pub registered: Option<PermissionSet>,
    /// Sorted by path.
    pub acls: Vec<StoredAcl>,
}

impl Stored {
    pub async fn fetch(client: &Client, request: proto::ExportAclsRequest) -> Result<Self, Failure> {
        let mut messages = client.acls().export_acls(request).await?.into_inner();
        let first = messages.message().await?.ok_or_else(|| Failure::new("the server sent no export"))?;
        let mut stored = Self::try_from(first).map_err(Failure::new)?;
        while let Some(message) = messages.message().await? {
            for acl in message.acls {
                stored.acls.push(acl.try_into().map_err(Failure::new)?);
            }
        }
        Ok(stored)
    }
}

impl TryFrom<proto::ExportAclsResponse> for Stored {
    type Error = Invalid;

    fn try_from(first: proto::ExportAclsResponse) -> Result<Self, Invalid> {
        let registered = PermissionSet::parse(&first.registered_permissions)?;
        Ok(Self {
            revision: first.revision,
            time: first.time.unwrap_or_default().try_into()?,
            domains: first.domains.into_iter().map(Path::parse).collect::<Result<_, _>>()?,
            registered: (!first.permissions_redacted).then_some(registered),
            acls: Vec::new(),
        })
    }
}

impl TryFrom<proto::Acl> for StoredAcl {
    type Error = Invalid;

    fn try_from(acl: proto::Acl) -> Result<Self, Invalid> {
        let inheritance = match acl.inheritance() {
            proto::Inheritance::Additive => Inheritance::Additive,
            proto::Inheritance::Override => Inheritance::Override,
            proto::Inheritance::Unspecified => {
                let cause = format!("{:?} has an inheritance that this version does not know", acl.path);
                return Err(Invalid::Argument(cause));
            }
        };
        let mut entries = acl.entries.into_iter().map(Entry::try_from).collect::<Result<Vec<_>, _>>()?;
        entries.sort_by(|a, b| a.key().cmp(&b.key()));
        Ok(Self { path: Path::parse(acl.path)?, rev: acl.rev, content: Content { inheritance, entries } })
    }
}
