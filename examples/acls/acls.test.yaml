# pathward test acls.test.yaml
acls_file: acls.yaml
config: ../pathward.yaml
cases:
  - { as: "group:corp:eng", path: /acme/site, permission: docs/read, expect: allowed }
  - { as: "group:corp:eng", path: /acme/site, permission: docs/write, expect: denied }
  - name: contractors stay out of the wiki
    as: ["user:corp:bob", "group:corp:contractors"]
    path: /acme/wiki/plans
    permission: docs/read
    expect: denied
  - { as: "user:corp:zoë", request: PUT /projects/acme/site/index.html, expect: allowed }
  - { as: anonymous, request: GET /projects/acme/site/index.html, expect: denied }
  - { as: anonymous, request: GET /healthz, expect: allowed }
