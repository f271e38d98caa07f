apiVersion: v2
name: docs
description: An app behind Envoy, with pathward as a native sidecar
version: 0.1.0
kubeVersion: ">=1.29.0-0"
dependencies:
  - name: pathward
    version: 0.1.0
    repository: file://../../helm/pathward
