use std::sync::{Arc, LazyLock};

use super::{TokenError, api_key, claims::Holder, lease::Lease};
use crate::{
    engine::{HeldKey, Snapshot},
    model::{Caller, Identity, Kind, Label, Time},
};

/// A caller, with the credential that proved it.
#[derive(Clone)]
pub enum Principal {
    Anonymous,
    Key(Arc<HeldKey>),
    Token(Arc<Verified>),
}

/// A JWT that passed every check.
pub struct Verified {
    pub(super) holder: Holder,
    /// With the realm's leeway.
    pub(super) expires_at: Time,
    /// Of its signing key and its realm.
    pub(super) leases: [Lease; 2],
    pub(super) stored_realm: Option<Label>,
}

impl Verified {
    pub(super) fn confirm(&self, now: Time) -> Result<(), TokenError> {
        if now >= self.expires_at {
            return Err(TokenError::Expired(self.expires_at));
        }
        if self.leases.iter().any(Lease::has_ended) { Err(TokenError::Withdrawn) } else { Ok(()) }
    }
}

impl Principal {
    pub fn caller(&self) -> &Caller {
        static ANONYMOUS: LazyLock<Caller> = LazyLock::new(Caller::anonymous);
        match self {
            Self::Anonymous => &ANONYMOUS,
            Self::Key(held) => &held.caller,
            Self::Token(verified) => &verified.holder.caller,
        }
    }

    /// Whether the credential still holds in a later state.
    pub fn confirm(&self, snapshot: &Snapshot, now: Time) -> Result<(), TokenError> {
        match self {
            Self::Anonymous => Ok(()),
            Self::Key(held) => {
                api_key::confirm(&snapshot.key(&held.key.id).ok_or(TokenError::UnknownApiKey)?.key, now)
            }
            Self::Token(verified) => {
                // The realm's lease ends only once the write that deprecates it is synced.
                let realm = verified.stored_realm.as_ref().and_then(|label| snapshot.realm(label));
                if realm.is_some_and(|realm| realm.deprecated) {
                    Err(TokenError::Withdrawn)
                } else {
                    verified.confirm(now)
                }
            }
        }
    }

    pub fn expires_at(&self) -> Option<Time> {
        match self {
            Self::Anonymous => None,
            Self::Key(held) => held.key.expires_at,
            Self::Token(verified) => Some(verified.expires_at),
        }
    }

    /// Why the caller holds one of its identities.
    pub fn source_of(&self, identity: &Identity) -> String {
        match (self, identity.kind()) {
            (Self::Anonymous, _) | (_, Kind::Anonymous) => "everyone".into(),
            (Self::Key(held), _) => format!("API key {}", held.key.id),
            (Self::Token(_), Kind::Authenticated) => "claim \"iss\"".into(),
            (Self::Token(verified), Kind::User) => verified.holder.user_source.clone(),
            (Self::Token(verified), Kind::Group) => verified.holder.groups_source.clone(),
            (Self::Token(verified), Kind::Role) => verified.holder.roles_source.clone(),
        }
    }

    /// Further names of the user, for documents.
    pub fn aliases(&self) -> &[String] {
        match self {
            Self::Token(verified) => &verified.holder.aliases,
            _ => &[],
        }
    }

    pub fn diagnostics(&self) -> &[String] {
        match self {
            Self::Token(verified) => &verified.holder.diagnostics,
            _ => &[],
        }
    }
}
