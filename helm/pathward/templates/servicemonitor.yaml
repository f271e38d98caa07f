{{- if .Values.serviceMonitor.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "pathward.fullname" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (dict) (.Values.serviceMonitor.labels | default dict) (include "pathward.internal.labels" . | fromYaml) | toYaml | nindent 4 }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "pathward.internal.selector" . | nindent 6 }}
      app.kubernetes.io/component: headless
  endpoints:
    - { port: ops, path: /metrics, interval: {{ .Values.serviceMonitor.interval }} }
{{- end }}
