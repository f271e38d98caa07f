//! The tokens of API keys: `pwk_ID_SECRET`. The prefix lets secret scanners find a leaked one.

use std::sync::Arc;

use aws_lc_rs::{constant_time, digest, error::Unspecified, rand};

use super::TokenError;
use crate::{
    engine::{HeldKey, Snapshot},
    model::{ApiKey, Time, limits},
};

pub const PREFIX: &str = "pwk_";

pub struct Minted {
    pub id: String,
    pub token: String,
    pub digest: [u8; 32],
}

pub fn mint() -> Result<Minted, Unspecified> {
    let id = random_hex::<8>()?;
    let token = format!("{PREFIX}{id}_{}", random_hex::<32>()?);
    Ok(Minted { id, digest: sha256(&token), token })
}

pub fn verify(token: &str, snapshot: &Snapshot, now: Time) -> Result<Arc<HeldKey>, TokenError> {
    limits::TOKEN_BYTES.admit(token.len())?;
    let id = token.strip_prefix(PREFIX).and_then(|rest| rest.split('_').next());
    let held = (id.and_then(|id| snapshot.key(id)))
        .filter(|held| constant_time::verify_slices_are_equal(&held.key.digest, &sha256(token)).is_ok())
        .ok_or(TokenError::UnknownApiKey)?;
    confirm(&held.key, now)?;
    Ok(held.clone())
}

pub(super) fn confirm(key: &ApiKey, now: Time) -> Result<(), TokenError> {
    key.expires_at
        .filter(|expiry| now >= *expiry)
        .map_or(Ok(()), |expiry| Err(TokenError::ExpiredApiKey(expiry)))
}

fn sha256(token: &str) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest::digest(&digest::SHA256, token.as_bytes()).as_ref());
    hash
}

fn random_hex<const BYTES: usize>() -> Result<String, Unspecified> {
    let mut bytes = [0; BYTES];
    rand::fill(&mut bytes)?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
