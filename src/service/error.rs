use crate::{
    authn::{DiscoveryError, TokenError},
    model::{Identity, Invalid, Label, Path, Permission, PermissionSet, Quoted},
    store,
};

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Token(TokenError),
    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error(transparent)]
    Discovery(#[from] DiscoveryError),
    #[error("{} lacks {permission} on {}: {}", quoted(caller), quoted(path), remedy(caller))]
    Denied { caller: Identity, permission: Permission, path: Path },
    /// The permissions come first, since `apply` reads them from the message.
    #[error(
        "{} is not in the catalogue, so it cannot be used on {}: \
         check the spelling, or register it with `pathward permissions add`",
        quoted(&.0.names().join(", ")),
        quoted(&.0.path)
    )]
    UnknownPermissions(Unknown),
    #[error("{0} is one of the minimum permissions, which cannot be removed")]
    MinimumPermission(Permission),
    #[error("{of} is at rev {current}, not {provided}: read it again and retry")]
    StaleRev { of: String, provided: u64, current: u64 },
    #[error(
        "{} on {} has no permissions, and can deny only inside an override domain: \
         give it permissions, or remove it",
        entry_of(identity.as_ref().map(quoted)),
        quoted(path)
    )]
    /// Without the identity, and with a pattern for the path, where the caller may not learn them.
    DenialOutsideDomain { path: Path, identity: Option<Identity> },
    #[error(
        "nobody would be left with a permanent acls/write on \"/\": grant it to someone in the same write, or set allow_lockout"
    )]
    Lockout,
    #[error("{} has no rev {rev}", quoted(path))]
    NoSuchRev { path: Path, rev: u64 },
    #[error("no API key has that id: `pathward keys list` shows the ids")]
    NoSuchKey,
    #[error("revision {wanted} was not reached in time, the server is at {current}: retry")]
    RevisionNotReached { wanted: u64, current: u64 },
    #[error("documents are not set up: add `documents` to the config")]
    NoDocuments,
    #[error("too many writes are waiting: retry later")]
    Overloaded,
    #[error("the server is at its limit of {0}: retry later")]
    Shed(&'static str),
    #[error("the request did not arrive within {0:?}")]
    SlowClient(std::time::Duration),
    #[error("the server is still loading its ACLs: retry")]
    NotReady,
    #[error(
        "the shared log has not been applied for longer than max_staleness, so this sidecar's ACLs may be out of date"
    )]
    Stale,
    #[error("the database's log was rewound, or is another one than this sidecar followed: {0}")]
    Diverged(String),
    #[error("the shared log is not available, and nothing was written: {0}")]
    LogUnavailable(String),
    #[error("this sidecar's database role cannot write, so use one that can: {0}")]
    ReadOnlyDatabase(String),
    #[error("this sidecar serves its ACLs from acls_file: change that file instead")]
    FromFile,
    #[error("the server is shutting down: reconnect")]
    ShuttingDown,
    #[error("the outcome of the write is unknown, so read before you retry: {0}")]
    WriteFailed(String),
    #[error(
        "writes are refused since one failed to sync, while checks go on: mend the disk and restart the server"
    )]
    ReadOnly,
    #[error("{0}")]
    Storage(String),
    #[error("internal error: {0}")]
    Internal(String),
}

/// The permissions that a write to one ACL names, and the catalogue lacks.
#[derive(Debug, Clone)]
pub struct Unknown {
    pub(super) path: Path,
    pub(super) permissions: PermissionSet,
}

impl Unknown {
    pub fn first(&self) -> Option<&Permission> {
        self.permissions.first()
    }

    pub fn names(&self) -> Vec<String> {
        self.permissions.names()
    }
}

/// The refusals of realm writes, and those that only Nexus's rules make.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Rejection {
    #[error("there is no realm {0}, or not at that rev")]
    RealmNotFound(Label),
    #[error("the realm {0} already exists: name its rev to replace it")]
    RealmAlreadyExists(Label),
    #[error("the realm {0} is already deprecated")]
    RealmAlreadyDeprecated(Label),
    #[error("the realm {0} comes from the config: change it there")]
    RealmIsReadOnly(Label),
    #[error("another realm than {label} already uses the discovery document {}", quoted(url))]
    OpenIdConfigInUse { label: Label, url: String },
    #[error("the realm {label} would have the same issuer as the active realm {other}")]
    IssuerInUse { label: Label, other: Label },

    #[error("{} has no ACL", quoted(.0))]
    AclNotFound(Path),
    #[error("the ACL of {} is already empty", quoted(.0))]
    AclIsEmpty(Path),
    #[error("the request for {} has no entries, or an entry without permissions", quoted(.0))]
    VoidAcl(Path),
    #[error("the request would not change the ACL of {}", quoted(.0))]
    NothingToUpdate(Path),

    #[error("a replacement needs a permission beyond the minimum: delete the collection instead")]
    ReplaceWithNothing,
    #[error("there is no new permission to append")]
    AppendNothing,
    #[error("there is no permission to subtract")]
    SubtractNothing,
    #[error("{} cannot be subtracted, since it is not in the catalogue", quoted(&.0.names().join(", ")))]
    SubtractUndefined(PermissionSet),
    /// With the whole minimum.
    #[error("the minimum permissions cannot be subtracted")]
    SubtractFromMinimum(PermissionSet),
    #[error("only the minimum permissions are left, and they cannot be deleted")]
    DeleteMinimum,
}

fn quoted(value: &impl ToString) -> Quoted {
    Quoted::new(&value.to_string())
}

pub(super) fn entry_of(identity: Option<impl std::fmt::Display>) -> String {
    identity.map_or_else(|| "an entry".into(), |identity| format!("the entry of {identity}"))
}

fn remedy(caller: &Identity) -> &'static str {
    if *caller == Identity::anonymous() { "send a token" } else { "ask an admin to grant it" }
}

impl From<TokenError> for Error {
    fn from(error: TokenError) -> Self {
        match error {
            // The token may well be good, so its holder must not be told to throw it away.
            TokenError::Shed => Self::Shed("new tokens waiting to be verified"),
            error => Self::Token(error),
        }
    }
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        match error {
            _ if error.is_read_only_database() => Self::ReadOnlyDatabase(error.to_string()),
            store::Error::Postgres { .. } => Self::LogUnavailable(error.to_string()),
            store::Error::OutcomeUnknown(cause) => Self::WriteFailed(cause),
            store::Error::Diverged(cause) => Self::Diverged(cause),
            _ => Self::Storage(error.to_string()),
        }
    }
}
