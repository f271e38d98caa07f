//! A server that starts with an open root.

use super::prelude::*;

#[tokio::test]
async fn anonymous_creates_a_realm_and_hands_the_root_to_its_admins() {
    let (mut server, provider) = (Server::start().await, openid_provider().await);
    let anonymous = Nexus::connect(&server).await;
    let token = provider.token("alice", &["admins"]);
    anonymous.with_token(&token).expect("GET /v1/identities", NO_BODY, "401").await;
    anonymous.expect("PUT /v1/realms/lab", realm_of(&provider), "201 _createdBy~/v1/anonymous").await;
    let closing = grant("group:lab:admins", &MINIMUM);
    anonymous.with_token(&token).expect("PUT /v1/acls", closing, "201 _rev=1 _createdBy~/users/alice").await;

    for rev in 0..2 {
        let anonymous = Nexus::connect(&server).await;
        let line = format!("PUT /v1/acls/lab?rev={rev}");
        anonymous.expect(&line, grant(BOB, &[READ]), "403 AccessDenied").await;
        anonymous.expect("GET /v1/realms", NO_BODY, "403 AccessDenied").await;
        eventually("the realm has its keys", async || server.client(&token).whoami().await.is_ok()).await;
        let written = anonymous.with_token(&token).send(&line, grant(BOB, &[READ])).await;
        assert_eq!(written.json()["_rev"], rev + 1);
        server.restart().await;
    }
}

#[tokio::test]
async fn the_unwritten_root_is_rev_zero_and_its_first_write_discards_the_open_grant() {
    let server = Server::start().await;
    let anonymous = Nexus::connect(&server).await;
    let open = [format!("/ anonymous {}", MINIMUM.join(" "))];
    assert_eq!(anonymous.listing("/v1/acls").await, open);
    assert_eq!(anonymous.listing("/v1/acls/a/b?ancestors=true").await, open);
    let epoch = "200 _results/0/_rev=0 _createdAt=1970-01-01T00:00:00Z _updatedAt=1970-01-01T00:00:00Z";
    anonymous.expect("GET /v1/acls/", NO_BODY, epoch).await;
    anonymous.expect("DELETE /v1/acls", NO_BODY, "404 AclNotFound path=/").await;
    anonymous.expect("PATCH /v1/acls", removing(grant("anonymous", &[READ])), "404 AclNotFound").await;

    anonymous.expect("PATCH /v1/acls", adding(grant("anonymous", &["acls/write"])), "201 _rev=1").await;
    assert_eq!(anonymous.listing("/v1/acls").await, ["/ anonymous acls/write"]);
    assert_eq!(anonymous.listing("/v1/acls?rev=0").await, open);

    // Nothing guards against locking everyone out, and the open grant does not come back.
    anonymous.expect("DELETE /v1/acls?rev=1", NO_BODY, "200 _rev=2").await;
    assert!(anonymous.listing("/v1/acls").await.is_empty());
    anonymous.expect("PUT /v1/acls", grant("anonymous", &[READ]), "403 AccessDenied").await;
    assert!(!server.anonymous().may("/", READ).await);
}
