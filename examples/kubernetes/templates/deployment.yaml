{{- $claim := .Values.pathward.persistence.existingClaim -}}
{{- if and $claim (gt (int .Values.replicas) 1) -}}
  {{- fail "pathward.persistence.existingClaim serves one pod: remove it, or set replicas: 1" -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name | quote }}
spec:
  replicas: {{ .Values.replicas }}
  {{- if $claim }}
  strategy: { type: Recreate } # the old pod must let go of the data first
  {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ .Chart.Name }}
      app.kubernetes.io/instance: {{ .Release.Name | quote }}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ .Chart.Name }}
        app.kubernetes.io/instance: {{ .Release.Name | quote }}
      annotations:
        {{- include "pathward.podAnnotations" .Subcharts.pathward | nindent 8 }}
        checksum/files: {{ include (print .Template.BasePath "/configmap.yaml") . | sha256sum | quote }}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { fsGroup: 65532 }
      # They start in this order, and stop in reverse after the app.
      initContainers:
        {{- include "pathward.sidecar" .Subcharts.pathward | nindent 8 }}
        - name: envoy
          image: {{ .Values.envoy.image | quote }}
          restartPolicy: Always
          command: [envoy]
          args: [--config-path, /etc/docs/envoy.yaml, --concurrency, "1", --disable-hot-restart]
          ports:
            - { name: http, containerPort: {{ .Values.envoy.port }} }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            {{- toYaml .Values.pathward.securityContext | nindent 12 }}
          volumeMounts:
            - { name: files, mountPath: /etc/docs, readOnly: true }
      containers:
        - name: app
          image: {{ .Values.app.image | quote }}
          command: [python3]
          args: [/etc/docs/app.py, {{ .Values.app.port | quote }}]
          # Through Envoy and pathward, since probes cannot reach loopback.
          readinessProbe:
            httpGet: { path: /healthz, port: {{ .Values.envoy.port }} }
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] } # while the Service takes the pod out
          resources:
            requests: { cpu: 50m, memory: 32Mi }
            limits: { memory: 128Mi }
          securityContext:
            {{- toYaml .Values.pathward.securityContext | nindent 12 }}
          volumeMounts:
            - { name: files, mountPath: /etc/docs, readOnly: true }
      volumes:
        {{- include "pathward.volumes" .Subcharts.pathward | nindent 8 }}
        - name: files
          configMap:
            name: {{ .Release.Name }}-files
