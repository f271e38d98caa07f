{{- if eq .Values.mode "server" -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "pathward.internal.metadata" . | nindent 2 }}
spec:
  replicas: {{ int .Values.replicas }}
  serviceName: {{ include "pathward.fullname" . }}-headless
  # No pod waits for another, and one that is not ready does not block the upgrade that mends it.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "pathward.internal.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "pathward.internal.labels" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        {{- merge (include "pathward.podAnnotations" . | fromYaml) (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      # A Service named pathward would add PATHWARD_* variables, the prefix of pathward's own settings.
      enableServiceLinks: false
      automountServiceAccountToken: {{ .Values.automountServiceAccountToken }}
      terminationGracePeriodSeconds: {{ add .Values.shutdownDelaySeconds .Values.drainDeadlineSeconds 5 }}
      {{- with .Values.podSecurityContext }}
      securityContext:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $key, $value := pick .Values "serviceAccountName" "imagePullSecrets" "priorityClassName" "nodeSelector" "affinity" "tolerations" "topologySpreadConstraints" }}
      {{- with $value }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      containers:
        {{- include "pathward.internal.container" . | nindent 8 }}
      volumes:
        {{- include "pathward.volumes" . | nindent 8 }}
  {{- if and .Values.persistence.enabled (not .Values.persistence.existingClaim) }}
  # These cannot change in an upgrade, so they carry no version.
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: pathward-data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.persistence.size | quote }}
  {{- end }}
{{- end }}
