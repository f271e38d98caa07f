#!/usr/bin/env python3
"""Copies the permissions, active realms and ACLs of a Nexus IAM to pathward.

It only reads from Nexus and only adds to pathward, so it can be run again.
The tokens come from NEXUS_TOKEN and PATHWARD_TOKEN.
"""

import argparse
import json
import os
import sys
from dataclasses import dataclass
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

# With `ancestors`, this matches every path that pathward can hold.
EVERY_PATH = "/*" * 64


class RefusedError(Exception):
    def __init__(self, request: Request, error: HTTPError) -> None:
        try:
            body = json.load(error)
        except ValueError:
            body = {}
        self.kind = body.get("@type")
        reason = body.get("reason", error.reason)
        super().__init__(f"{request.method} {request.full_url}: {error.code} {reason}")


@dataclass
class Server:
    url: str
    token: str | None

    def call(self, method: str, route: str, body: object = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"}
        request = Request(self.url.rstrip("/") + route, data, headers, method=method)
        if self.token:
            request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        try:
            with urlopen(request, timeout=120) as reply:
                return json.load(reply)
        except HTTPError as error:
            raise RefusedError(request, error) from None


def read_acls(nexus: Server) -> list[Any]:
    # Fails without acls/read on /, where the listing would silently leave entries out.
    nexus.call("GET", "/acls?self=false")
    listed = nexus.call("GET", f"/acls{EVERY_PATH}?ancestors=true&self=false")
    # Rev 0 is an unwritten root, which gives everything to everyone.
    written = [acl for acl in listed["_results"] if acl["_rev"] > 0]
    # The root comes last, since writing it closes a pathward that started open.
    return sorted(written, key=lambda acl: acl["_path"], reverse=True)


def copy_permissions(nexus: Server, pathward: Server, acls: list[Any]) -> None:
    names = set(nexus.call("GET", "/permissions")["permissions"])
    # A grant outlives the registration of its permission.
    for acl in acls:
        names.update(name for entry in acl["acl"] for name in entry["permissions"])
    known = pathward.call("GET", "/permissions")
    if missing := sorted(names - set(known["permissions"])):
        body = {"@type": "Append", "permissions": missing}
        pathward.call("PATCH", f"/permissions?rev={known['_rev']}", body)


def copy_realms(nexus: Server, pathward: Server) -> None:
    present = {it["_label"]: it for it in pathward.call("GET", "/realms")["_results"]}
    for realm in nexus.call("GET", "/realms")["_results"]:
        label = realm["_label"]
        if label in present:
            if present[label].get("_issuer") != realm.get("_issuer"):
                sys.exit(f"the realm {label} has another issuer in pathward")
        elif not realm["_deprecated"]:
            keys = realm.keys() & {"name", "openIdConfig", "logo"}
            pathward.call("PUT", f"/realms/{label}", {key: realm[key] for key in keys})


def copy_acl(pathward: Server, acl: Any) -> bool:
    route = "/acls" + quote(acl["_path"])
    try:
        rev = pathward.call("GET", f"{route}?self=false").get("_rev", 0)
        body = {"@type": "Append", "acl": acl["acl"]}
        pathward.call("PATCH", f"{route}?rev={rev}", body)
    except RefusedError as refusal:
        if refusal.kind != "NothingToBeUpdated":
            print(refusal, file=sys.stderr)
            return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nexus", help="its URL, ending in /v1")
    parser.add_argument("pathward", help="its URL, ending in /v1")
    args = parser.parse_args()
    nexus = Server(args.nexus, os.environ.get("NEXUS_TOKEN"))
    pathward = Server(args.pathward, os.environ.get("PATHWARD_TOKEN"))
    try:
        acls = read_acls(nexus)
        copy_realms(nexus, pathward)
        copy_permissions(nexus, pathward, acls)
        copied = sum(copy_acl(pathward, acl) for acl in acls)
    except (RefusedError, OSError) as error:
        sys.exit(str(error))
    print(f"copied {copied} of {len(acls)} ACLs")
    sys.exit(0 if copied == len(acls) else 1)


if __name__ == "__main__":
    main()
