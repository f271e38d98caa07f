{{- include "pathward.internal.refusals" . -}}
{{- $data := dict "pathward.yaml" (include "pathward.internal.config" . | printf "%s\n") -}}
{{- range $name, $content := .Values.files -}}
  {{- $_ := set $data $name (ternary $content (toYaml $content | printf "%s\n") (kindIs "string" $content)) -}}
{{- end -}}
apiVersion: v1
kind: ConfigMap
{{- /* toYaml cuts the last newline, which a line that follows gives back to the last file. */}}
data:
  {{- toYaml $data | nindent 2 }}
metadata:
  {{- include "pathward.internal.metadata" . | nindent 2 }}
