//! Who may ask and see what, always by the engine's own verdict.

use super::Error;
use crate::{
    engine::Snapshot,
    model::{Acl, Caller, Path, Permission, Time},
};

#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub snapshot: &'a Snapshot,
    pub caller: &'a Caller,
    pub now: Time,
}

impl Access<'_> {
    pub fn has(&self, permission: &Permission, path: &Path) -> bool {
        self.snapshot.allows(self.caller, path, permission, self.now)
    }

    pub fn require(&self, permission: &Permission, path: &Path) -> Result<(), Error> {
        if self.has(permission, path) { Ok(()) } else { Err(self.denial(permission, path)) }
    }

    pub fn require_on_root(&self, permission: &Permission) -> Result<(), Error> {
        self.require(permission, &Path::root())
    }

    pub fn denial(&self, permission: &Permission, path: &Path) -> Error {
        Error::Denied {
            caller: self.caller.name().clone(),
            permission: permission.clone(),
            path: path.clone(),
        }
    }

    /// For a path in a subtree that the caller may not know of. A pattern stands in for it.
    pub fn denial_below(&self, permission: &Permission, top: &Path) -> Error {
        self.denial(permission, &Path::from_known_segments(top.segments().chain([Path::WILDCARD])))
    }

    pub fn may_read(&self, path: &Path) -> bool {
        self.has(&Permission::ACLS_READ, path)
    }

    /// Anyone may see the entries of its own identities.
    pub fn own_part(&self, mut acl: Acl) -> Acl {
        acl.entries.retain(|entry| self.caller.holds(&entry.identity));
        acl
    }
}
