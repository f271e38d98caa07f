{{/* Not empty if all pods get their ACLs from one source. */}}
{{- define "pathward.internal.shared" -}}
{{- if or .Values.config.postgres .Values.config.acls_file }}true{{ end -}}
{{- end }}

{{/* Helm leaves a null in a subchart's values, where it is the only way to switch from one source to another. */}}
{{- define "pathward.internal.config" -}}
{{- $config := omit .Values.config "postgres" "acls_file" -}}
{{- range $key, $value := pick .Values.config "postgres" "acls_file" -}}
  {{- if $value }}{{ $_ := set $config $key $value }}{{ end -}}
{{- end -}}
{{- toYaml $config -}}
{{- end }}

{{/* Fails on values that would be unsafe, or could not start. */}}
{{- define "pathward.internal.refusals" -}}
{{- $config := .Values.config -}}
{{- $shared := include "pathward.internal.shared" . -}}
{{- $server := eq .Values.mode "server" -}}
{{- $several := and $server (gt (int .Values.replicas) 1) -}}
{{- $claim := .Values.persistence.existingClaim -}}

{{- if not .Values.image.repository -}}
  {{- fail "set image.repository: no pathward image is published, so build the Dockerfile and push it to your own registry" -}}
{{- end -}}

{{- if not (or $shared $config.admins) -}}
  {{- fail "/ would be open, so anyone could take over: set config.admins, config.postgres or config.acls_file" -}}
{{- end -}}
{{- if and $config.postgres $config.acls_file -}}
  {{- fail "set config.postgres or config.acls_file, not both" -}}
{{- end -}}
{{- if and $several (not $shared) -}}
  {{- fail "each replica would have ACLs of its own: set config.postgres or config.acls_file, or replicas: 1" -}}
{{- end -}}
{{- if and $several $claim -}}
  {{- fail "persistence.existingClaim serves one pod: remove it, or set replicas: 1" -}}
{{- end -}}
{{- if not (or $shared $claim (and $server .Values.persistence.enabled)) -}}
  {{- $remedy := ternary "persistence.enabled" "persistence.existingClaim" $server -}}
  {{- fail (printf "the ACLs would be lost with the pod: set config.postgres, config.acls_file or %s" $remedy) -}}
{{- end -}}

{{- with include "pathward.internal.config" . | fromYaml | toJson | regexFind `"\w+":null` -}}
  {{- fail (printf "in config, %s has no value: give it one, or remove it" (trimSuffix ":null" .)) -}}
{{- end -}}

{{- $files := .Values.files | default dict -}}
{{- if hasKey $files "pathward.yaml" -}}
  {{- fail "files cannot hold pathward.yaml, which is written from config" -}}
{{- end -}}
{{- with $config.acls_file -}}
  {{- if not (or (contains "/" (clean .)) (hasKey $files (clean .))) -}}
    {{- fail (printf "config.acls_file is %q, which is not in files: add it, or give the path of a mounted file" .) -}}
  {{- end -}}
{{- end -}}

{{- if and $config.postgres (regexMatch `://[^@]*:[^@]*@|password\s*=` $config.postgres.url) -}}
  {{- fail "config.postgres.url holds a password, which a ConfigMap would show: use secrets and config.postgres.password_file" -}}
{{- end -}}
{{- range .Values.env -}}
  {{- if and .value (has .name (list "PATHWARD_POSTGRES_PASSWORD" "PGPASSWORD")) -}}
    {{- fail (printf "env holds %s as text, which the pod's spec would show: use valueFrom.secretKeyRef" .name) -}}
  {{- end -}}
{{- end -}}

{{- if lt (values .Values.ports | uniq | len) 3 -}}
  {{- fail "ports.grpc, ports.http and ports.ops must differ" -}}
{{- end -}}
{{- range list "networkPolicy" "podDisruptionBudget" "serviceMonitor" -}}
  {{- if and (not $server) (get $.Values .).enabled -}}
    {{- fail (printf "%s needs mode: server; a sidecar's pod belongs to your chart, so add the resource there" .) -}}
  {{- end -}}
{{- end -}}
{{- end }}
