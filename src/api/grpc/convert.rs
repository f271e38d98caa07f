//! Between protobuf messages and the model, for the types that several methods share.

use prost_types::Timestamp;

use crate::{
    model::{Acl, ApiKey, Entry, Identity, Inheritance, Invalid, Operation, PermissionSet, Stamp, Time},
    proto,
};

impl From<Time> for Timestamp {
    fn from(time: Time) -> Self {
        Self { seconds: time.millis() / 1000, nanos: (time.millis() % 1000) as i32 * 1_000_000 }
    }
}

impl TryFrom<Timestamp> for Time {
    type Error = Invalid;

    fn try_from(Timestamp { seconds, nanos }: Timestamp) -> Result<Self, Invalid> {
        if !(0..1_000_000_000).contains(&nanos) {
            return Err(Invalid::Argument(format!(
                "a timestamp's nanos must be 0 to 999999999, not {nanos}"
            )));
        }
        Self::from_millis(seconds.saturating_mul(1000).saturating_add((nanos / 1_000_000).into()))
    }
}

impl TryFrom<proto::Entry> for Entry {
    type Error = Invalid;

    fn try_from(entry: proto::Entry) -> Result<Self, Invalid> {
        Ok(Self {
            identity: Identity::parse(&entry.identity)?,
            permissions: PermissionSet::parse(&entry.permissions)?,
            expires_at: entry.expires_at.map(Time::try_from).transpose()?,
        })
    }
}

impl From<&Entry> for proto::Entry {
    fn from(entry: &Entry) -> Self {
        Self {
            identity: entry.identity.to_string(),
            permissions: entry.permissions.names(),
            expires_at: entry.expires_at.map(Into::into),
        }
    }
}

impl From<Inheritance> for proto::Inheritance {
    fn from(inheritance: Inheritance) -> Self {
        match inheritance {
            Inheritance::Additive => Self::Additive,
            Inheritance::Override => Self::Override,
        }
    }
}

impl From<Operation> for proto::Operation {
    fn from(operation: Operation) -> Self {
        match operation {
            Operation::Replace => Self::Replace,
            Operation::Append => Self::Append,
            Operation::Subtract => Self::Subtract,
            Operation::Delete => Self::Delete,
            Operation::RemoveIdentities => Self::RemoveIdentities,
        }
    }
}

impl From<&Acl> for proto::Acl {
    fn from(acl: &Acl) -> Self {
        let (created_at, created_by) = stamp_fields(&acl.created, acl.rev);
        let (updated_at, updated_by) = stamp_fields(&acl.updated, acl.rev);
        Self {
            path: acl.path.to_string(),
            rev: acl.rev,
            entries: acl.entries.iter().map(Into::into).collect(),
            inheritance: proto::Inheritance::from(acl.inheritance).into(),
            created_at,
            created_by,
            updated_at,
            updated_by,
        }
    }
}

impl From<&ApiKey> for proto::ApiKey {
    fn from(key: &ApiKey) -> Self {
        Self {
            id: key.id.clone(),
            name: key.name.clone(),
            identities: texts(&key.identities),
            expires_at: key.expires_at.map(Into::into),
            created_at: Some(key.created.at.into()),
            created_by: key.created.by.to_string(),
        }
    }
}

/// What is at rev 0 was never written, and so has no time or author.
pub fn stamp_fields(stamp: &Stamp, rev: u64) -> (Option<Timestamp>, String) {
    if rev == 0 { (None, String::new()) } else { (Some(stamp.at.into()), stamp.by.to_string()) }
}

pub fn texts<T: ToString>(values: &[T]) -> Vec<String> {
    values.iter().map(T::to_string).collect()
}

pub fn text_or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
