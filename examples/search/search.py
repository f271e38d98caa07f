"""Lists the first notes that the holder of PATHWARD_TOKEN may see. PostgreSQL filters before it pages."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import grpc

# grpcio compiles the protos as it loads them, and looks for them on sys.path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
document, document_grpc = grpc.protos_and_services("pathward/v1/document.proto")


def search_filter(names: list[str] | None) -> tuple[str, list[str]]:
    request = document.SearchFilterRequest(
        collection="/search/notes",
        on_behalf_of=None if names is None else document.OnBehalfOf(names=names),
        sql_column="body",
        sql_json_path="_access",
    )
    token = os.environ.get("PATHWARD_TOKEN")
    address = os.environ.get("PATHWARD_SERVER", "127.0.0.1:9191")
    with grpc.insecure_channel(address) as channel:
        answer = document_grpc.DocumentServiceStub(channel).SearchFilter(
            request,
            metadata=[("authorization", f"Bearer {token}")] if token else [],
            timeout=30,
        )
    return answer.sql, list(answer.tokens)


def print_page(database: str, predicate: str, tokens: list[str]) -> int:
    # A driver would bind the list itself. psql takes an array literal, and quotes it.
    items = ",".join(json.dumps(token, ensure_ascii=False) for token in tokens)
    script = f"""
        PREPARE page AS
            SELECT body ->> 'title' FROM notes WHERE {predicate} ORDER BY id LIMIT 10;
        EXECUTE page(:'tokens');
    """
    command = ["psql", "-XAtq", "-vON_ERROR_STOP=1", f"-vtokens={{{items}}}"]
    return subprocess.run(
        [*command, "-d", database], input=script, text=True, check=False
    ).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", help="a PostgreSQL URL")
    parser.add_argument("--on-behalf-of", nargs="*", metavar="NAME")
    options = parser.parse_args()
    try:
        sys.exit(print_page(options.database, *search_filter(options.on_behalf_of)))
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
