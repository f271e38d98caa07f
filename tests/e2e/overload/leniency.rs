//! Answers that must be neither more lenient than a check, nor stricter for longer than they have to be.

use tokio::{io::AsyncWriteExt, net::TcpListener};

use super::{
    prelude::*,
    world::{in_time, read_until},
};

#[tokio::test]
async fn nexus_shows_at_the_current_rev_no_permission_that_check_denies() {
    let (server, admin) = Server::closed().await;
    admin.write([domain("/lab", [entry(ENG, &[READ, WRITE]), entry(ALICE, &[READ])])]).await;
    let alice = admin.client_for(&[ALICE, ENG]).await;
    assert!(alice.may("/lab", READ).await && !alice.may("/lab", WRITE).await);
    for query in ["", "?rev=1", "?rev=1&self=true"] {
        let request = http().get(server.url("http", &format!("/v1/acls/lab{query}")));
        let shown = Reply::to(request.bearer_auth(alice.token())).await.body;
        assert!(shown.contains(READ) && !shown.contains(WRITE), "{query}: {shown}");
    }
}

#[tokio::test]
async fn userinfo_that_answers_after_the_proxy_gave_up_is_kept_for_the_retry() {
    let (provider, userinfo) = (Provider::start().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let discovery = json!({
        "issuer": provider.issuer,
        "jwks_uri": provider.url(Provider::JWKS),
        "userinfo_endpoint": format!("http://{}/userinfo", userinfo.local_addr().unwrap()),
    });
    provider.answer(Provider::DISCOVERY, 200, &discovery.to_string());
    let mut claims = provider.claims("alice", &[]);
    claims.as_object_mut().unwrap().remove("groups");
    let token = provider.key.sign(&claims);
    let world = World::with(provider, "    groups_from_userinfo: true\n", &[]).await;
    world.server.admin().await.grant("/a", ENG, &[READ]).await;

    let refusal = Door::ExtAuthz.read(&world, "/a", Some(&token)).await.unwrap_err();
    assert!(refusal.contains("userinfo") || refusal.contains("in time"), "{refusal}");
    // Only this one request is ever answered.
    let (mut asked, _) = in_time(userinfo.accept()).await.unwrap();
    read_until(&mut asked, "\r\n\r\n").await;
    let body = json!({ "sub": "alice", "groups": ["eng"] }).to_string();
    let answer =
        format!("HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    asked.write_all(answer.as_bytes()).await.unwrap();
    eventually("the retry passes", async || Door::ExtAuthz.read(&world, "/a", Some(&token)).await.is_ok())
        .await;
}
