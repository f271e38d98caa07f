use super::{PermissionSet, Stamp};

/// The permissions that were registered at run time. The minimum is the config's, and not stored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Catalogue {
    pub rev: u64,
    pub registered: PermissionSet,
    pub created: Stamp,
    pub updated: Stamp,
}

impl Default for Catalogue {
    fn default() -> Self {
        Self { rev: 0, registered: PermissionSet::default(), created: Stamp::none(), updated: Stamp::none() }
    }
}
