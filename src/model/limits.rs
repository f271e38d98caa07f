//! How large input may be. `docs/concepts.md` lists the same figures.

use super::Invalid;

/// One limit, with the words that name it in a refusal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limit {
    pub max: usize,
    pub unit: &'static str,
}

impl Limit {
    pub fn admit(self, found: usize) -> Result<(), Invalid> {
        if found > self.max { Err(Invalid::Limit { limit: self, found }) } else { Ok(()) }
    }
}

const fn limit(max: usize, unit: &'static str) -> Limit {
    Limit { max, unit }
}

pub const PATH_BYTES: Limit = limit(2048, "bytes in a path");
pub const PATH_SEGMENTS: Limit = limit(64, "segments in a path");
pub const PERMISSION_BYTES: Limit = limit(64, "bytes in a permission");
pub const IDENTITY_BYTES: Limit = limit(1024, "bytes in an identity");
pub const TOKEN_BYTES: Limit = limit(64 << 10, "bytes in a token");
pub const CALLER_IDENTITIES: Limit = limit(4096, "identities of one caller");
pub const BATCH_CHECKS: Limit = limit(10_000, "checks in a batch");
pub const MUTATIONS: Limit = limit(10_000, "mutations in a transaction");
pub const RECURSIVE_MUTATIONS: Limit = limit(16, "recursive mutations in a transaction");
pub const EXPORT_PATHS: Limit = limit(100_000, "paths and subtrees in an export");
pub const PATH_ENTRIES: Limit = limit(100_000, "entries on one path");
/// A check reads them all, and so does each subtraction.
pub const IDENTITY_ENTRIES: Limit = limit(1000, "entries of one identity on one path");
pub const MESSAGE_BYTES: Limit = limit(16 << 20, "bytes in a message");
pub const MESSAGE_FIELDS: Limit = limit(2_000_000, "strings and nested messages in a message");
pub const REQUEST_PATH_BYTES: Limit = limit(16 << 10, "bytes in the path of a proxied request");
pub const REQUEST_HEADERS: Limit = limit(4096, "headers of a proxied request");
pub const REQUEST_SEGMENTS: Limit = limit(256, "segments in the path of a proxied request");
pub const REALM_BYTES: Limit = limit(8 << 10, "bytes in the settings of a realm");
pub const STORED_REALMS: Limit = limit(256, "stored realms");
pub const KEY_NAME_BYTES: Limit = limit(256, "bytes in the name of an API key");

// These three keep one entry, key or catalogue change small enough for a single watch message.
pub const ENTRY_PERMISSIONS: Limit = limit(16_384, "permissions in one entry");
pub const REGISTERED_PERMISSIONS: Limit = limit(10_000, "registered permissions");
pub const KEY_IDENTITY_BYTES: Limit = limit(128 << 10, "bytes of identities in an API key");
