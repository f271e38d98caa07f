//! What the manifests say, where no schema can tell.

use std::fs;

use super::chart::*;
use crate::support::*;

const NAME: &str = "docs-pathward";

fn selects(selector: &Value, metadata: &Value) -> bool {
    selector.as_object().unwrap().iter().all(|(key, value)| metadata["labels"][key] == *value)
}

fn read(path: &str) -> String {
    fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[tokio::test]
async fn by_default_it_is_one_confined_pod_with_a_volume_and_only_that_pod_gets_calls() {
    let release = Release::of(CHART, values(json!({}))).await;
    assert_eq!(release.kinds(), ["ConfigMap", "Service", "Service", "StatefulSet"]);
    let (container, pod) = (release.container("pathward"), release.pod());
    assert_eq!(container["image"], format!("{IMAGE}:{}", env!("CARGO_PKG_VERSION")));
    assert!(items(&container["args"]).contains(&json!("--grpc=0.0.0.0:9191")));
    assert_eq!(release.workload()["volumeClaimTemplates"][0]["metadata"]["name"], "pathward-data");
    assert_eq!([&pod["enableServiceLinks"], &pod["automountServiceAccountToken"]], [false, false]);

    let security = &container["securityContext"];
    assert_eq!([&security["runAsNonRoot"], &security["readOnlyRootFilesystem"]], [true, true]);
    assert_contains(&read("Dockerfile"), &format!("\nUSER {}:", security["runAsUser"]));
    assert!(container["resources"]["requests"]["memory"].is_string());

    let service = &release.get("Service", NAME)["spec"];
    assert_eq!(service["selector"]["statefulset.kubernetes.io/pod-name"], "docs-pathward-0");
    assert_eq!(items(&service["ports"]).iter().map(|port| &port["port"]).collect::<Vec<_>>(), [9191, 9190]);
}

#[tokio::test]
async fn with_every_option_each_resource_finds_its_pods_and_ports() {
    let (app, prometheus) = (json!([{ "podSelector": {} }]), json!([{ "namespaceSelector": {} }]));
    let password = json!({ "secretKeyRef": { "name": "database", "key": "password" } });
    let of_pod = json!({
        "serviceAccountName": "pathward",
        "imagePullSecrets": [{ "name": "registry" }],
        "priorityClassName": "high",
        "nodeSelector": { "pool": "system" },
        "affinity": { "podAntiAffinity": {} },
        "tolerations": [{ "operator": "Exists" }],
        "topologySpreadConstraints": [{ "maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "DoNotSchedule" }],
    });
    let more = json!({
        "replicas": 3,
        "image": { "digest": format!("sha256:{}", "0".repeat(64)) },
        "bindAddress": "[::]",
        "config": { "postgres": { "url": "postgres://fleet@db:5432/acls" } },
        "env": [{ "name": "PATHWARD_POSTGRES_PASSWORD", "valueFrom": password }],
        "envFrom": [{ "secretRef": { "name": "otel" } }],
        "extraVolumes": [{ "name": "ca", "configMap": { "name": "ca" } }],
        "extraVolumeMounts": [{ "name": "ca", "mountPath": "/etc/ca" }],
        "persistence": { "storageClass": "fast" },
        "podLabels": { "team": "iam", "app.kubernetes.io/name": "other" },
        "podAnnotations": { "team": "iam" },
        "service": { "type": "LoadBalancer", "annotations": { "team": "iam" } },
        "networkPolicy": { "enabled": true, "apiFrom": app, "opsFrom": prometheus },
        "podDisruptionBudget": { "enabled": true, "maxUnavailable": "34%" },
        "serviceMonitor": { "enabled": true, "labels": { "release": "prometheus" } },
    });
    let release = Release::of(CHART, values(merged(more.clone(), of_pod.clone()))).await;
    let (container, pods) = (release.container("pathward"), &release.workload()["template"]["metadata"]);
    of_pod.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(release.pod()[key], *value));
    assert_eq!([&container["env"], &container["envFrom"]], [&more["env"], &more["envFrom"]]);
    assert_contains(text(&container["image"]), "pathward@sha256:");
    assert!(items(&container["args"]).contains(&json!("--ops=[::]:9192")));

    let spec = |kind| &release.get(kind, NAME)["spec"];
    let headless = release.get("Service", text(&release.workload()["serviceName"]));
    for selector in [
        &spec("StatefulSet")["selector"]["matchLabels"],
        &spec("PodDisruptionBudget")["selector"]["matchLabels"],
        &spec("NetworkPolicy")["podSelector"]["matchLabels"],
        &spec("Service")["selector"],
        &headless["spec"]["selector"],
    ] {
        assert!(selects(selector, pods), "{selector} misses {pods}");
    }
    for port in items(&headless["spec"]["ports"]) {
        let target = json!({ "name": port["targetPort"], "containerPort": port["port"] });
        assert!(items(&container["ports"]).contains(&target), "no {target}");
    }
    let rules = json!([
        { "from": app, "ports": [{ "port": 9191 }, { "port": 9190 }] },
        { "from": prometheus, "ports": [{ "port": 9192 }] },
    ]);
    assert_eq!(spec("NetworkPolicy")["ingress"], rules);

    let monitor = spec("ServiceMonitor");
    let scraped = |service: &Value| selects(&monitor["selector"]["matchLabels"], &service["metadata"]);
    assert!(scraped(headless) && !scraped(release.get("Service", NAME)));
    let ops = &headless["spec"]["ports"][2];
    assert_eq!([&ops["name"], &ops["port"]], [&monitor["endpoints"][0]["port"], &json!(9192)]);
}

#[tokio::test]
async fn a_network_policy_without_peers_admits_nobody() {
    let release = Release::of(CHART, values(json!({ "networkPolicy": { "enabled": true } }))).await;
    let policy = &release.get("NetworkPolicy", NAME)["spec"];
    assert_eq!([&policy["policyTypes"], &policy["ingress"]], [&json!(["Ingress"]), &Value::Null]);
}

#[tokio::test]
async fn the_config_and_files_arrive_as_they_were_written() {
    let names = ["user:corp:{{ .Release.Name }}", "user:corp:a: b\n---\n#", "on", "1e3", "null", "é"];
    let files = json!({ "acls.yaml": "  # indented\nacls: []\n", "z.pem": "one\n---\ntwo\n" });
    let config = json!({ "admins": names, "acls_file": "./acls.yaml" });
    let release = Release::of(CHART, values(json!({ "config": config, "files": files }))).await;
    let mut data = release.get("ConfigMap", NAME)["data"].clone();
    let written = data.as_object_mut().unwrap().remove("pathward.yaml").unwrap();
    assert_eq!(serde_saphyr::from_str::<Value>(text(&written)).unwrap(), config);
    assert_eq!(data, files);
}

#[tokio::test]
async fn only_changes_that_cannot_be_reloaded_replace_the_pods() {
    let configs = [
        json!({}),
        json!({ "permissions": ["docs/read"] }),
        json!({ "postgres": { "url": "postgres://db/acls" } }),
        json!({ "acls_file": "/etc/acls/acls.yaml" }),
        json!({ "tls": { "cert_file": "tls.crt", "key_file": "tls.key" } }),
    ];
    let releases = render(CHART, &configs.map(|config| values(json!({ "config": config })))).await;
    let pods: Vec<_> =
        releases.into_iter().map(|found| found.unwrap().workload()["template"].clone()).collect();
    assert_eq!(pods[1..].iter().map(|pod| *pod != pods[0]).collect::<Vec<_>>(), [false, true, true, true]);
}

#[tokio::test]
async fn a_sidecar_starts_before_the_proxy_and_keeps_its_api_on_loopback() {
    let own = json!({ "config": { "acls_file": null }, "persistence": { "existingClaim": "acls" } });
    let release = Release::of(EXAMPLE, json!({ "replicas": 1, "pathward": values(own) })).await;
    assert_eq!(release.kinds(), ["ConfigMap", "ConfigMap", "Deployment", "Service"]);
    let sidecar = &release.pod()["initContainers"][0];
    assert_eq!([&sidecar["name"], &sidecar["restartPolicy"]], ["pathward", "Always"]);
    for arg in ["--grpc=127.0.0.1:9191", "--http=127.0.0.1:9190", "--ops=0.0.0.0:9192", "--shutdown-delay=0s"]
    {
        assert!(items(&sidecar["args"]).contains(&json!(arg)), "no {arg} in {sidecar}");
    }
    let volume = json!({ "name": "pathward-data", "persistentVolumeClaim": { "claimName": "acls" } });
    assert!(items(&release.pod()["volumes"]).contains(&volume));
    assert_eq!(release.workload()["strategy"]["type"], "Recreate");
}

#[tokio::test]
async fn the_values_in_the_docs_render() {
    let page = read("docs/kubernetes.md");
    let blocks = page.split("```yaml\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let blocks = blocks.filter(|block| block.starts_with("# values.yaml"));
    let all_values: Vec<_> = blocks.map(|block| values(serde_saphyr::from_str(block).unwrap())).collect();
    assert!(!all_values.is_empty());
    for release in render(CHART, &all_values).await {
        assert!(release.unwrap().kinds().contains(&"StatefulSet"));
    }
}
