//! Reads a JSON Web Key Set key by key, since real ones also hold keys that are not for us.

use base64::{
    Engine,
    alphabet::URL_SAFE,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig, general_purpose::URL_SAFE_NO_PAD},
};
use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::Value;

use super::lease::Lease;

const MAX_KEYS: usize = 100;

const RSA: &[Algorithm] = &[
    Algorithm::RS256,
    Algorithm::RS384,
    Algorithm::RS512,
    Algorithm::PS256,
    Algorithm::PS384,
    Algorithm::PS512,
];

#[derive(Clone)]
pub struct Key {
    pub id: Option<String>,
    pub algorithms: Vec<Algorithm>,
    pub key: DecodingKey,
    /// Tells the same key in a later fetch.
    pub material: Vec<Vec<u8>>,
    pub lease: Lease,
}

impl Key {
    pub fn is_same(&self, other: &Self) -> bool {
        (&self.id, &self.algorithms, &self.material) == (&other.id, &other.algorithms, &other.material)
    }
}

/// The signing keys of the set. Encryption, symmetric and unknown keys are skipped.
pub fn parse(text: &str) -> Result<Vec<Key>, String> {
    let set: Value =
        serde_json::from_str(text).map_err(|error| format!("the key set is not JSON: {error}"))?;
    Ok(signing_keys(&set)?.into_iter().map(|(_, key)| key).collect())
}

/// The same keys in JSON, with only those members that are public by their nature.
pub fn public_parts(set: &Value) -> Result<Vec<String>, String> {
    let public = |jwk: &Value| {
        let names = ["kty", "kid", "use", "alg", "n", "e", "crv", "x", "y"];
        Value::from_iter(names.into_iter().filter_map(|name| Some((name, jwk.get(name)?.clone()))))
            .to_string()
    };
    Ok(signing_keys(set)?.into_iter().map(|(jwk, _)| public(jwk)).collect())
}

fn signing_keys(set: &Value) -> Result<Vec<(&Value, Key)>, String> {
    let keys = set.get("keys").and_then(Value::as_array).ok_or("the key set has no \"keys\" array")?;
    let keys: Vec<_> = keys.iter().filter_map(|jwk| Some((jwk, signing_key(jwk)?))).collect();
    if keys.len() > MAX_KEYS {
        return Err(format!("the key set is over the limit of {MAX_KEYS} keys"));
    }
    Ok(keys)
}

fn signing_key(jwk: &Value) -> Option<Key> {
    const ANY_PADDING: GeneralPurpose = GeneralPurpose::new(
        &URL_SAFE,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let text = |name| jwk.get(name).and_then(Value::as_str);
    let bytes = |name| ANY_PADDING.decode(text(name)?).ok();
    // The verifier refuses a number that starts with a zero byte, and some providers send one.
    let number = |name| Some(bytes(name)?.into_iter().skip_while(|byte| *byte == 0).collect::<Vec<_>>());

    let operations = jwk.get("key_ops").and_then(Value::as_array);
    if text("use").is_some_and(|usage| usage != "sig")
        || operations.is_some_and(|all| !all.contains(&"verify".into()))
    {
        return None;
    }
    let (possible, key, material): (&[_], _, _) = match (text("kty")?, text("crv")) {
        ("RSA", _) => {
            let (n, e) = (number("n")?, number("e")?);
            (RSA, DecodingKey::from_rsa_raw_components(&n, &e), vec![n, e])
        }
        ("EC", Some(curve @ ("P-256" | "P-384"))) => {
            let (x, y) = (bytes("x")?, bytes("y")?);
            let key =
                DecodingKey::from_ec_components(&URL_SAFE_NO_PAD.encode(&x), &URL_SAFE_NO_PAD.encode(&y));
            (if curve == "P-256" { &[Algorithm::ES256] } else { &[Algorithm::ES384] }, key.ok()?, vec![x, y])
        }
        ("OKP", Some("Ed25519")) => {
            let x = bytes("x")?;
            (&[Algorithm::EdDSA], DecodingKey::from_ed_components(&URL_SAFE_NO_PAD.encode(&x)).ok()?, vec![x])
        }
        _ => return None,
    };
    let algorithms = match text("alg") {
        Some(name) => vec![algorithm(name).filter(|named| possible.contains(named))?],
        None => possible.to_vec(),
    };
    Some(Key { id: text("kid").map(String::from), algorithms, key, material, lease: Lease::default() })
}

/// Never `none`, and never HMAC, whose "secret" would be a public key.
pub fn algorithm(name: &str) -> Option<Algorithm> {
    let named = if name == "Ed25519" { Algorithm::EdDSA } else { name.parse().ok()? };
    (RSA.contains(&named) || matches!(named, Algorithm::ES256 | Algorithm::ES384 | Algorithm::EdDSA))
        .then_some(named)
}
