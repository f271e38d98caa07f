//! Takes a JWT apart and checks its signature. Its claims are judged in `claims`, because
//! jsonwebtoken's own validation passes a token that lacks a claim it was told to compare.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::Algorithm;
use serde_json::{Map, Value};

use super::{
    TokenError,
    jwks::{self, Key},
};
use crate::model::Quoted;

pub type Claims = Map<String, Value>;

pub struct Jwt<'a> {
    /// Not to be trusted before [`Jwt::is_signed_by`] has passed.
    pub claims: Claims,
    pub key_id: Option<String>,
    algorithm: Algorithm,
    signed: &'a str,
    signature: &'a str,
}

impl<'a> Jwt<'a> {
    pub fn parse(token: &'a str) -> Result<Self, TokenError> {
        if token.is_empty() {
            return Err(TokenError::Empty);
        }
        let shape = TokenError::Malformed("it does not have three parts");
        let (signed, signature) = token.rsplit_once('.').ok_or(shape.clone())?;
        let (header, claims) =
            signed.split_once('.').filter(|(_, claims)| !claims.contains('.')).ok_or(shape)?;
        let header =
            object(header).ok_or(TokenError::Malformed("its header is not a JSON object in base64url"))?;
        let claims =
            object(claims).ok_or(TokenError::Malformed("its claims are not a JSON object in base64url"))?;
        if header.contains_key("crit") {
            return Err(TokenError::Malformed("its header asks for an extension with \"crit\""));
        }
        let text = |name| header.get(name).and_then(Value::as_str);
        let name = text("alg").unwrap_or_default();
        let algorithm = jwks::algorithm(name).ok_or_else(|| TokenError::Algorithm(Quoted::new(name)))?;
        Ok(Self { claims, key_id: text("kid").map(String::from), algorithm, signed, signature })
    }

    pub fn issuer(&self) -> Result<&str, TokenError> {
        self.claims.get("iss").and_then(Value::as_str).ok_or(TokenError::NoIssuer)
    }

    /// Whether the key is worth trying. The token or the key may lack an id.
    pub fn fits(&self, key: &Key) -> bool {
        key.algorithms.contains(&self.algorithm)
            && self.key_id.as_ref().zip(key.id.as_ref()).is_none_or(|(a, b)| a == b)
    }

    pub fn is_signed_by(&self, key: &Key) -> bool {
        jsonwebtoken::crypto::verify(self.signature, self.signed.as_bytes(), &key.key, self.algorithm)
            .unwrap_or(false)
    }
}

fn object(part: &str) -> Option<Claims> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}
