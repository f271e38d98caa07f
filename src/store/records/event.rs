//! The stored form of an event.

use prost::Message;

use super::{
    EntryRecord, KeyRecord, RealmRecord, StampRecord, load_entries, load_inheritance, store_entries,
};
use crate::{
    model::{AclChange, CatalogueChange, Change, Diff, Event, Inheritance, Operation, Path, PermissionSet},
    store::Error,
};

const OPERATIONS: [(u32, Operation); 5] = [
    (1, Operation::Replace),
    (2, Operation::Append),
    (3, Operation::Subtract),
    (4, Operation::Delete),
    (5, Operation::RemoveIdentities),
];

fn store_operation(operation: Operation) -> u32 {
    OPERATIONS.iter().find(|(_, known)| *known == operation).map_or(0, |(number, _)| *number)
}

fn load_operation(number: u32) -> Result<Operation, Error> {
    let found = OPERATIONS.iter().find(|(known, _)| *known == number).map(|(_, operation)| *operation);
    found.ok_or_else(|| Error::Damaged(format!("operation {number} is unknown")))
}

#[derive(Clone, PartialEq, Message)]
pub struct EventRecord {
    #[prost(uint64, tag = "1")]
    revision: u64,
    #[prost(uint64, tag = "2")]
    transaction_end: u64,
    #[prost(message, required, tag = "3")]
    stamp: StampRecord,
    #[prost(oneof = "ChangeRecord", tags = "4, 5, 6, 7, 8")]
    change: Option<ChangeRecord>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
enum ChangeRecord {
    #[prost(message, tag = "4")]
    Acl(AclChangeRecord),
    #[prost(message, tag = "5")]
    Catalogue(CatalogueChangeRecord),
    #[prost(message, tag = "6")]
    KeyCreated(KeyRecord),
    #[prost(string, tag = "7")]
    KeyRevoked(String),
    #[prost(message, tag = "8")]
    Realm(Box<RealmRecord>),
}

#[derive(Clone, PartialEq, Message)]
struct AclChangeRecord {
    #[prost(string, tag = "1")]
    path: String,
    #[prost(uint64, tag = "2")]
    rev: u64,
    #[prost(uint32, tag = "3")]
    operation: u32,
    #[prost(message, repeated, tag = "4")]
    put: Vec<EntryRecord>,
    #[prost(message, repeated, tag = "5")]
    removed: Vec<EntryRecord>,
    #[prost(bool, tag = "6")]
    marked: bool,
    /// Most requests are just what was put, and are then not stored twice.
    #[prost(bool, tag = "7")]
    requested_is_put: bool,
    #[prost(message, repeated, tag = "8")]
    requested: Vec<EntryRecord>,
}

#[derive(Clone, PartialEq, Message)]
struct CatalogueChangeRecord {
    #[prost(uint64, tag = "1")]
    rev: u64,
    #[prost(uint32, tag = "2")]
    operation: u32,
    #[prost(string, repeated, tag = "3")]
    requested: Vec<String>,
    #[prost(string, repeated, tag = "4")]
    added: Vec<String>,
    #[prost(string, repeated, tag = "5")]
    removed: Vec<String>,
}

impl EventRecord {
    pub fn new(event: &Event) -> Self {
        let change = match &event.change {
            Change::Acl(change) => {
                let requested_is_put = change.requested == change.diff.put;
                ChangeRecord::Acl(AclChangeRecord {
                    path: change.path.to_string(),
                    rev: change.rev,
                    operation: store_operation(change.operation),
                    put: store_entries(&change.diff.put),
                    removed: store_entries(&change.diff.removed),
                    marked: change.inheritance == Inheritance::Override,
                    requested_is_put,
                    requested: if requested_is_put { Vec::new() } else { store_entries(&change.requested) },
                })
            }
            Change::Catalogue(change) => ChangeRecord::Catalogue(CatalogueChangeRecord {
                rev: change.rev,
                operation: store_operation(change.operation),
                requested: change.requested.names(),
                added: change.added.names(),
                removed: change.removed.names(),
            }),
            Change::KeyCreated(key) => ChangeRecord::KeyCreated(KeyRecord::new(key)),
            Change::KeyRevoked { id } => ChangeRecord::KeyRevoked(id.clone()),
            Change::Realm(realm) => ChangeRecord::Realm(Box::new(RealmRecord::new(realm))),
        };
        Self {
            revision: event.revision,
            transaction_end: event.transaction_end,
            stamp: StampRecord::new(&event.stamp),
            change: Some(change),
        }
    }

    pub fn load(self) -> Result<Event, Error> {
        let unknown = || Error::Damaged(format!("event {} is of an unknown kind", self.revision));
        let change = match self.change.ok_or_else(unknown)? {
            ChangeRecord::Acl(record) => Change::Acl(AclChange {
                rev: record.rev,
                operation: load_operation(record.operation)?,
                requested: load_entries(if record.requested_is_put {
                    &record.put
                } else {
                    &record.requested
                })?,
                diff: Diff { put: load_entries(&record.put)?, removed: load_entries(&record.removed)? },
                inheritance: load_inheritance(record.marked),
                path: Path::parse(record.path)?,
            }),
            ChangeRecord::Catalogue(record) => Change::Catalogue(CatalogueChange {
                rev: record.rev,
                operation: load_operation(record.operation)?,
                requested: PermissionSet::parse(&record.requested)?,
                added: PermissionSet::parse(&record.added)?,
                removed: PermissionSet::parse(&record.removed)?,
            }),
            ChangeRecord::KeyCreated(record) => Change::KeyCreated(record.load()?),
            ChangeRecord::KeyRevoked(id) => Change::KeyRevoked { id },
            ChangeRecord::Realm(record) => Change::Realm(Box::new(record.load()?)),
        };
        Ok(Event {
            revision: self.revision,
            transaction_end: self.transaction_end,
            stamp: self.stamp.load()?,
            change,
        })
    }
}
