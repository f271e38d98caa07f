# Access to the documents of a search service. docs/documents.md explains it.
admins: ["group:corp:admins"]

realms:
  - label: corp
    issuer: http://127.0.0.1:9000 # examples/demo/issuer.mjs; put your provider here
    audiences: [docs-api]
    roles_claim: roles

documents:
  realm: corp
  user_claims: [email, upn, person_id] # only claims that users cannot set themselves
  group_suffix: "@example.org"
  role_ladder: [social-account, verified-external, hep-trusted, edugain-with-sirtifi, cern] # lowest first
