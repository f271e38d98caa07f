replicas: 2

app:
  image: docker.io/library/python:3.13-slim
  port: 8000

envoy:
  image: docker.io/envoyproxy/envoy:distroless-v1.40.2
  port: 8080

pathward:
  mode: sidecar
  image:
    repository: "" # where you pushed pathward's image
  config:
    acls_file: acls.yaml
    permissions: [docs/read]
    realms:
      - label: corp
        issuer: https://sso.example.org/realms/corp # put your provider here
        audiences: [docs-api]
    routes:
      - { path: /healthz, public: true }
      - path: "/projects/{org}/{project}/{*rest}"
        methods: [GET]
        acl_path: "/{org}/{project}/{rest}"
        permission: docs/read
  files:
    acls.yaml:
      acls:
        - path: /acme
          entries:
            - { identity: "group:corp:eng", permissions: [docs/read] }
