"""Drives a fresh server with nexus-sdk, and prints the name of each part that passed.

Arguments: the server's /v1 URL, a provider's discovery URL, and its token for alice in eng.
"""

import json
import sys
from itertools import islice

import nexussdk as nexus

ENVIRONMENT, DISCOVERY, TOKEN = sys.argv[1:]
ENG = {"realm": "lab", "group": "eng"}
BOB = {"realm": "lab", "subject": "bob"}
ZOE = {"realm": "lab", "subject": "zoë 鼠"}


def refusal(call, *args, **kwargs):
    try:
        call(*args, **kwargs)
    except nexus.HTTPError as error:
        return error.response.status_code, error.response.json()["@type"]
    raise AssertionError(f"{call.__name__}{args} succeeded")


def take(stream, count):
    return list(islice((event for event in stream if event.data), count))


def kinds(events):
    return [event.event for event in events]


def paths(listing):
    return [result["_path"] for result in listing["_results"]]


def realms():
    assert nexus.realms.create("lab", "Lab", DISCOVERY)["_rev"] == 1
    assert nexus.realms.deprecate("lab", 1)["_deprecated"]
    assert not nexus.realms.replace("lab", "Läb", DISCOVERY, 2, logo=DISCOVERY)[
        "_deprecated"
    ]
    assert nexus.realms.fetch("lab", rev=1)["name"] == "Lab"
    assert [realm["name"] for realm in nexus.realms.list()["_results"]] == ["Läb"]
    assert refusal(nexus.realms.fetch, "zoo") == (404, "NotFound")


def identities():
    assert [found["@type"] for found in nexus.identities.fetch()["identities"]] == [
        "Anonymous"
    ]
    nexus.config.set_token(TOKEN)
    types = [found["@type"] for found in nexus.identities.fetch()["identities"]]
    assert types == ["Anonymous", "Authenticated", "Group", "User"]


def permissions():
    minimum = set(nexus.permissions.fetch()["permissions"])
    nexus.permissions.replace(["mice/feed", "mice/weigh"], 0)
    nexus.permissions.subtract(["mice/feed"], 1)
    nexus.permissions.append(["mice/name"], 2)
    assert refusal(nexus.permissions.delete, 2) == (409, "IncorrectRev")
    nexus.permissions.delete(3)
    assert set(nexus.permissions.fetch(rev=3)["permissions"]) - minimum == {
        "mice/name",
        "mice/weigh",
    }
    assert set(nexus.permissions.fetch()["permissions"]) == minimum


def acls():
    nexus.acls.replace("", [nexus.permissions.fetch()["permissions"]], [ENG], 0)
    created = nexus.acls.replace("zoo/mice", [["projects/read"]], [BOB], 0)
    nexus.acls.append("zoo/mice", [["projects/write"]], [ZOE], 1)
    nexus.acls.subtract("zoo/mice", [["projects/read"]], [BOB], 2)
    [entry] = nexus.acls.fetch("zoo/mice", self=False)["_results"][0]["acl"]
    assert (entry["identity"]["subject"], entry["permissions"]) == (
        ZOE["subject"],
        ["projects/write"],
    )
    assert (
        nexus.acls.fetch_(created["@id"], rev=1, self=False)["acl"][0]["identity"][
            "subject"
        ]
        == "bob"
    )
    assert paths(nexus.acls.list("zoo/*", ancestors=True, self=False)) == [
        "/",
        "/zoo/mice",
    ]
    assert paths(nexus.acls.list("zoo/*", ancestors=True)) == ["/"]

    nexus.config.remove_token()
    assert refusal(nexus.acls.delete, "zoo/mice", 3) == (403, "AccessDenied")
    nexus.config.set_token(TOKEN)
    assert nexus.acls.delete("zoo/mice", 3)["_rev"] == 4


def streams():
    assert kinds(take(nexus.realms.events(), 3)) == [
        "RealmCreated",
        "RealmDeprecated",
        "RealmUpdated",
    ]
    changes = ["Replaced", "Subtracted", "Appended", "Deleted"]
    assert kinds(take(nexus.permissions.events(), 4)) == [
        f"Permissions{change}" for change in changes
    ]

    stream = nexus.acls.events()
    history = take(stream, 5)
    assert kinds(history) == [
        "AclReplaced",
        "AclReplaced",
        "AclAppended",
        "AclSubtracted",
        "AclDeleted",
    ]
    assert (
        json.loads(history[2].data)["acl"][0]["identity"]["subject"] == ZOE["subject"]
    )
    assert kinds(take(nexus.acls.events(last_id=history[3].id), 1)) == ["AclDeleted"]

    # The SDK reads the socket without undoing chunking, so a large event shows whether one is ever split.
    crowd = [BOB] + [
        {"realm": "lab", "subject": f"user{number}"} for number in range(999)
    ]
    nexus.acls.replace("zoo/live", [["projects/read"]] * len(crowd), crowd, 0)
    [live] = take(stream, 1)
    assert len(json.loads(live.data)["acl"]) == len(crowd)


nexus.config.set_environment(ENVIRONMENT)
for part in (realms, identities, permissions, acls, streams):
    part()
    print(part.__name__)
