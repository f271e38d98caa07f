use super::{Invalid, Label, Stamp, limits};

/// A realm that was made at run time or, at rev 0, the description of one in the config.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Realm {
    pub label: Label,
    pub rev: u64,
    pub deprecated: bool,
    pub settings: RealmSettings,
    pub provider: Provider,
    pub created: Stamp,
    pub updated: Stamp,
}

impl Realm {
    pub fn is_from_config(&self) -> bool {
        self.rev == 0
    }
}

/// What the author of a realm chooses.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RealmSettings {
    pub name: String,
    pub open_id_config: String,
    pub logo: Option<String>,
    /// Empty for any.
    pub audiences: Vec<String>,
    /// Nested keys; empty for the default.
    pub subject_claim: Vec<String>,
    pub groups_claim: Vec<String>,
    pub roles_claim: Vec<String>,
    /// Tokens are read as Nexus IAM reads them.
    pub nexus_claims: bool,
}

impl RealmSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        let lists = [&self.audiences, &self.subject_claim, &self.groups_claim, &self.roles_claim];
        let texts = || {
            [&self.name, &self.open_id_config]
                .into_iter()
                .chain(&self.logo)
                .chain(lists.into_iter().flatten())
        };
        limits::REALM_BYTES.admit(texts().map(|text| text.len() + 1).sum())?;
        if texts().any(|text| text.trim().is_empty() || text.contains(char::is_control)) {
            let cause =
                "a realm's name, URLs, audiences and claims cannot be blank or hold a control character";
            return Err(Invalid::Argument(cause.into()));
        }
        Ok(())
    }
}

/// What the provider's discovery document said when the realm was written.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Provider {
    pub issuer: String,
    pub grant_types: Vec<String>,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
    pub revocation_endpoint: Option<String>,
    pub end_session_endpoint: Option<String>,
    /// Its public signing keys, each a JWK in JSON. Only a record: tokens are verified with fresh ones.
    pub keys: Vec<String>,
}
