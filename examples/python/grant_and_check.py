"""Grants a permission, and shows a check flip from denied to allowed."""

import os
import sys
from pathlib import Path

import grpc

# grpcio compiles the protos as it loads them, and looks for them on sys.path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
acl, acl_grpc = grpc.protos_and_services("pathward/v1/acl.proto")
check, check_grpc = grpc.protos_and_services("pathward/v1/check.proto")
catalogue, catalogue_grpc = grpc.protos_and_services("pathward/v1/permission.proto")

ALICE = "user:corp:alice"
PERMISSION = "docs/read"
TIMEOUT_SECONDS = 30


def register(channel: grpc.Channel) -> None:
    """ACLs may use only permissions of the catalogue, which catches typos."""
    request = catalogue.RegisterPermissionsRequest(permissions=[PERMISSION])
    stub = catalogue_grpc.PermissionServiceStub(channel)
    stub.RegisterPermissions(request, timeout=TIMEOUT_SECONDS)


def change(channel: grpc.Channel, operation: int, path: str) -> None:
    entry = acl.Entry(identity=ALICE, permissions=[PERMISSION])
    mutation = acl.Mutation(path=path, operation=operation, entries=[entry])
    request = acl.MutateAclsRequest(mutations=[mutation])
    acl_grpc.AclServiceStub(channel).MutateAcls(request, timeout=TIMEOUT_SECONDS)


def verdict(channel: grpc.Channel, path: str) -> str:
    # An app would pass on its user's token instead: check.Subject(token=...).
    subject = check.Subject(identities=[ALICE])
    request = check.CheckRequest(path=path, permission=PERMISSION, subject=subject)
    answer = check_grpc.CheckServiceStub(channel).Check(
        request, timeout=TIMEOUT_SECONDS
    )
    return "allowed" if answer.allowed else "denied"


def main() -> None:
    address = os.environ.get("PATHWARD_SERVER", "127.0.0.1:9191")
    with grpc.insecure_channel(address) as channel:
        register(channel)
        print("before the grant:", verdict(channel, "/example/report"))
        change(channel, acl.OPERATION_APPEND, "/example")
        print("after the grant:", verdict(channel, "/example/report"))
        change(channel, acl.OPERATION_SUBTRACT, "/example")
        print("after revoking it:", verdict(channel, "/example/report"))


if __name__ == "__main__":
    try:
        main()
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
