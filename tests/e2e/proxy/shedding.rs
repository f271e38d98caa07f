//! An overloaded pathward behind an Envoy that admits a request whose check fails.

use futures_util::future::join_all;

use super::{
    front::{Front, Proxy},
    raw::get,
    rig::{Rig, SITE},
};
use crate::{
    overload::wire::{CHECK, Wire},
    support::*,
};

#[tokio::test]
async fn an_envoy_that_fails_open_denies_every_shed_request() {
    let mut rig = Rig::start().await;
    let setup = std::mem::replace(&mut rig.server.setup, Server::setup());
    rig.server.setup = setup.args(&["--max-checks=2", "--client-timeout=10m"]).env("PATHWARD_LOG", "info");
    rig.server.restart().await;
    // A check that times out is admitted too, which a busy machine must not bring about here.
    let edits = [("failure_mode_allow: false", "failure_mode_allow: true"), ("timeout: 3s", "timeout: 60s")];
    let front = Front::with(Proxy::Envoy, &rig.server, &edits).await;
    let wire = Wire::connect(&rig.server).await;
    let held = wire.fill(CHECK, 2, "--max-checks").await;

    let requests = [get(SITE), get(SITE).bearer(&rig.alice), get(SITE).bearer(&rig.bob), get("/healthz")];
    let flood = requests.iter().cycle().take(200).map(|request| front.denies(request.clone(), 503));
    for reply in join_all(flood).await {
        assert_eq!(reply.json()["error"], "unavailable");
        assert_contains(&reply.body, "--max-checks");
    }
    assert_eq!(front.app.hits(), 0);

    drop((held, wire));
    eventually("requests pass again", async || front.send(get(SITE).bearer(&rig.alice)).await.status == 200)
        .await;
    eventually("and are decided", async || front.send(get(SITE).bearer(&rig.bob)).await.status == 403).await;
    assert_eq!(front.app.hits(), 1);
}
