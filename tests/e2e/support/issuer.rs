//! Signing keys, their JWKS, and the tokens that they sign. Self-contained, since the benchmark includes it.

#![allow(dead_code, clippy::unwrap_used, clippy::indexing_slicing)]

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::KeySize,
    signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaEncoding, RsaKeyPair},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value, json};

pub struct Key {
    pub id: String,
    /// What [`Key::sign`] puts in the header.
    pub algorithm: &'static str,
    pair: Pair,
}

enum Pair {
    Rsa(RsaKeyPair),
    Ec(EcdsaKeyPair, &'static str),
    Ed25519(Ed25519KeyPair),
}

impl Key {
    /// 2,048 bits. Slow to make, so prefer the others where the kind does not matter.
    pub fn rsa(id: &str) -> Self {
        let pair = Pair::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap());
        Self { id: id.into(), algorithm: "RS256", pair }
    }

    pub fn ec(id: &str) -> Self {
        let pair = EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
        Self { id: id.into(), algorithm: "ES256", pair: Pair::Ec(pair, "P-256") }
    }

    pub fn ec384(id: &str) -> Self {
        let pair = EcdsaKeyPair::generate(&signature::ECDSA_P384_SHA384_FIXED_SIGNING).unwrap();
        Self { id: id.into(), algorithm: "ES384", pair: Pair::Ec(pair, "P-384") }
    }

    pub fn ed25519(id: &str) -> Self {
        Self { id: id.into(), algorithm: "EdDSA", pair: Pair::Ed25519(Ed25519KeyPair::generate().unwrap()) }
    }

    /// The public key. It names no `alg`, so an RSA key serves every RSA algorithm.
    pub fn jwk(&self) -> Value {
        let mut jwk = match &self.pair {
            Pair::Rsa(pair) => json!({
                "kty": "RSA",
                "n": base64url(pair.public_key().modulus().big_endian_without_leading_zero()),
                "e": base64url(pair.public_key().exponent().big_endian_without_leading_zero()),
            }),
            Pair::Ec(pair, curve) => {
                // An uncompressed point: one tag byte, then x and y.
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                json!({ "kty": "EC", "crv": curve, "x": base64url(x), "y": base64url(y) })
            }
            Pair::Ed25519(pair) => {
                json!({ "kty": "OKP", "crv": "Ed25519", "x": base64url(pair.public_key()) })
            }
        };
        jwk["kid"] = json!(self.id);
        jwk["use"] = json!("sig");
        jwk
    }

    pub fn sign(&self, claims: &Value) -> String {
        self.sign_with(&json!({ "alg": self.algorithm, "kid": self.id, "typ": "JWT" }), claims)
    }

    /// Signs any header. An RSA key follows its `alg` where it can, and else signs as RS256.
    pub fn sign_with(&self, header: &Value, claims: &Value) -> String {
        let message = format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
        let random = SystemRandom::new();
        let signature = match &self.pair {
            Pair::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding(header), &random, message.as_bytes(), &mut signature).unwrap();
                base64url(signature)
            }
            Pair::Ec(pair, _) => base64url(pair.sign(&random, message.as_bytes()).unwrap()),
            Pair::Ed25519(pair) => base64url(pair.sign(message.as_bytes())),
        };
        format!("{message}.{signature}")
    }
}

fn padding(header: &Value) -> &'static dyn RsaEncoding {
    match header["alg"].as_str() {
        Some("RS384") => &signature::RSA_PKCS1_SHA384,
        Some("RS512") => &signature::RSA_PKCS1_SHA512,
        Some("PS256") => &signature::RSA_PSS_SHA256,
        Some("PS384") => &signature::RSA_PSS_SHA384,
        Some("PS512") => &signature::RSA_PSS_SHA512,
        _ => &signature::RSA_PKCS1_SHA256,
    }
}

pub fn jwks(keys: &[&Key]) -> String {
    json!({ "keys": keys.iter().map(|key| key.jwk()).collect::<Vec<_>>() }).to_string()
}

/// The claims of a token that is good for an hour.
pub fn claims(issuer: &str, audience: &str, subject: &str, groups: &[&str]) -> Value {
    json!({ "iss": issuer, "aud": audience, "sub": subject, "groups": groups, "exp": unix_now() + 3600 })
}

pub fn unix_now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}
