//! What is shipped about the metrics must fit the metrics.

use std::{collections::BTreeSet, fs, process::Command};

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(path: &str) -> String {
    fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

async fn promtool(args: &[&str]) {
    run(Command::new("promtool").current_dir(format!("{ROOT}/examples/monitoring")).args(args)).await.ok();
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
}

fn named_metrics(text: &str) -> BTreeSet<&str> {
    words(text).filter(|word| word.starts_with("pathward_")).collect()
}

fn dashboard_queries() -> Vec<String> {
    let dashboard: Value = serde_json::from_str(&read("examples/monitoring/dashboard.json")).unwrap();
    let targets =
        dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    targets.map(|target| target["expr"].as_str().unwrap().into()).collect()
}

async fn metrics_page() -> String {
    let server = Server::start().await;
    http_get(&server.url("ops", "/metrics")).await.body
}

#[tokio::test]
async fn promtool_accepts_the_metrics_page() {
    let page = tempfile::NamedTempFile::new().unwrap();
    fs::write(&page, metrics_page().await).unwrap();
    run(Command::new("sh").args(["-c", r#"promtool check metrics < "$0""#]).arg(page.path())).await.ok();
}

#[tokio::test]
async fn each_alert_passes_its_rule_test() {
    promtool(&["check", "rules", "alerts.yaml"]).await;
    promtool(&["test", "rules", "alerts.test.yaml"]).await;
    let (alerts, tests) =
        (read("examples/monitoring/alerts.yaml"), read("examples/monitoring/alerts.test.yaml"));
    for (_, name) in alerts.lines().filter_map(|line| line.split_once("- alert: ")) {
        assert_contains(&tests, &format!("alertname: {name}"));
    }
}

#[tokio::test]
async fn the_dashboards_queries_are_promql() {
    let rule = |query: &String| json!({ "record": "panel", "expr": query.replace("$__rate_interval", "1m") });
    let rules: Vec<_> = dashboard_queries().iter().map(rule).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, json!({ "groups": [{ "name": "dashboard", "rules": rules }] }).to_string()).unwrap();
    promtool(&["check", "rules", "--lint=none", file.path().to_str().unwrap()]).await;
}

#[tokio::test]
async fn queries_name_only_metrics_and_labels_that_exist() {
    let page = metrics_page().await;
    for text in dashboard_queries().into_iter().chain([read("examples/monitoring/alerts.yaml")]) {
        let named = named_metrics(&text);
        assert!(!named.is_empty() && named.is_subset(&named_metrics(&page)), "{text}");
        let selectors = text.split(['{', '}', ',']).map(str::trim).filter(|part| part.contains("=\""));
        selectors.for_each(|selector| assert_contains(&page, selector));
    }
}

#[tokio::test]
async fn the_docs_list_exactly_the_metrics_that_exist() {
    let (page, docs) = (metrics_page().await, read("docs/observability.md"));
    let declared = page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let listed = docs.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let listed: BTreeSet<_> = listed.filter(|name| name.starts_with("pathward_")).collect();
    assert_eq!(listed, declared.collect());
}
