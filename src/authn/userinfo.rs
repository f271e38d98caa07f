//! Asks the provider for the groups of a token that names none.

use http::StatusCode;
use serde_json::Value;

use super::{TokenError, jwt::Claims, realms::Active};

/// Whether the realm wants userinfo asked about this token.
pub fn is_needed(claims: &Claims, realm: &Active) -> bool {
    realm.config.groups_from_userinfo
        && realm.config.groups_claim.keys().first().is_some_and(|key| !claims.contains_key(key))
}

/// Copies the groups, and nothing else, from userinfo into the claims.
pub async fn complete(claims: &mut Claims, token: &str, realm: &Active) -> Result<(), TokenError> {
    let unavailable = |cause: String| {
        tracing::warn!(realm = %realm.config.label, cause, "cannot ask userinfo for a token's groups");
        TokenError::UserinfoUnavailable
    };
    let url = realm
        .keys
        .userinfo_endpoint()
        .ok_or_else(|| unavailable("the provider names no userinfo_endpoint".into()))?;
    let (status, body) =
        realm.keys.source().fetcher.request(&url, Some(token.into())).await.map_err(unavailable)?;
    match status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => return Err(TokenError::UserinfoRefused),
        _ if !status.is_success() => return Err(unavailable(format!("it answered {status}"))),
        _ => {}
    }
    let Ok(Value::Object(mut info)) = serde_json::from_str(&body) else {
        return Err(unavailable("its answer is not a JSON object".into()));
    };
    if info.get("sub").zip(claims.get("sub")).is_some_and(|(theirs, ours)| theirs != ours) {
        return Err(unavailable("its answer is about another subject".into()));
    }
    claims.extend(realm.config.groups_claim.keys().first().and_then(|key| info.remove_entry(key)));
    Ok(())
}
