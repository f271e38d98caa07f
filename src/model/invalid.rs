use std::fmt;

use super::limits::Limit;

/// Input that breaks a rule of syntax or size.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Invalid {
    #[error("invalid path {0}: {1}")]
    Path(Quoted, &'static str),
    #[error("invalid permission {0}: {1}")]
    Permission(Quoted, &'static str),
    #[error("invalid identity {0}: {1}")]
    Identity(Quoted, &'static str),
    #[error("invalid realm label {0}: use 1 to 64 of A-Z a-z 0-9 _ -")]
    Label(Quoted),
    #[error("invalid time {0}: {1}")]
    Time(Quoted, &'static str),
    #[error(
        "invalid page token: pass the next_page_token of the page before, unchanged, or start again if the ACLs have changed"
    )]
    PageToken,
    #[error("{0}")]
    Argument(String),
    #[error("{found} {} is over the limit of {}", limit.unit, limit.max)]
    Limit { limit: Limit, found: usize },
}

/// Input as an error shows it: in quotes, escaped, and short enough for a gRPC trailer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quoted(String);

impl Quoted {
    pub fn new(text: &str) -> Self {
        match text.get(..text.floor_char_boundary(160)) {
            Some(start) if start.len() < text.len() => Self(format!("{start:?}...")),
            _ => Self(format!("{text:?}")),
        }
    }
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
