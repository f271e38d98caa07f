{{/*
The parts of a pod. Another chart includes pathward.sidecar, pathward.volumes and pathward.podAnnotations,
each with .Subcharts.pathward.
*/}}

{{/* An item of initContainers. Put it first: sidecars stop in reverse order, and the proxy needs it to the end. */}}
{{- define "pathward.sidecar" -}}
{{- if ne .Values.mode "sidecar" -}}
  {{- fail "pathward.sidecar needs mode: sidecar in pathward's values, and .Subcharts.pathward as its argument" -}}
{{- end -}}
{{ include "pathward.internal.container" . }}
  restartPolicy: Always
{{- end }}

{{/* Items of volumes. */}}
{{- define "pathward.volumes" -}}
- name: pathward-config
  configMap:
    name: {{ include "pathward.fullname" . | quote }}
{{- if .Values.persistence.existingClaim }}
- name: pathward-data
  persistentVolumeClaim:
    claimName: {{ .Values.persistence.existingClaim | quote }}
{{- else if or (eq .Values.mode "sidecar") (not .Values.persistence.enabled) }}
- name: pathward-data
  emptyDir: {}
{{- end }}
{{- range $index, $name := .Values.secrets }}
- name: pathward-secret-{{ $index }}
  secret:
    secretName: {{ $name | quote }}
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Replaces the pods on just those changes of the config that pathward cannot reload. */}}
{{- define "pathward.podAnnotations" -}}
{{- $config := .Values.config -}}
checksum/pathward: {{ list $config.postgres (empty $config.tls) (empty $config.acls_file) | toJson | sha256sum | quote }}
{{- end }}

{{- define "pathward.internal.container" -}}
{{- $server := eq .Values.mode "server" -}}
{{- $api := ternary .Values.bindAddress "127.0.0.1" $server -}}
{{- $image := .Values.image -}}
{{- $ports := .Values.ports -}}
- name: pathward
  {{- if $image.digest }}
  image: {{ printf "%s@%s" $image.repository $image.digest | quote }}
  {{- else }}
  image: {{ printf "%s:%s" $image.repository ($image.tag | default .Chart.AppVersion) | quote }}
  {{- end }}
  imagePullPolicy: {{ $image.pullPolicy }}
  args:
    - serve
    - --config=/etc/pathward/config/pathward.yaml
    - --data-dir=/var/lib/pathward/data
    - --grpc={{ $api }}:{{ $ports.grpc }}
    - --http={{ $api }}:{{ $ports.http }}
    - --ops={{ .Values.bindAddress }}:{{ $ports.ops }}
    {{- /* A sidecar is told to stop only after its callers have ended. */}}
    - --shutdown-delay={{ ternary (int .Values.shutdownDelaySeconds) 0 $server }}s
    - --drain-deadline={{ int .Values.drainDeadlineSeconds }}s
    - {{ printf "--log=%s" .Values.logLevel | quote }}
    - --log-format={{ .Values.logFormat }}
  ports:
    {{- if $server }}
    - { name: grpc, containerPort: {{ $ports.grpc }} }
    - { name: http, containerPort: {{ $ports.http }} }
    {{- end }}
    - { name: pathward-ops, containerPort: {{ $ports.ops }} }
  {{- /* A sidecar holds the app back until it is ready. Being not ready is no reason to restart a server. */}}
  {{- $paths := dict "startupProbe" (ternary "/healthz" "/readyz" $server) "readinessProbe" "/readyz" "livenessProbe" "/healthz" }}
  {{- range $probe, $path := $paths }}
  {{ $probe }}:
    httpGet: { path: {{ $path }}, port: {{ $ports.ops }} }
    {{- with get $.Values $probe }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- end }}
  {{- range $key, $value := pick .Values "env" "envFrom" "resources" "securityContext" }}
  {{- with $value }}
  {{- dict $key . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  terminationMessagePolicy: FallbackToLogsOnError
  volumeMounts:
    {{- /* Never by subPath, or a change would not arrive. */}}
    - { name: pathward-config, mountPath: /etc/pathward/config, readOnly: true }
    - { name: pathward-data, mountPath: /var/lib/pathward }
    {{- range $index, $name := .Values.secrets }}
    - { name: pathward-secret-{{ $index }}, mountPath: /etc/pathward/secrets/{{ $name }}, readOnly: true }
    {{- end }}
    {{- with .Values.extraVolumeMounts }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
