# Each pod's proxy reaches the pathward in its own pod.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: pathward
spec:
  hosts: [pathward.local]
  exportTo: ["."]
  resolution: STATIC
  endpoints:
    - address: 127.0.0.1
  ports:
    - { name: grpc, number: 9191, protocol: GRPC }
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: pathward
spec:
  selector:
    matchLabels: { app: docs }
  action: CUSTOM
  provider: { name: pathward }
  rules:
    - {} # every request; make exceptions with public routes
