apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-files
data:
  app.py: |
    {{- .Files.Get "files/app.py" | nindent 4 }}
  envoy.yaml: |
    {{- tpl (.Files.Get "files/envoy.yaml") . | nindent 4 }}
