use super::{Entry, Inheritance, Path, PermissionSet};

/// ACLs as a file states them: what should be, with no revs or authors.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct AclFile {
    /// To be registered.
    pub permissions: PermissionSet,
    /// Each path at most once.
    pub acls: Vec<StatedAcl>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatedAcl {
    pub path: Path,
    pub inheritance: Inheritance,
    /// False where the file is silent and `inheritance` is only the default, which clears no stored mark.
    pub states_inheritance: bool,
    pub entries: Vec<Entry>,
}
