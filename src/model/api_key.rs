use super::{Identity, Stamp, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ApiKey {
    pub id: String,
    pub name: String,
    /// SHA-256 of the token, which holds 256 random bits and so needs no salt or stretching.
    pub digest: [u8; 32],
    pub identities: Vec<Identity>,
    pub expires_at: Option<Time>,
    pub created: Stamp,
}
