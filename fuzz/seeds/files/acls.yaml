permissions: [read]
acls:
  - path: /a
    inheritance: override
    entries:
      - &e { identity: "user:r:zoë", permissions: [read], expires_at: 2099-01-31 }
  - { path: /b, entries: [*e] }
