//! The vocabulary of pathward: values that are valid by construction. No I/O and no clock.

mod acl;
mod acl_file;
mod api_key;
mod caller;
mod catalogue;
mod draft;
mod event;
mod identity;
mod invalid;
pub mod limits;
mod path;
mod permission;
mod realm;
mod time;

pub use acl::{Acl, Entry, Inheritance, Stamp};
pub use acl_file::{AclFile, StatedAcl};
pub use api_key::ApiKey;
pub use caller::Caller;
pub use catalogue::Catalogue;
pub use draft::{Draft, Operation};
pub use event::{AclChange, CatalogueChange, Change, Diff, Event};
pub use identity::{Identity, Kind, Label};
pub use invalid::{Invalid, Quoted};
pub use path::Path;
pub use permission::{Permission, PermissionSet};
pub use realm::{Provider, Realm, RealmSettings};
pub use time::{Period, Time};

/// A hash for in-memory tables. Its seed differs in each process, so it is never stored.
#[inline]
pub fn hash(text: &str) -> u64 {
    use std::{hash::BuildHasher, sync::LazyLock};
    static STATE: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
    STATE.hash_one(text)
}

/// Lets a type with `parse` and `as_str` be displayed, parsed and (de)serialized as text.
macro_rules! text_type {
    ($name:ty) => {
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.as_str().fmt(f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::model::Invalid;
            fn from_str(text: &str) -> Result<Self, Self::Err> {
                Self::parse(text)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
use text_type;
