"""Renders and lints a chart with Helm's own engine, and validates it against Kubernetes' schemas.

Usage: helm_driver.py CHART VALUES...

CHART is relative to the repository, and each VALUES is YAML. For each it prints one line of JSON:
{"manifests": [...]}, or {"refused": MESSAGE}. A lint finding or an invalid manifest ends it.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import helm_python as helm
import kubernetes_validate
import yaml
from kubernetes_validate.utils import latest_version

ROOT = Path(__file__).resolve().parent.parent
OLDEST = "1.29.0"
WARNING = 2


def render(directory, values):
    with helm.Chart.load(directory) as chart:
        try:
            chart.validate_schema(values)
            files = chart.render(values, name="docs", namespace="apps")
        except (helm.HelmValuesError, helm.HelmRenderError) as error:
            return {"refused": str(error)}

    report = helm.lint(directory, values, strict=True, kube_version=OLDEST)
    findings = [
        found for found in report["messages"] or [] if found["severity"] >= WARNING
    ]
    assert report["total_charts_linted"] and not findings and not report["errors"], (
        report
    )

    texts = [text for name, text in sorted(files.items()) if name.endswith(".yaml")]
    manifests = [found for text in texts for found in yaml.safe_load_all(text) if found]
    for manifest in manifests:
        # Kubernetes has no schema for the Prometheus Operator's resource.
        if manifest["kind"] != "ServiceMonitor":
            for version in (OLDEST, latest_version()):
                kubernetes_validate.validate(manifest, version, strict=True)
    return {"manifests": manifests}


def main(chart, *all_values):
    # Building dependencies writes into the chart, so it is done in a copy.
    with tempfile.TemporaryDirectory() as copy:
        for name in {chart, "helm/pathward"}:
            built = shutil.ignore_patterns("charts", "Chart.lock")
            shutil.copytree(ROOT / name, Path(copy, name), ignore=built)
        directory = Path(copy, chart)
        helm.dependency_update(directory)
        for values in all_values:
            print(json.dumps(render(directory, helm.values_from_yaml(values))))


main(*sys.argv[1:])
