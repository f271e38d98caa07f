acls_file: a.yaml
cases:
  - { as: anonymous, path: /a, permission: p, expect: denied }
  - { as: ["role:r:x"], request: get /a, host: h, expect: allow }
