{{/* A StatefulSet adds 11 characters to its name in a label, which holds 63. */}}
{{- define "pathward.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 52 | trimSuffix "-" -}}
{{- end }}

{{- define "pathward.internal.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "pathward.internal.labels" -}}
{{ include "pathward.internal.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service | quote }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" | quote }}
{{- end }}

{{- define "pathward.internal.metadata" -}}
name: {{ include "pathward.fullname" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "pathward.internal.labels" . | nindent 2 }}
{{- end }}
