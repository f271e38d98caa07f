//! Values that the charts refuse, each with its cause.

use super::chart::*;
use crate::support::*;

async fn assert_refused(chart: &str, cases: Vec<(Value, &str)>) {
    let (all_values, causes): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    for (outcome, cause) in render(chart, &all_values).await.into_iter().zip(causes) {
        assert_contains(&outcome.expect_err(cause), cause);
    }
}

fn postgres(url: &str) -> Value {
    json!({ "config": { "postgres": { "url": url } } })
}

#[tokio::test]
async fn the_image_must_be_named() {
    for chart in [CHART, EXAMPLE] {
        assert_refused(chart, vec![(json!({}), "set image.repository")]).await;
    }
}

#[tokio::test]
async fn an_open_root_and_acls_that_could_diverge_or_be_lost_are_refused() {
    let shared = |more| values(merged(postgres("postgres://db/acls"), more));
    let cases = vec![
        (json!({ "image": { "repository": IMAGE } }), "/ would be open"),
        (values(json!({ "config": { "admins": [] } })), "/ would be open"),
        (values(json!({ "config": { "admins": [], "postgres": null } })), "/ would be open"),
        (values(json!({ "replicas": 2 })), "each replica would have ACLs of its own"),
        (values(json!({ "persistence": { "enabled": false } })), "lost with the pod"),
        (values(json!({ "mode": "sidecar" })), "or persistence.existingClaim"),
        (shared(json!({ "replicas": 2, "persistence": { "existingClaim": "acls" } })), "serves one pod"),
        (shared(json!({ "config": { "acls_file": "/acls.yaml" } })), "not both"),
    ];
    assert_refused(CHART, cases).await;
}

#[tokio::test]
async fn a_password_as_text_is_refused_and_not_repeated() {
    let all_values = [
        postgres("postgres://fleet:sesame@db/acls"),
        postgres("postgres://fleet@db/acls?password=sesame"),
        postgres("host=db password = sesame"),
        json!({ "env": [{ "name": "PATHWARD_POSTGRES_PASSWORD", "value": "sesame" }] }),
    ];
    for outcome in render(CHART, &all_values.map(values)).await {
        let message = outcome.unwrap_err();
        assert!(message.contains("would show") && !message.contains("sesame"), "{message}");
    }
}

#[tokio::test]
async fn mistakes_in_the_values_are_named() {
    let cases = [
        (json!({ "replicaCount": 2 }), "replicaCount"),
        (json!({ "replicas": "2" }), "/replicas"),
        (json!({ "networkPolicy": { "enable": true } }), "'enable'"),
        (json!({ "ports": { "ops": 70000 } }), "/ports/ops"),
        (json!({ "ports": { "ops": 9191 } }), "must differ"),
        (json!({ "secrets": ["../x"] }), "/secrets/0"),
        (json!({ "files": { "pathward.yaml": "{}" } }), "written from config"),
        (json!({ "config": { "acls_file": "acls.yaml" } }), "not in files"),
        (json!({ "config": { "tls": { "client_ca_file": null } } }), r#""client_ca_file" has no value"#),
        (json!({ "config": { "routes": [{ "methods": null }] } }), r#""methods" has no value"#),
    ];
    assert_refused(CHART, cases.map(|(more, cause)| (values(more), cause)).into()).await;
}

#[tokio::test]
async fn a_sidecar_is_refused_what_it_would_not_honour() {
    let cases = [
        (json!({ "mode": "server" }), "needs mode: sidecar"),
        (json!({ "networkPolicy": { "enabled": true } }), "networkPolicy needs mode: server"),
        (json!({ "config": { "acls_file": null } }), "lost with the pod"),
        (json!({ "persistence": { "existingClaim": "acls" } }), "serves one pod"),
    ];
    assert_refused(EXAMPLE, cases.map(|(more, cause)| (json!({ "pathward": values(more) }), cause)).into())
        .await;
}
