//! Access to documents that carry their own lists of who may do what.

mod filter;
mod tokens;

pub use filter::Placement;
use serde::Deserialize;
pub use tokens::Tokens;

use crate::model::Label;

/// The config's `documents`.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DocumentRules {
    /// The one realm that gives tokens, since tokens do not say which realm they are from.
    pub realm: Label,
    /// Claims that name the user beside its subject.
    #[serde(default)]
    pub user_claims: Vec<String>,
    pub group_suffix: Option<String>,
    /// Lowest first.
    #[serde(default)]
    pub role_ladder: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// List or get.
    Read,
    Edit,
    Delete,
    Create,
}

/// A document's `_access`.
#[derive(Debug, Clone, Default)]
pub struct Document {
    pub read: Vec<String>,
    pub update: Vec<String>,
    pub delete: Vec<String>,
    pub owner: Vec<String>,
}

#[derive(Clone, Copy)]
enum Field {
    Read,
    Update,
    Delete,
    Owner,
}

impl Action {
    /// The fields that allow the action. Checks and filters both go by this.
    fn fields(self) -> &'static [Field] {
        match self {
            Self::Read => &[Field::Read, Field::Update, Field::Delete, Field::Owner],
            Self::Edit => &[Field::Update, Field::Delete, Field::Owner],
            Self::Delete => &[Field::Delete, Field::Owner],
            Self::Create => &[],
        }
    }
}

impl Field {
    fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Update => "update",
            Self::Delete => "delete",
            Self::Owner => "owner",
        }
    }

    fn of(self, document: &Document) -> &[String] {
        match self {
            Self::Read => &document.read,
            Self::Update => &document.update,
            Self::Delete => &document.delete,
            Self::Owner => &document.owner,
        }
    }
}

/// What a subject may do in one collection.
#[derive(Debug, Default)]
pub struct Clearance {
    pub reach: Reach,
    pub tokens: Tokens,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Reach {
    /// Not signed in.
    #[default]
    Nothing,
    ByTokens {
        may_create: bool,
    },
    Everything,
}

impl Clearance {
    pub fn permits(&self, action: Action, document: &Document) -> bool {
        match (self.reach, action) {
            (Reach::Nothing, _) => false,
            (Reach::Everything, _) => true,
            (Reach::ByTokens { may_create }, Action::Create) => may_create,
            (Reach::ByTokens { .. }, Action::Read) if document.read.is_empty() => true,
            (Reach::ByTokens { .. }, _) => action
                .fields()
                .iter()
                .flat_map(|field| field.of(document))
                .any(|name| self.tokens.contains(name)),
        }
    }
}
