# server: a StatefulSet and its Services.
# sidecar: only the ConfigMap, for a chart that includes the pathward.sidecar template.
mode: server

image:
  # Required. No image is published: build the Dockerfile, and push it to your own registry.
  repository: ""
  tag: "" # by default the chart's appVersion
  digest: "" # sha256:..., in place of the tag
  pullPolicy: IfNotPresent

# pathward's own config. It needs admins, postgres or acls_file.
config: {}
# Files beside the config, by name: each is text, or a map that is written as YAML.
files: {}
# Names of existing Secrets. Each is mounted at /etc/pathward/secrets/NAME.
secrets: []
env: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []

# Write "[::]" where pods have IPv6 addresses. A sidecar binds only its ops listener here.
bindAddress: 0.0.0.0
ports:
  grpc: 9191
  http: 9190
  ops: 9192
logLevel: info
logFormat: json
# How long calls in flight get to finish.
drainDeadlineSeconds: 10

persistence:
  # A claim for each pod of the StatefulSet. A sidecar has an emptyDir unless existingClaim is set.
  enabled: true
  size: 1Gi
  storageClass: "" # by default the cluster's
  existingClaim: "" # serves one pod

# No CPU limit, since a throttled check holds up its request.
resources:
  requests: { cpu: 100m, memory: 256Mi }
  limits: { memory: 1Gi }

securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
  seccompProfile: { type: RuntimeDefault }

startupProbe: { periodSeconds: 1, timeoutSeconds: 3, failureThreshold: 300 }
readinessProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 2 }
livenessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }

fullnameOverride: ""

# The rest is for mode: server. A sidecar's pod belongs to the chart that includes it.

# More than one needs config.postgres or config.acls_file.
replicas: 1
# How long a stopping pod goes on serving, while Services take it out.
shutdownDelaySeconds: 5

service:
  type: ClusterIP
  annotations: {}

networkPolicy:
  enabled: false
  # NetworkPolicy peers that may reach gRPC and HTTP, and the ops port. An empty list admits nobody.
  apiFrom: []
  opsFrom: []

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

podSecurityContext:
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
serviceAccountName: ""
# Only a realm for the cluster's own service accounts needs the token.
automountServiceAccountToken: false
imagePullSecrets: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
affinity: {}
tolerations: []
topologySpreadConstraints: []
