# The config that the Envoy, nginx and Caddy examples and the demo share.
admins: ["group:corp:admins"]
permissions: [docs/read, docs/write]

realms:
  - label: corp
    issuer: http://127.0.0.1:9000 # examples/demo/issuer.mjs; put your provider here
    audiences: [docs-api]

routes:
  - { path: /healthz, public: true }
  - path: "/projects/{org}/{project}/{*rest}"
    methods: [GET, HEAD]
    acl_path: "/{org}/{project}/{rest}"
    permission: docs/read
  - path: "/projects/{org}/{project}/{*rest}"
    methods: [POST, PUT, PATCH, DELETE]
    acl_path: "/{org}/{project}/{rest}"
    permission: docs/write

proxy: { send_groups: true }
forward_auth: { host_header: x-forwarded-host }
