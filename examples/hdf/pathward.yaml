# Guards one domain of an HDF REST server. docs/hdf.md explains it.
admins: ["group:corp:admins"]
permissions: [hdf/read, hdf/create, hdf/update, hdf/delete]
default_acl: [] # what everyone has where no entry applies

realms:
  - label: corp
    issuer: http://127.0.0.1:9000 # examples/demo/issuer.mjs; put your provider here
    audiences: [docs-api]

# A UUID in capitals must not slip past its object's ACL.
proxy: { fold_case: true }

# /hdf holds the root group's ACL, and /hdf/ID that of a group, dataset or committed type.
routes:
  # The domain, and its collections.
  - { path: /, methods: [GET], acl_path: /hdf, permission: hdf/read }
  - { path: /, methods: [PUT], acl_path: /hdf, permission: hdf/create }
  - { path: /, methods: [DELETE], acl_path: /hdf, permission: hdf/delete }
  - { path: /groups, methods: [GET], acl_path: /hdf, permission: hdf/read }
  - { path: /groups, methods: [POST], acl_path: /hdf, permission: hdf/create }
  - { path: /datasets, methods: [GET], acl_path: /hdf, permission: hdf/read }
  - { path: /datasets, methods: [POST], acl_path: /hdf, permission: hdf/create }
  - { path: /datatypes, methods: [GET], acl_path: /hdf, permission: hdf/read }
  - { path: /datatypes, methods: [POST], acl_path: /hdf, permission: hdf/create }

  # Objects.
  - { path: "/{kind}/{id}", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/{kind}/{id}", methods: [DELETE], acl_path: "/hdf/{id}", permission: hdf/delete }

  # A dataset's values, dataspace and type. POST selects points, so it only reads.
  - { path: "/datasets/{id}/value", methods: [GET, POST], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/datasets/{id}/value", methods: [PUT], acl_path: "/hdf/{id}", permission: hdf/update }
  - { path: "/datasets/{id}/shape", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/datasets/{id}/shape", methods: [PUT], acl_path: "/hdf/{id}", permission: hdf/update }
  - { path: "/datasets/{id}/type", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }

  # Attributes and links have the ACL of their object.
  - { path: "/{kind}/{id}/attributes", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/{kind}/{id}/attributes/{name}", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/{kind}/{id}/attributes/{name}", methods: [PUT], acl_path: "/hdf/{id}", permission: hdf/create }
  - { path: "/{kind}/{id}/attributes/{name}", methods: [DELETE], acl_path: "/hdf/{id}", permission: hdf/delete }
  - { path: "/groups/{id}/links", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/groups/{id}/links/{name}", methods: [GET], acl_path: "/hdf/{id}", permission: hdf/read }
  - { path: "/groups/{id}/links/{name}", methods: [PUT], acl_path: "/hdf/{id}", permission: hdf/create }
  - { path: "/groups/{id}/links/{name}", methods: [DELETE], acl_path: "/hdf/{id}", permission: hdf/delete }

  # The HDF server's own ACLs, which pathward does not read.
  - { path: "/acls/{*user}", methods: [GET], acl_path: /hdf, permission: acls/read }
  - { path: "/acls/{*user}", methods: [PUT], acl_path: /hdf, permission: acls/write }
  - { path: "/{kind}/{id}/acls/{*user}", methods: [GET], acl_path: "/hdf/{id}", permission: acls/read }
  - { path: "/{kind}/{id}/acls/{*user}", methods: [PUT], acl_path: "/hdf/{id}", permission: acls/write }
