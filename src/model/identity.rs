use std::{
    cmp::Ordering,
    hash::{Hash, Hasher},
    sync::LazyLock,
};

use compact_str::{CompactString, format_compact};
use triomphe::Arc;

use super::{Invalid, Quoted, hash, limits, text_type};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Anonymous,
    Authenticated,
    User,
    Group,
    Role,
}

impl Kind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Anonymous => "anonymous",
            Self::Authenticated => "authenticated",
            Self::User => "user",
            Self::Group => "group",
            Self::Role => "role",
        }
    }
}

/// The name of a realm.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(CompactString);

text_type!(Label);

impl Label {
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        let fits = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
        if (1..=64).contains(&text.len()) && text.bytes().all(fits) {
            Ok(Self(text.into()))
        } else {
            Err(Invalid::Label(Quoted::new(text)))
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Whom an entry is for. One pointer wide; equal by its text alone, so that no id can go stale.
#[derive(Clone)]
pub struct Identity(Arc<Parsed>);

struct Parsed {
    hash: u64,
    kind: Kind,
    text: CompactString,
}

text_type!(Identity);

impl Identity {
    fn new(kind: Kind, text: CompactString) -> Self {
        Self(Arc::new(Parsed { hash: hash(&text), kind, text }))
    }

    pub fn anonymous() -> Self {
        static ANONYMOUS: LazyLock<Identity> =
            LazyLock::new(|| Identity::new(Kind::Anonymous, "anonymous".into()));
        ANONYMOUS.clone()
    }

    /// Everyone who is signed in to the realm of this identity.
    pub fn everyone_in_realm(&self) -> Option<Self> {
        Some(Self::new(Kind::Authenticated, format_compact!("authenticated:{}", self.realm()?)))
    }

    /// A user, group or role.
    pub fn named(kind: Kind, realm: &Label, name: &str) -> Result<Self, Invalid> {
        Self::parse(&format!("{}:{realm}:{name}", kind.prefix()))
    }

    pub fn parse(text: &str) -> Result<Self, Invalid> {
        limits::IDENTITY_BYTES.admit(text.len())?;
        let invalid = |cause| Err(Invalid::Identity(Quoted::new(text), cause));
        let mut parts = text.splitn(3, ':');
        let (kind, realm, name) = match (parts.next(), parts.next(), parts.next()) {
            (Some("anonymous"), None, None) => return Ok(Self::anonymous()),
            (Some("authenticated"), Some(realm), None) => (Kind::Authenticated, realm, None),
            (Some("user"), Some(realm), name @ Some(_)) => (Kind::User, realm, name),
            (Some("group"), Some(realm), name @ Some(_)) => (Kind::Group, realm, name),
            (Some("role"), Some(realm), name @ Some(_)) => (Kind::Role, realm, name),
            _ => {
                return invalid(
                    "write anonymous, authenticated:REALM, user:REALM:SUBJECT, group:REALM:NAME or role:REALM:NAME",
                );
            }
        };
        match name {
            _ if Label::parse(realm).is_err() => invalid("a realm label is 1 to 64 of A-Z a-z 0-9 _ -"),
            Some("") => invalid("its name is empty"),
            Some(name) if name.chars().any(char::is_control) => invalid("it holds a control character"),
            _ => Ok(Self::new(kind, text.into())),
        }
    }

    pub fn parse_all<S: AsRef<str>>(texts: &[S]) -> Result<Vec<Self>, Invalid> {
        texts.iter().map(|text| Self::parse(text.as_ref())).collect()
    }

    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    pub fn realm(&self) -> Option<&str> {
        self.as_str().split(':').nth(1)
    }

    /// Of a user, group or role.
    pub fn name(&self) -> Option<&str> {
        self.as_str().splitn(3, ':').nth(2)
    }

    /// The hash of the text, computed once.
    pub fn fingerprint(&self) -> u64 {
        self.0.hash
    }

    /// How many clones share this identity.
    pub fn holders(&self) -> usize {
        Arc::count(&self.0)
    }
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.text == other.0.text
    }
}

impl Eq for Identity {}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl Ord for Identity {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl PartialOrd for Identity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_part_may_hold_colons() {
        let identity = Identity::parse("user:k8s:system:serviceaccount:a:b").unwrap();
        assert_eq!((identity.kind(), identity.realm()), (Kind::User, Some("k8s")));
    }

    #[test]
    fn a_malformed_identity_is_refused() {
        let long = format!("user:r:{}", "n".repeat(1018));
        for bad in [
            "",
            "alice",
            "Anonymous",
            "anonymous:r",
            "authenticated",
            "authenticated:",
            "authenticated:r:x",
            "user:r",
            "user:r:",
            "user::a",
            "user:r r:a",
            "group:r:a\tb",
            "team:r:a",
            &long,
        ] {
            assert!(Identity::parse(bad).is_err(), "{bad:?}");
        }
        assert!(Identity::parse(&long[..1024]).is_ok());
    }
}
