//! Short ways to build requests, and to compare answers.

use std::time::{Duration, SystemTime};

use pathward::internal::proto::{self, Inheritance, Operation};

pub const ALICE: &str = "user:corp:alice";
pub const BOB: &str = "user:corp:bob";
pub const ENG: &str = "group:corp:eng";

/// Two permissions that every catalogue has.
pub const READ: &str = "projects/read";
pub const WRITE: &str = "projects/write";

pub fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(ToString::to_string).collect()
}

pub fn question(path: &str, permission: &str) -> proto::CheckRequest {
    proto::CheckRequest { path: path.into(), permission: permission.into(), ..Default::default() }
}

pub fn bare(identities: &[&str]) -> Option<proto::Subject> {
    Some(proto::Subject { token: None, identities: strings(identities) })
}

pub fn holder_of(token: &str) -> Option<proto::Subject> {
    Some(proto::Subject { token: Some(token.into()), identities: Vec::new() })
}

pub fn entry(identity: &str, permissions: &[&str]) -> proto::Entry {
    proto::Entry { identity: identity.into(), permissions: strings(permissions), expires_at: None }
}

pub fn in_seconds(seconds: u64) -> Option<prost_types::Timestamp> {
    Some((SystemTime::now() + Duration::from_secs(seconds)).into())
}

pub fn mutation(
    path: &str,
    operation: Operation,
    entries: impl IntoIterator<Item = proto::Entry>,
) -> proto::Mutation {
    let entries = entries.into_iter().collect();
    proto::Mutation { path: path.into(), operation: operation.into(), entries, ..Default::default() }
}

pub fn append(path: &str, identity: &str, permissions: &[&str]) -> proto::Mutation {
    mutation(path, Operation::Append, [entry(identity, permissions)])
}

pub fn subtract(path: &str, identity: &str, permissions: &[&str]) -> proto::Mutation {
    mutation(path, Operation::Subtract, [entry(identity, permissions)])
}

pub fn replace(path: &str, entries: impl IntoIterator<Item = proto::Entry>) -> proto::Mutation {
    mutation(path, Operation::Replace, entries)
}

pub fn delete(path: &str) -> proto::Mutation {
    mutation(path, Operation::Delete, [])
}

/// Makes `path` the root of an override domain, with these entries.
pub fn domain(path: &str, entries: impl IntoIterator<Item = proto::Entry>) -> proto::Mutation {
    proto::Mutation { inheritance: Inheritance::Override.into(), ..replace(path, entries) }
}

pub fn transaction(mutations: impl IntoIterator<Item = proto::Mutation>) -> proto::MutateAclsRequest {
    proto::MutateAclsRequest { mutations: mutations.into_iter().collect(), ..Default::default() }
}

/// A listing of all identities.
pub fn matching(pattern: &str) -> proto::ListAclsRequest {
    proto::ListAclsRequest { pattern: pattern.into(), all_identities: true, ..Default::default() }
}

pub fn subtree(pattern: &str) -> proto::ListAclsRequest {
    proto::ListAclsRequest { recursive: true, ..matching(pattern) }
}

pub fn paths(acls: &[proto::Acl]) -> Vec<&str> {
    acls.iter().map(|acl| acl.path.as_str()).collect()
}

/// The entries, sorted by identity and expiry.
pub fn entries(acl: &proto::Acl) -> Vec<proto::Entry> {
    let mut entries = acl.entries.clone();
    entries.sort_by_key(|entry| (entry.identity.clone(), entry.expires_at.map(|time| time.seconds)));
    entries
}
