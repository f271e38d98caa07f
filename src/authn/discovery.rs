//! Looks at a provider before a realm is stored for it, so that a mistake shows in the answer to the write.

use serde_json::Value;
use url::Url;

use super::{fetch::Fetcher, jwks};
use crate::model::Provider;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("cannot use the provider: {cause}")]
pub struct DiscoveryError {
    pub fault: Fault,
    /// The URL of the document at fault.
    pub document: String,
    pub cause: String,
}

/// In the order in which they are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    ConfigUnreachable,
    Issuer,
    GrantTypes,
    JwksUri,
    /// With the name of its field.
    Endpoint(&'static str),
    KeysUnreachable,
    KeysFormat,
    NoValidKeys,
}

const MAX_TEXT_BYTES: usize = 2048;

/// `for_login` insists on the endpoints that a person's login needs, which an issuer for services may lack.
pub async fn discover(fetcher: &Fetcher, url: &str, for_login: bool) -> Result<Provider, DiscoveryError> {
    let failure =
        |fault, document: &str, cause: String| DiscoveryError { fault, document: document.into(), cause };
    let document =
        fetcher.get_json(url).await.map_err(|cause| failure(Fault::ConfigUnreachable, url, cause))?;
    let malformed = |fault, field, what| {
        failure(fault, url, format!("{field:?} in its discovery document is missing or not {what}"))
    };
    let field = |name| document.get(name).filter(|value| !value.is_null());
    let link = |name| field(name).and_then(text).filter(|link| Url::parse(link).is_ok());
    let endpoint = |name, required| match link(name) {
        None if required || field(name).is_some() => Err(malformed(Fault::Endpoint(name), name, "a URL")),
        found => Ok(found),
    };

    let issuer = field("issuer").and_then(text).ok_or_else(|| malformed(Fault::Issuer, "issuer", "text"))?;
    let grant_types = field("grant_types_supported")
        .map_or(Some(Vec::new()), |types| types.as_array()?.iter().map(text).collect())
        .ok_or_else(|| malformed(Fault::GrantTypes, "grant_types_supported", "an array of text"))?;
    let jwks_uri = link("jwks_uri").ok_or_else(|| malformed(Fault::JwksUri, "jwks_uri", "a URL"))?;
    let mut provider = Provider {
        issuer,
        grant_types,
        authorization_endpoint: endpoint("authorization_endpoint", for_login)?,
        token_endpoint: endpoint("token_endpoint", for_login)?,
        userinfo_endpoint: endpoint("userinfo_endpoint", for_login)?,
        revocation_endpoint: endpoint("revocation_endpoint", false)?,
        end_session_endpoint: endpoint("end_session_endpoint", false)?,
        keys: Vec::new(),
    };
    let set = fetcher
        .get_json(&jwks_uri)
        .await
        .map_err(|cause| failure(Fault::KeysUnreachable, &jwks_uri, cause))?;
    provider.keys = jwks::public_parts(&set).map_err(|cause| failure(Fault::KeysFormat, &jwks_uri, cause))?;
    if provider.keys.is_empty() {
        return Err(failure(
            Fault::NoValidKeys,
            &jwks_uri,
            "its key set holds no RSA, EC or Ed25519 signing key".into(),
        ));
    }
    Ok(provider)
}

fn text(value: &Value) -> Option<String> {
    let fits = |text: &&str| {
        !text.trim().is_empty() && text.len() <= MAX_TEXT_BYTES && !text.contains(char::is_control)
    };
    value.as_str().filter(fits).map(String::from)
}
