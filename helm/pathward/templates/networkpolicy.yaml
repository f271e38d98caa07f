{{- if .Values.networkPolicy.enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "pathward.internal.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "pathward.internal.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  {{- /* A rule with no peers would admit everyone, so it is left out. */}}
  {{- if or .Values.networkPolicy.apiFrom .Values.networkPolicy.opsFrom }}
  ingress:
    {{- with .Values.networkPolicy.apiFrom }}
    - ports: [{ port: {{ $.Values.ports.grpc }} }, { port: {{ $.Values.ports.http }} }]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- with .Values.networkPolicy.opsFrom }}
    - ports: [{ port: {{ $.Values.ports.ops }} }]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
  {{- end }}
{{- end }}
