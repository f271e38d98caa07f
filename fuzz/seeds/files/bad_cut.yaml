acls:
  - path: /a
