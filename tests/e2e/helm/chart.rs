//! Renders a chart. What comes back has passed Helm's lint and Kubernetes' schemas.

use std::process::Command;

use crate::support::*;

pub const CHART: &str = "helm/pathward";
pub const EXAMPLE: &str = "examples/kubernetes";
pub const IMAGE: &str = "registry.example.org/pathward";
pub const ADMINS: &str = "group:corp:admins";

/// The manifests of the release `docs`.
#[derive(Debug)]
pub struct Release(pub Vec<Value>);

impl Release {
    pub async fn of(chart: &str, values: Value) -> Self {
        render(chart, &[values]).await.remove(0).unwrap()
    }

    pub fn kinds(&self) -> Vec<&str> {
        let mut kinds: Vec<_> = self.0.iter().map(|manifest| text(&manifest["kind"])).collect();
        kinds.sort_unstable();
        kinds
    }

    #[track_caller]
    pub fn get(&self, kind: &str, name: &str) -> &Value {
        let found = self.0.iter().find(|found| found["kind"] == kind && found["metadata"]["name"] == name);
        found.unwrap_or_else(|| panic!("no {kind} {name} in {self:?}"))
    }

    /// The spec of the StatefulSet or Deployment.
    pub fn workload(&self) -> &Value {
        self.0.iter().map(|manifest| &manifest["spec"]).find(|spec| spec["template"].is_object()).unwrap()
    }

    pub fn pod(&self) -> &Value {
        &self.workload()["template"]["spec"]
    }

    pub fn container(&self, name: &str) -> &Value {
        let mut all = items(&self.pod()["initContainers"]).iter().chain(items(&self.pod()["containers"]));
        all.find(|container| container["name"] == name).unwrap()
    }
}

/// For each set of values, the release or Helm's refusal.
pub async fn render(chart: &str, all_values: &[Value]) -> Vec<Result<Release, String>> {
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/helm_driver.py")).arg(chart);
    let output = run(command.args(all_values.iter().map(Value::to_string))).await.ok();
    assert_eq!(output.lines().count(), all_values.len());
    let lines = output.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines
        .map(|line| match line["refused"].as_str() {
            Some(message) => Err(message.into()),
            None => Ok(Release(items(&line["manifests"]).into())),
        })
        .collect()
}

/// The least that the chart takes, with `more` laid over it.
pub fn values(more: Value) -> Value {
    merged(json!({ "image": { "repository": IMAGE }, "config": { "admins": [ADMINS] } }), more)
}

pub fn merged(base: Value, more: Value) -> Value {
    match (base, more) {
        (Value::Object(mut base), Value::Object(more)) => {
            for (key, value) in more {
                let value = merged(base.remove(&key).unwrap_or_default(), value);
                base.insert(key, value);
            }
            base.into()
        }
        (_, more) => more,
    }
}

/// An absent list is empty.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
