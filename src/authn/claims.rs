//! What the claims of a signed token say: whether it is for us and now, and who holds it.

use serde_json::Value;

use super::{RealmConfig, TokenError, config::ClaimPath, jwt::Claims};
use crate::model::{Caller, Identity, Kind, Label, Quoted, Time};

/// Who a token is for, and how we know.
pub struct Holder {
    pub caller: Caller,
    /// The values of the realm's `user_claims`.
    pub aliases: Vec<String>,
    pub user_source: String,
    pub groups_source: String,
    pub roles_source: String,
    pub diagnostics: Vec<String>,
}

/// Checks the times and the audience, and returns when the token stops being accepted.
pub fn admit(claims: &Claims, realm: &RealmConfig, now: Time) -> Result<Time, TokenError> {
    let time = |name| {
        let millis = |value: &Value| value.as_f64().map(|seconds| Time::clamped((seconds * 1000.0) as i64));
        claims.get(name).map(|value| millis(value).ok_or(TokenError::TimeClaim(name))).transpose()
    };
    let expiry = time("exp")?.ok_or(TokenError::TimeClaim("exp"))?;
    let accepted_until = expiry.plus(realm.leeway.0);
    if now >= accepted_until {
        return Err(TokenError::Expired(expiry));
    }
    time("iat")?;
    if let Some(start) = time("nbf")?.filter(|start| now.plus(realm.leeway.0) < *start) {
        return Err(TokenError::NotYetValid(start));
    }
    let found = find(claims, &realm.audience_claim);
    let named = found.map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    let named: Vec<_> = named.into_iter().flatten().filter_map(Value::as_str).collect();
    if !realm.any_audience && !realm.audiences.iter().any(|ours| named.contains(&ours.as_str())) {
        let found =
            if named.is_empty() { "missing".into() } else { Quoted::new(&named.join(" ")).to_string() };
        return Err(TokenError::Audience { claim: realm.audience_claim.to_string(), found });
    }
    Ok(accepted_until)
}

pub fn holder(claims: &Claims, realm: &RealmConfig) -> Result<Holder, TokenError> {
    let absent = find(claims, &realm.subject_claim).is_none_or(Value::is_null);
    let subject_claim =
        realm.fallback_subject_claim.as_ref().filter(|_| absent).unwrap_or(&realm.subject_claim);
    let subject = find(claims, subject_claim)
        .and_then(name)
        .ok_or_else(|| TokenError::NoSubject(subject_claim.to_string()))?;
    let mut found = Memberships {
        realm: &realm.label,
        identities: vec![Identity::named(Kind::User, &realm.label, &subject)?],
        unknown: false,
        diagnostics: Vec::new(),
    };
    let groups = &realm.groups_claim;
    // Where a token travels in a URL, Entra ID sends this marker in place of the groups.
    let overage = claims.get("hasgroups").is_some_and(|marker| *marker != false);
    if find(claims, groups).is_none() && (realm.groups_always_sent || overage) {
        found.give_up(format!("the {groups} is absent, though the user has or may have groups"));
    }
    found.read(claims, groups, Kind::Group, realm.split_groups_on_commas);
    if let Some(roles) = &realm.roles_claim {
        found.read(claims, roles, Kind::Role, false);
    }
    Ok(Holder {
        caller: Caller::new(found.identities)?.with_unknown_groups(found.unknown),
        aliases: realm.user_claims.iter().filter_map(|key| alias(claims, key)).collect(),
        user_source: subject_claim.to_string(),
        groups_source: groups.to_string(),
        roles_source: realm.roles_claim.as_ref().map(ToString::to_string).unwrap_or_default(),
        diagnostics: found.diagnostics,
    })
}

fn name(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(id) if id.is_u64() => Some(id.to_string()),
        _ => None,
    }
}

fn alias(claims: &Claims, key: &str) -> Option<String> {
    // Many providers let a user type in any address. Cognito sends the flag as text.
    let verified =
        key != "email" || claims.get("email_verified").is_some_and(|flag| *flag == true || *flag == "true");
    claims.get(key).and_then(name).filter(|name| verified && !name.contains(char::is_control))
}

/// A claim that is there but cannot be reached, as below a string, reads as null.
fn find<'a>(claims: &'a Claims, path: &ClaimPath) -> Option<&'a Value> {
    let (first, rest) = path.keys().split_first()?;
    rest.iter().try_fold(claims.get(first)?, |value, key| {
        value.as_object().map_or(Some(&Value::Null), |map| map.get(key))
    })
}

struct Memberships<'a> {
    realm: &'a Label,
    identities: Vec<Identity>,
    unknown: bool,
    diagnostics: Vec<String>,
}

impl Memberships<'_> {
    fn read(&mut self, claims: &Claims, path: &ClaimPath, kind: Kind, split_on_commas: bool) {
        if path.keys().first().and_then(|key| claims.get("_claim_names")?.get(key)).is_some() {
            self.give_up(format!("the provider left out the {path}, and sent \"_claim_names\" in its place"));
        }
        let names: Option<Vec<&str>> = match find(claims, path) {
            None => return,
            Some(Value::String(text)) if split_on_commas => Some(text.split(',').collect()),
            Some(Value::String(text)) => Some(vec![text]),
            Some(Value::Array(items)) => items.iter().map(Value::as_str).collect(),
            Some(_) => None,
        };
        let Some(names) = names else {
            return self.give_up(format!("the {path} is neither a string nor an array of strings"));
        };
        let names = names.into_iter().map(|name| if split_on_commas { name.trim() } else { name });
        let mut skipped = None;
        for name in names.filter(|name| !name.is_empty()) {
            // No entry can name what is no identity, so leaving it out changes no decision.
            match Identity::named(kind, self.realm, name) {
                Ok(identity) => self.identities.push(identity),
                Err(cause) => skipped = Some(cause),
            }
        }
        self.diagnostics.extend(skipped.map(|cause| format!("a name in the {path} is left out: {cause}")));
    }

    fn give_up(&mut self, cause: String) {
        self.unknown = true;
        self.diagnostics.push(format!("groups are unknown: {cause}"));
    }
}
