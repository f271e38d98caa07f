//! Every value of the database, as protobuf messages of their own, so that the API's can change freely.
//! A tag or number here is the stored format: never reuse one.

mod event;
mod loader;
mod realm;

pub use event::EventRecord;
pub use loader::AclLoader;
use prost::Message;
pub use realm::RealmRecord;

use super::Error;
use crate::model::{
    Acl, ApiKey, Catalogue, Diff, Entry, Identity, Inheritance, Path, PermissionSet, Stamp, Time,
};

pub fn decode<R: Message + Default>(bytes: &[u8]) -> Result<R, Error> {
    R::decode(bytes).map_err(|error| Error::Damaged(error.to_string()))
}

#[derive(Clone, PartialEq, Message)]
pub struct EntryRecord {
    #[prost(string, tag = "1")]
    identity: String,
    #[prost(string, repeated, tag = "2")]
    permissions: Vec<String>,
    #[prost(int64, optional, tag = "3")]
    expires_at: Option<i64>,
}

fn store_entries(entries: &[Entry]) -> Vec<EntryRecord> {
    let store = |entry: &Entry| EntryRecord {
        identity: entry.identity.to_string(),
        permissions: entry.permissions.names(),
        expires_at: entry.expires_at.map(Time::millis),
    };
    entries.iter().map(store).collect()
}

fn load_entries(records: &[EntryRecord]) -> Result<Vec<Entry>, Error> {
    let load = |record: &EntryRecord| {
        Ok(Entry {
            identity: Identity::parse(&record.identity)?,
            permissions: PermissionSet::parse(&record.permissions)?,
            expires_at: record.expires_at.map(Time::from_millis).transpose()?,
        })
    };
    records.iter().map(load).collect()
}

#[derive(Clone, PartialEq, Message)]
pub struct StampRecord {
    #[prost(string, tag = "1")]
    by: String,
    #[prost(int64, tag = "2")]
    at: i64,
}

impl StampRecord {
    fn new(stamp: &Stamp) -> Self {
        Self { by: stamp.by.to_string(), at: stamp.at.millis() }
    }

    fn load(&self) -> Result<Stamp, Error> {
        Ok(Stamp { by: Identity::parse(&self.by)?, at: Time::from_millis(self.at)? })
    }
}

fn load_inheritance(marked: bool) -> Inheritance {
    if marked { Inheritance::Override } else { Inheritance::Additive }
}

/// One rev of an ACL.
#[derive(Clone, PartialEq, Message)]
pub struct AclRecord {
    #[prost(uint64, tag = "1")]
    pub rev: u64,
    /// Of the last event of the transaction that wrote this rev.
    #[prost(uint64, tag = "2")]
    pub revision: u64,
    #[prost(message, repeated, tag = "3")]
    put: Vec<EntryRecord>,
    #[prost(message, repeated, tag = "4")]
    removed: Vec<EntryRecord>,
    /// `put` and `removed` are the difference from the rev before. Otherwise `put` is the whole ACL.
    #[prost(bool, tag = "5")]
    pub partial: bool,
    #[prost(bool, tag = "6")]
    marked: bool,
    #[prost(message, required, tag = "7")]
    created: StampRecord,
    #[prost(message, required, tag = "8")]
    updated: StampRecord,
}

impl AclRecord {
    pub fn new(acl: &Acl, revision: u64, only: Option<&Diff>) -> Self {
        Self {
            rev: acl.rev,
            revision,
            put: store_entries(only.map_or(&acl.entries, |diff| &diff.put)),
            removed: only.map(|diff| store_entries(&diff.removed)).unwrap_or_default(),
            partial: only.is_some(),
            marked: acl.inheritance == Inheritance::Override,
            created: StampRecord::new(&acl.created),
            updated: StampRecord::new(&acl.updated),
        }
    }

    pub fn diff(&self) -> Result<Diff, Error> {
        Ok(Diff { put: load_entries(&self.put)?, removed: load_entries(&self.removed)? })
    }

    /// The ACL, whose entries are complete unless the record is partial.
    pub fn load(&self, path: Path) -> Result<Acl, Error> {
        Ok(Acl {
            path,
            rev: self.rev,
            entries: load_entries(&self.put)?,
            inheritance: load_inheritance(self.marked),
            created: self.created.load()?,
            updated: self.updated.load()?,
        })
    }
}

#[derive(Clone, PartialEq, Message)]
pub struct CatalogueRecord {
    #[prost(uint64, tag = "1")]
    rev: u64,
    #[prost(string, repeated, tag = "2")]
    registered: Vec<String>,
    #[prost(message, required, tag = "3")]
    created: StampRecord,
    #[prost(message, required, tag = "4")]
    updated: StampRecord,
}

impl CatalogueRecord {
    pub fn new(catalogue: &Catalogue) -> Self {
        Self {
            rev: catalogue.rev,
            registered: catalogue.registered.names(),
            created: StampRecord::new(&catalogue.created),
            updated: StampRecord::new(&catalogue.updated),
        }
    }

    pub fn load(&self) -> Result<Catalogue, Error> {
        Ok(Catalogue {
            rev: self.rev,
            registered: PermissionSet::parse(&self.registered)?,
            created: self.created.load()?,
            updated: self.updated.load()?,
        })
    }
}

#[derive(Clone, PartialEq, Message)]
pub struct KeyRecord {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, tag = "2")]
    name: String,
    #[prost(bytes = "vec", tag = "3")]
    digest: Vec<u8>,
    #[prost(string, repeated, tag = "4")]
    identities: Vec<String>,
    #[prost(int64, optional, tag = "5")]
    expires_at: Option<i64>,
    #[prost(message, required, tag = "6")]
    created: StampRecord,
}

impl KeyRecord {
    pub fn new(key: &ApiKey) -> Self {
        Self {
            id: key.id.clone(),
            name: key.name.clone(),
            digest: key.digest.into(),
            identities: key.identities.iter().map(Identity::to_string).collect(),
            expires_at: key.expires_at.map(Time::millis),
            created: StampRecord::new(&key.created),
        }
    }

    pub fn load(self) -> Result<ApiKey, Error> {
        Ok(ApiKey {
            digest: self.digest.try_into().map_err(|_| Error::Damaged("an API key's hash is cut".into()))?,
            identities: Identity::parse_all(&self.identities)?,
            expires_at: self.expires_at.map(Time::from_millis).transpose()?,
            created: self.created.load()?,
            id: self.id,
            name: self.name,
        })
    }
}
