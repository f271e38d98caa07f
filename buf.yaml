version: v2
modules:
  - path: proto
lint:
  use: [STANDARD]
  # StreamCheck carries the very messages of Check, so that one client function serves both.
  ignore_only:
    RPC_REQUEST_RESPONSE_UNIQUE: [proto/pathward/v1/check.proto]
    RPC_REQUEST_STANDARD_NAME: [proto/pathward/v1/check.proto]
    RPC_RESPONSE_STANDARD_NAME: [proto/pathward/v1/check.proto]
