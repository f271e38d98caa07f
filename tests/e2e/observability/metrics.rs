//! `/metrics`.

use std::collections::BTreeMap;

use tonic::Request;

use super::rig::*;
use crate::support::*;

#[tokio::test]
async fn every_interface_counts_each_decision_and_times_each_call_once() {
    let rig = Rig::start(Server::setup(), "").await;
    let (alice, bob, forger) = (&rig.alice, &rig.bob, &rig.server.client("forged"));
    let before = scrape(&rig.server.address("ops")).await;

    assert!(alice.may("/acme", READ).await);
    assert!(!bob.may("/acme", READ).await);
    assert!(!rig.server.anonymous().may("/acme", READ).await);
    forger.check(question("/acme", READ)).await.unwrap_err();
    alice.check(question("acme", READ)).await.unwrap_err();
    alice.check(proto::CheckRequest { min_revision: 99, ..question("/acme", READ) }).await.unwrap_err();
    alice.checks().batch_check(batch(&["/acme", "/acme/a", "/other"])).await.unwrap();
    alice.checks().batch_check(batch(&["/acme", "bad"])).await.unwrap_err();
    stream(alice, Request::new(["/acme", "/other", "bad"].map(|path| question(path, READ)).into())).await;
    forger.checks().stream_check(futures_util::stream::empty()).await.unwrap_err();
    check_documents(alice).await;
    for (who, uri, admitted) in
        [(alice, "/projects/acme", true), (bob, "/projects/acme", false), (bob, "/trial/acme", true)]
    {
        assert_eq!(rig.ext_authz(described(who, uri, &[])).await, admitted);
        assert_eq!(rig.forward_auth(who, uri, &[]).await == 200, admitted);
    }
    assert!(!rig.ext_authz(garbage()).await);
    assert_eq!(rig.forward_auth(alice, "/projects/acme", &[("x_pathward_user", "admin")]).await, 403);

    let after = scrape(&rig.server.address("ops")).await;
    assert!(before.keys().eq(after.keys()), "a request made a new series");
    let counted = |name: &str| -> BTreeMap<String, f64> {
        let series = after.iter().filter(|(series, count)| series.starts_with(name) && **count > 0.0);
        let values = |series: &str| series.split('"').skip(1).step_by(2).collect::<Vec<_>>().join(" ");
        series.map(|(series, count)| (values(series), *count)).collect()
    };
    let expect = |counts: &[(&str, u8)]| -> BTreeMap<String, f64> {
        counts.iter().map(|(labels, count)| (labels.to_string(), f64::from(*count))).collect()
    };
    let decisions = expect(&[
        ("check allowed granted", 1),
        ("check denied forbidden", 1),
        ("check denied unauthenticated", 1),
        ("check denied invalid_token", 1),
        ("check denied bad_request", 1),
        ("check denied unavailable", 1),
        ("batch_check allowed granted", 2),
        ("batch_check denied forbidden", 1),
        ("batch_check denied bad_request", 1),
        ("stream_check allowed granted", 1),
        ("stream_check denied forbidden", 1),
        ("stream_check denied bad_request", 1),
        ("stream_check denied invalid_token", 1),
        ("check_documents allowed granted", 1),
        ("check_documents denied forbidden", 1),
        ("ext_authz allowed granted", 1),
        ("ext_authz denied forbidden", 1),
        ("ext_authz shadowed forbidden", 1),
        ("ext_authz denied bad_request", 1),
        ("forward_auth allowed granted", 1),
        ("forward_auth denied forbidden", 1),
        ("forward_auth shadowed forbidden", 1),
        ("forward_auth denied bad_request", 1),
    ]);
    assert_eq!(counted("pathward_decisions_total"), decisions);
    let calls = expect(&[
        ("check", 6),
        ("batch_check", 2),
        ("stream_check", 3),
        ("check_documents", 1),
        ("ext_authz", 4),
        ("forward_auth", 4),
    ]);
    assert_eq!(counted("pathward_check_duration_seconds_count"), calls);
    // The check that waited a second for its revision.
    assert!(after[r#"pathward_check_duration_seconds_sum{api="check"}"#] >= 1.0);
    assert!(after[r#"pathward_check_duration_seconds_bucket{api="check",le="0.5"}"#] <= 5.0);
    assert_eq!(after[r#"pathward_check_duration_seconds_bucket{api="check",le="+Inf"}"#], 6.0);
}

#[tokio::test]
async fn the_token_cache_key_fetches_and_writes_are_counted() {
    let rig = Rig::start(Server::setup(), "").await;
    let before = scrape(&rig.server.address("ops")).await;
    for _ in 0..3 {
        rig.alice.whoami().await.unwrap();
    }
    rig.provider.answer(Provider::JWKS, 500, "");
    let unknown_key = Key::ec("second").sign(&rig.provider.claims("eve", &[]));
    rig.server.client(&unknown_key).whoami().await.unwrap_err();
    rig.server.wait_for_log("cannot load the realm's keys").await;
    let revision = rig.admin.grant("/acme", BOB, &[READ]).await;

    let after = scrape(&rig.server.address("ops")).await;
    for (series, increase) in [
        (r#"pathward_token_cache_lookups_total{result="hit"}"#, 3.0),
        (r#"pathward_token_cache_lookups_total{result="miss"}"#, 2.0),
        (r#"pathward_key_fetches_total{result="error"}"#, 1.0),
        ("pathward_transactions_total", 1.0),
        ("pathward_syncs_total", 1.0),
    ] {
        assert_eq!(after[series] - before[series], increase, "{series}");
    }
    assert_eq!(after[r#"pathward_key_fetches_total{result="ok"}"#], 1.0);
    assert_eq!((after["pathward_revision"], after["pathward_ready"]), (revision as f64, 1.0));
    assert!(after[r#"pathward_rocksdb_bytes{kind="memtables"}"#] > 0.0);
    assert!(!after.contains_key("pathward_log_staleness_seconds"));
}

#[tokio::test]
async fn a_bad_config_shows_until_the_good_one_is_back() {
    let rig = Rig::start(Server::setup(), "").await;
    rig.server.signal("HUP");
    rig.server.wait_for_log("reloaded the config").await;
    for (config, rejected) in [("decision_log: everything", 1.0), ("", 0.0)] {
        rig.reconfigure(config);
        eventually("the gauge follows", async || {
            metric(&rig.server, "pathward_config_rejected").await == rejected
        })
        .await;
    }
}

#[tokio::test]
async fn staleness_grows_while_the_shared_log_is_down() {
    let mut postgres = Postgres::start().await;
    let config = format!("admins: ['{ADMIN}']\npostgres: {{ url: '{}', max_staleness: 3s }}", postgres.url());
    let server = Server::with_config(&config).await;
    assert_eq!(metric(&server, "pathward_log_lag_events").await, 0.0);
    postgres.kill().await;
    eventually("it is not ready", async || metric(&server, "pathward_ready").await == 0.0).await;
    assert!(metric(&server, "pathward_log_staleness_seconds").await >= 3.0);
}
