//! The real binary, with the rendered config, arguments and probes.

use super::{
    chart::*,
    pod::{Pod, status},
};
use crate::support::*;

fn realms(provider: &Provider) -> Value {
    json!([{ "label": "corp", "issuer": provider.issuer, "audiences": [Provider::AUDIENCE] }])
}

async fn server(pod: &mut Pod, more: Value, secrets: &Value) -> Release {
    let release = Release::of(CHART, values(merged(pod.network(), more))).await;
    pod.mount(&release, "pathward", secrets);
    release
}

#[tokio::test]
async fn the_server_seats_its_admins_stops_cleanly_and_keeps_its_acls_on_the_volume() {
    let (provider, mut pod) = (Provider::start().await, Pod::new());
    let release = server(&mut pod, json!({ "config": { "realms": realms(&provider) } }), &json!({})).await;
    let mut process = pod.start(&release, "pathward").await;
    let (admin, alice) = (provider.token("root", &["admins"]), provider.token("alice", &[]));
    eventually("the admin is let in", async || pod.client(&admin).whoami().await.is_ok()).await;
    assert!(!pod.client(&alice).may("/", "acls/write").await);
    pod.client(&admin).grant("/acme", ALICE, &[READ]).await;

    process.signal("TERM");
    process.finish().await.ok();
    let _process = pod.start(&release, "pathward").await;
    eventually("alice is let in", async || pod.client(&alice).whoami().await.is_ok()).await;
    assert!(pod.client(&alice).may("/acme", READ).await);
}

#[tokio::test]
async fn a_stopping_server_fails_its_readiness_probe_and_serves_on_for_the_delay() {
    let mut pod = Pod::new();
    let release = server(&mut pod, json!({ "shutdownDelaySeconds": 600 }), &json!({})).await;
    assert_eq!(release.pod()["terminationGracePeriodSeconds"], 615);
    let process = pod.start(&release, "pathward").await;
    process.signal("TERM");
    let container = release.container("pathward");
    eventually("it is not ready", async || status(&container["readinessProbe"]).await == Some(503)).await;
    assert_eq!(status(&container["livenessProbe"]).await, Some(200));
    assert_eq!(Client::connect(&format!("127.0.0.1:{}", pod.port(0))).revision().await, 1);
}

#[tokio::test]
async fn replicas_agree_through_postgresql_with_the_password_from_a_secret() {
    let (provider, postgres) = (Provider::start().await, Postgres::start().await);
    let database = postgres.connect().await;
    database.batch_execute("CREATE ROLE fleet SUPERUSER LOGIN PASSWORD 'sesame'").await.unwrap();
    let rules: String = database.query_one("SHOW hba_file", &[]).await.unwrap().get(0);
    std::fs::write(rules, "host all all 127.0.0.1/32 scram-sha-256\n").unwrap();
    database.batch_execute("SELECT pg_reload_conf()").await.unwrap();
    let url = format!("postgres://fleet@127.0.0.1:{}/postgres", postgres.port());
    let refused = async || tokio_postgres::connect(&url, tokio_postgres::NoTls).await.is_err();
    eventually("PostgreSQL wants a password", refused).await;

    let shared = json!({ "url": url, "password_file": "../secrets/database/password" });
    let config = json!({ "realms": realms(&provider), "postgres": shared });
    let more = json!({ "replicas": 2, "secrets": ["database"], "config": config });
    let (admin, mut replicas) = (provider.token("root", &["admins"]), Vec::new());
    for _ in 0..2 {
        let mut pod = Pod::new();
        let release = server(&mut pod, more.clone(), &json!({ "database": { "password": "sesame" } })).await;
        let (process, client) = (pod.start(&release, "pathward").await, pod.client(&admin));
        eventually("the admin is let in", async || client.whoami().await.is_ok()).await;
        replicas.push((client, process, pod));
    }
    let (first, second) = (&replicas[0].0, &replicas[1].0);
    assert!(!second.allows(&[ALICE], "/acme", READ).await);
    first.grant("/acme", ALICE, &[READ]).await;
    eventually("the other replica agrees", async || second.allows(&[ALICE], "/acme", READ).await).await;
}

#[tokio::test]
async fn a_sidecar_holds_the_app_back_until_it_has_the_acls() {
    let (mut postgres, mut pod) = (Postgres::start().await, Pod::new());
    postgres.stop().await;
    let config = json!({ "acls_file": null, "postgres": { "url": postgres.url() } });
    let ours = values(merged(pod.network(), json!({ "config": config })));
    let release = Release::of(EXAMPLE, json!({ "pathward": ours })).await;
    pod.mount(&release, "pathward", &json!({}));
    let (_process, sidecar) = (pod.spawn(&release, "pathward"), release.container("pathward"));
    eventually("it is alive", async || status(&sidecar["livenessProbe"]).await == Some(200)).await;
    assert_eq!(status(&sidecar["startupProbe"]).await, Some(503));
    postgres.start_again().await;
    eventually("the app may start", async || status(&sidecar["startupProbe"]).await == Some(200)).await;
}

#[tokio::test]
async fn the_example_guards_its_app_and_an_upgrade_revokes_without_a_restart() {
    let (provider, mut pod) = (Provider::start().await, Pod::new());
    let ours = json!({ "image": { "repository": IMAGE }, "config": { "realms": realms(&provider) } });
    let installed = json!({
        "pathward": merged(pod.network(), ours),
        "envoy": { "port": pod.port(3) },
        "app": { "port": pod.port(4) },
    });
    let release = Release::of(EXAMPLE, installed.clone()).await;
    let mut processes = Vec::new();
    for container in ["pathward", "envoy", "app"] {
        pod.mount(&release, container, &json!({}));
        processes.push(pod.start(&release, container).await);
    }
    let url = format!("http://127.0.0.1:{}/projects/acme/site/index.html", pod.port(3));
    let get = async |token: &str| Reply::to(http().get(&url).bearer_auth(token)).await;
    let (alice, bob) = (provider.token("alice", &["eng"]), provider.token("bob", &[]));
    eventually("alice is let in", async || get(&alice).await.body == "hello, user:corp:alice\n").await;
    assert_eq!([http_get(&url).await.status, get(&bob).await.status], [401, 403]);

    let revoked = json!({ "pathward": { "files": { "acls.yaml": { "acls": [] } } } });
    let upgrade = Release::of(EXAMPLE, merged(installed, revoked)).await;
    assert_eq!(upgrade.workload(), release.workload());
    pod.mount(&upgrade, "pathward", &json!({}));
    eventually("alice is kept out", async || get(&alice).await.status == 403).await;

    for mut process in processes.into_iter().rev() {
        process.signal("TERM");
        process.finish().await.ok();
    }
}
