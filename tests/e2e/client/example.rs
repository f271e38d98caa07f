//! `client/examples/notes.rs`.

// Its `main` only reads two variables and serves `app`.
#[allow(dead_code)]
#[path = "../../../client/examples/notes.rs"]
mod notes;

use reqwest::Method;

use super::builder;
use crate::support::*;

#[tokio::test]
async fn the_notes_service_follows_the_acls_and_fails_closed() {
    let (mut server, admin) = Server::closed().await;
    admin.register(&["notes/read", "notes/write"]).await.unwrap();
    let team = [entry(ALICE, &["notes/read", "notes/write"]), entry(BOB, &["notes/read"])];
    admin.write([domain("/notes/eng", team), replace("/notes/eng/pay day", [entry(BOB, &[])])]).await;
    let (alice, bob) = (admin.client_for(&[ALICE]).await, admin.client_for(&[BOB]).await);

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let base = format!("http://{}", listener.local_addr().unwrap());
    let app = notes::app(builder(&server.address("grpc")).build().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    let send = async |who: &Client, method, path| {
        let request = http().request(method, format!("{base}{path}")).bearer_auth(who.token());
        let reply = Reply::to(request.body("hello")).await;
        (reply.status, reply.body)
    };

    for (who, method, path, status, body) in [
        (&bob, Method::PUT, "/notes/eng/plan", 403, ""),
        (&bob, Method::GET, "/notes/eng/plan", 404, ""),
        (&alice, Method::PUT, "/notes/eng/plan", 204, ""),
        (&alice, Method::PUT, "/notes/eng/pay%20day", 204, ""),
        (&alice, Method::PUT, "/notes/sales/plan", 403, ""),
        (&alice, Method::DELETE, "/notes/eng/plan", 403, ""),
        (&alice, Method::PUT, "/notes/eng%2Fx/plan", 400, ""),
        (&bob, Method::GET, "/notes/eng/plan", 200, "hello"),
        (&bob, Method::GET, "/notes/eng/%70ay%20day", 403, ""),
        (&alice, Method::GET, "/notes/eng", 200, "pay day\nplan\n"),
        (&bob, Method::GET, "/notes/eng", 200, "plan\n"),
    ] {
        assert_eq!(send(who, method, path).await, (status, body.into()), "{path}");
    }
    assert_eq!(http_get(&format!("{base}/notes/eng/plan")).await.status, 401);

    server.kill();
    assert_eq!(send(&alice, Method::GET, "/notes/eng/plan").await, (503, String::new()));
    assert_eq!(http_get(&format!("{base}/healthz")).await.body, "ok");
}
