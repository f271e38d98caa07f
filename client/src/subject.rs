use std::fmt;

use http::{HeaderMap, header::AUTHORIZATION};

use crate::proto;

/// Whom a check is about. Its `Debug` output shows no token.
#[derive(Clone)]
pub struct Subject(Kind);

#[derive(Clone)]
enum Kind {
    Anonymous,
    Token(String),
    Identities(Vec<String>),
    ThisClient,
}

impl Subject {
    /// Someone who is not signed in.
    pub fn anonymous() -> Self {
        Self(Kind::Anonymous)
    }

    /// Whoever holds this JWT or API key. A bad or empty one is denied everything.
    pub fn token(token: impl Into<String>) -> Self {
        Self(Kind::Token(token.into()))
    }

    /// Someone with these identities, such as `user:corp:alice`. The client needs `acls/read` on each path
    /// that it checks for them.
    pub fn identities(identities: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(Kind::Identities(identities.into_iter().map(|identity| identity.as_ref().into()).collect()))
    }

    /// The client itself, by its own token.
    pub fn this_client() -> Self {
        Self(Kind::ThisClient)
    }

    /// The sender of a request: the holder of its bearer token, or anonymous if it has no `Authorization`
    /// header. Another scheme, or several such headers, count as a bad token.
    pub fn from_headers(headers: &HeaderMap) -> Self {
        let mut values = headers.get_all(AUTHORIZATION).iter();
        let Some(value) = values.next() else { return Self::anonymous() };
        let parts = value.to_str().ok().and_then(|value| value.trim_ascii().split_once(' '));
        match parts {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") && values.next().is_none() => {
                Self::token(token.trim_ascii_start())
            }
            _ => Self::token(""),
        }
    }

    /// An absent subject means the client, so an anonymous one must be present and empty.
    pub(crate) fn to_proto(&self) -> Option<proto::Subject> {
        let (token, identities) = match &self.0 {
            Kind::ThisClient => return None,
            Kind::Anonymous => (None, Vec::new()),
            Kind::Token(token) => (Some(token.clone()), Vec::new()),
            Kind::Identities(identities) => (None, identities.clone()),
        };
        Some(proto::Subject { token, identities })
    }
}

impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Anonymous => f.write_str("Anonymous"),
            Kind::Token(_) => f.write_str("Token(..)"),
            Kind::Identities(identities) => f.debug_tuple("Identities").field(identities).finish(),
            Kind::ThisClient => f.write_str("ThisClient"),
        }
    }
}
