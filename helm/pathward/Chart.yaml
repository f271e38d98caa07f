apiVersion: v2
name: pathward
description: Path ACLs answered from memory, as a service or as a sidecar of another chart
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
keywords: [authorization, acl, sidecar]
