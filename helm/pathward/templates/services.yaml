{{- define "pathward.internal.serviceSpec" -}}
selector:
  {{- include "pathward.internal.selector" . | nindent 2 }}
  {{- if not (include "pathward.internal.shared" .) }}
  # A pod added by kubectl scale would have other ACLs, so it gets no calls.
  statefulset.kubernetes.io/pod-name: {{ include "pathward.fullname" . }}-0
  {{- end }}
ports:
  {{- range list "grpc" "http" }}
  - name: {{ . }}
    port: {{ get $.Values.ports . }}
    targetPort: {{ . }}
    appProtocol: {{ ternary . "tls" (empty $.Values.config.tls) }}
  {{- end }}
{{- end }}

{{- if eq .Values.mode "server" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "pathward.internal.metadata" . | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- include "pathward.internal.serviceSpec" . | nindent 2 }}
---
# Names each pod. The ops port is only here, so that no load balancer publishes it.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pathward.fullname" . }}-headless
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "pathward.internal.labels" . | nindent 4 }}
    app.kubernetes.io/component: headless
spec:
  clusterIP: None
  {{- include "pathward.internal.serviceSpec" . | nindent 2 }}
    - name: ops
      port: {{ .Values.ports.ops }}
      targetPort: pathward-ops
      appProtocol: http
{{- end }}
