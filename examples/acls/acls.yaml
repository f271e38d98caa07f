# pathward apply acls.yaml --prune /acme
permissions: [docs/read, docs/write]
acls:
  - path: /acme
    entries:
      - { identity: "group:corp:eng", permissions: [docs/read] }
  - path: /acme/site
    entries:
      - { identity: "group:corp:web", permissions: [docs/read, docs/write] }
      - { identity: "user:corp:zoë", permissions: [docs/write], expires_at: "2099-01-31T12:00:00Z" }
  - path: /acme/wiki
    inheritance: override
    entries:
      - { identity: "authenticated:corp", permissions: [docs/read, docs/write] }
      - { identity: "group:corp:contractors", permissions: [] } # denies
