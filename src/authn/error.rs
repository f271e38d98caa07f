use crate::model::{Invalid, Quoted, Time};

/// Why a credential is refused. No message holds the token.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("the authorization header must be \"Bearer\" and a token")]
    NotBearer,
    #[error("there is more than one authorization value")]
    SeveralHeaders,
    #[error("the token is empty")]
    Empty,
    #[error("the token is neither an API key nor a signed JWT: {0}")]
    Malformed(&'static str),
    #[error("the token's algorithm {0} is not accepted: use RSA, ECDSA or EdDSA")]
    Algorithm(Quoted),
    #[error("the token has no \"iss\" claim")]
    NoIssuer,
    #[error("no realm has the issuer {0}: it must equal a realm's issuer or one of its issuer_aliases")]
    UnknownIssuer(Quoted),
    #[error(
        "the keys of the token's realm, or its userinfo, could not be loaded yet: the server's log says why"
    )]
    KeysUnavailable,
    #[error("the token's realm has no key for its algorithm and key id {0}")]
    UnknownKey(Quoted),
    #[error("the token's signature does not match its realm's keys")]
    Signature,
    #[error("the token's {0:?} claim is missing or not a number")]
    TimeClaim(&'static str),
    #[error("the token expired at {0}")]
    Expired(Time),
    #[error("the token is not valid before {0}")]
    NotYetValid(Time),
    #[error("the token's {claim} is {found}, which names none of its realm's audiences")]
    Audience { claim: String, found: String },
    #[error("the token's {0}, which names its user, is missing or not text")]
    NoSubject(String),
    #[error("the token's signing key or realm was withdrawn")]
    Withdrawn,
    #[error("the provider's userinfo endpoint refused the token")]
    UserinfoRefused,
    #[error(
        "the provider's userinfo endpoint could not be asked for the token's groups: the server's log says why"
    )]
    UserinfoUnavailable,
    #[error("too many new tokens are waiting to be verified: retry later")]
    Shed,
    #[error("the API key is unknown or was revoked")]
    UnknownApiKey,
    #[error("the API key expired at {0}")]
    ExpiredApiKey(Time),
    #[error("the token is not usable: {0}")]
    Invalid(#[from] Invalid),
}
