# An app with pathward as a native sidecar. Put in your own images and issuer.
apiVersion: v1
kind: ConfigMap
metadata:
  name: pathward
data:
  pathward.yaml: |
    admins: ["group:corp:admins"]
    permissions: [docs/read]
    realms:
      - { label: corp, issuer: "https://sso.example.org/realms/corp", audiences: [docs-api] }
    routes:
      - { path: /healthz, public: true }
      - path: "/projects/{org}/{project}/{*rest}"
        methods: [GET, HEAD]
        acl_path: "/{org}/{project}/{rest}"
        permission: docs/read
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: docs
spec:
  serviceName: docs
  replicas: 1 # the ACLs are in this pod's volume
  selector:
    matchLabels: { app: docs }
  template:
    metadata:
      labels: { app: docs, sidecar.istio.io/inject: "true" }
    spec:
      initContainers:
        - name: pathward
          image: registry.example.org/pathward:0.1.0
          restartPolicy: Always
          # Probes dial the pod's address. The API listeners stay on loopback.
          args: [serve, --config=/etc/pathward/pathward.yaml, --data-dir=/var/lib/pathward, "--ops=0.0.0.0:9192"]
          startupProbe:
            httpGet: { path: /readyz, port: 9192 }
            periodSeconds: 1
            failureThreshold: 120
          volumeMounts:
            # Not by subPath, or a changed ConfigMap never arrives.
            - { name: config, mountPath: /etc/pathward, readOnly: true }
            - { name: data, mountPath: /var/lib/pathward }
      containers:
        - name: docs
          image: registry.example.org/docs:1.0.0
          ports:
            - { name: http, containerPort: 8000 }
      volumes:
        - name: config
          configMap: { name: pathward }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: docs
spec:
  selector: { app: docs }
  ports:
    - { name: http, port: 80, targetPort: http }
