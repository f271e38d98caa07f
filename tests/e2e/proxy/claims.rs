//! Which claims a token needs, and what they give.

use super::rig::{accepts, assert_refused, names, realm_with_keys};
use crate::support::*;

struct Realm {
    key: Key,
    server: Server,
}

impl Realm {
    async fn with(settings: &str) -> Self {
        let key = Key::ec("k");
        Self { server: realm_with_keys(&format!("issuer: sso, {settings}"), &[key.jwk()]).await, key }
    }

    /// A good token, but for one claim, which is set or left out.
    fn token(&self, claim: &str, value: Option<Value>) -> String {
        let mut claims = issuer::claims("sso", "api", "alice", &[]);
        claims.as_object_mut().unwrap().remove(claim);
        claims.as_object_mut().unwrap().extend(value.map(|value| (claim.into(), value)));
        self.key.sign(&claims)
    }

    /// None where they are unknown.
    async fn groups(&self, claim: Option<Value>) -> Option<Vec<String>> {
        let token = self.token("groups", claim);
        let me = self.server.client(&token).whoami().await.unwrap();
        assert_eq!(me.groups_unknown, me.diagnostics.iter().any(|line| line.contains("groups are unknown")));
        let names = names(&self.server, &token).await;
        let groups = names.iter().filter_map(|name| name.strip_prefix("group:corp:"));
        (!me.groups_unknown).then(|| groups.map(String::from).collect())
    }
}

#[tokio::test]
async fn whoami_says_exactly_why_a_token_is_refused() {
    let realm = Realm::with("audiences: [api]").await;
    let now = unix_now();
    for (claim, value, cause) in [
        ("iss", None, r#"no "iss""#),
        ("iss", Some(json!("SSO")), r#"no realm has the issuer "SSO""#),
        ("aud", None, "is missing"),
        ("aud", Some(json!(["other"])), r#"is "other""#),
        ("sub", None, r#"claim "sub""#),
        ("sub", Some(json!("")), r#"claim "sub""#),
        ("exp", None, r#""exp" claim is missing"#),
        ("exp", Some(json!((now + 3600).to_string())), "not a number"),
        ("nbf", Some(json!("soon")), "not a number"),
        ("iat", Some(json!(null)), "not a number"),
        ("exp", Some(json!(now - 61)), "expired at"),
        ("nbf", Some(json!(now + 600)), "not valid before"),
        ("padding", Some(json!("a".repeat(50_000))), "bytes in a token"),
    ] {
        assert_refused(&realm.server, &realm.token(claim, value), cause).await;
    }
    let claims = issuer::claims("sso", "api", "alice", &[]);
    assert_refused(&realm.server, &Key::ec("other").sign(&claims), r#"key id "other""#).await;
    realm.server.cli_as(&Key::ec("k").sign(&claims), "whoami").await.fails("signature does not match");
    realm.server.cli_as("a.b", "whoami").await.fails("three parts");
    // Far past hyper's usual limit on HTTP/2 headers.
    assert!(accepts(&realm.server, &realm.token("padding", Some(json!("a".repeat(45_000))))).await);
}

#[tokio::test]
async fn times_may_be_fractional_and_get_a_minute_of_leeway() {
    let realm = Realm::with("audiences: [api]").await;
    let now = unix_now() as f64;
    for (claim, time) in [("exp", now + 600.5), ("exp", now - 5.0), ("nbf", now + 55.5), ("iat", now - 0.25)]
    {
        assert!(accepts(&realm.server, &realm.token(claim, Some(json!(time)))).await, "{claim}");
    }
}

#[tokio::test]
async fn a_cached_token_ends_at_its_expiry() {
    let realm = Realm::with("audiences: [api], leeway: 0s").await;
    let mut token = String::new();
    eventually("a short-lived token is accepted", async || {
        token = realm.token("exp", Some(json!(unix_now() + 2)));
        accepts(&realm.server, &token).await
    })
    .await;
    eventually("it is refused", async || !accepts(&realm.server, &token).await).await;
    assert_refused(&realm.server, &token, "expired at").await;
}

#[tokio::test]
async fn any_audience_accepts_a_token_for_another_service_or_none() {
    let realm = Realm::with("any_audience: true").await;
    assert!(accepts(&realm.server, &realm.token("aud", Some(json!("other")))).await);
    assert!(accepts(&realm.server, &realm.token("aud", None)).await);
}

#[tokio::test]
async fn groups_are_an_array_or_one_string_and_else_unknown() {
    let realm = Realm::with("audiences: [api]").await;
    assert_eq!(realm.groups(Some(json!(["a", "b"]))).await.unwrap(), ["a", "b"]);
    assert_eq!(realm.groups(Some(json!("cn=eng,dc=corp"))).await.unwrap(), ["cn=eng,dc=corp"]);
    assert_eq!(realm.groups(None).await, Some(vec![]));
    for odd in [json!(7), json!(null), json!({ "a": 1 }), json!(["a", 7])] {
        assert_eq!(realm.groups(Some(odd)).await, None);
    }

    let realm = Realm::with("audiences: [api], split_groups_on_commas: true, groups_always_sent: true").await;
    assert_eq!(realm.groups(Some(json!("a, b"))).await.unwrap(), ["a", "b"]);
    assert_eq!(realm.groups(Some(json!([]))).await, Some(vec![]));
    assert_eq!(realm.groups(None).await, None);
}
