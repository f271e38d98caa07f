"""Runs Envoy, pathward, a token issuer and a tiny app on loopback, until Ctrl-C. Start it with `make demo`."""

import argparse
import base64
import json
import re
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent
PATIENCE_SECONDS = 60


class App(BaseHTTPRequestHandler):
    """Knows nothing of tokens or ACLs."""

    def do_GET(self) -> None:
        body = f"hello, {self.headers['x-pathward-user']}".encode()
        self.send_response(200)
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass


class Program:
    """A child that logs to a file, and is stopped when `stack` closes."""

    def __init__(self, stack: ExitStack, log: Path, command: list[str]) -> None:
        self.log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output)
        stack.callback(self.process.wait)
        stack.callback(self.process.terminate)

    def wait_for(self, pattern: str) -> str:
        """What first matches the pattern in the log."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (found := re.search(pattern, self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{self.log.stem} did not start:\n{self.log.read_text()}")
            time.sleep(0.05)
        return found[found.lastindex or 0]


def example(name: str, directory: Path, ports: dict[str, str]) -> str:
    """A copy of an example config, with other ports."""
    copy = directory / Path(name).name
    text = (EXAMPLES / name).read_text()
    copy.write_text(re.sub("|".join(ports), lambda port: ports[port[0]], text))
    return str(copy)


def free_port(stack: ExitStack) -> str:
    """Bound but not listening: no other program is given it, and yet Envoy can listen on it."""
    held = stack.enter_context(socket.socket())
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    return str(held.getsockname()[1])


def fetch_token(issuer_port: str, user: str) -> str:
    secret = base64.b64encode(f"{user}:secret".encode()).decode()
    request = urllib.request.Request(
        f"http://127.0.0.1:{issuer_port}/token",
        data=b"grant_type=client_credentials",
        headers={"authorization": f"Basic {secret}"},
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(request, timeout=PATIENCE_SECONDS) as response:
        return str(json.load(response)["access_token"])


def start(stack: ExitStack, pathward: str) -> str:
    """Starts everything, and returns the lines to try."""
    directory = Path(
        stack.enter_context(tempfile.TemporaryDirectory(prefix="pathward-demo-"))
    )

    def run(name: str, *command: str) -> Program:
        return Program(stack, directory / f"{name}.log", list(command))

    app = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), App))
    threading.Thread(target=app.serve_forever, daemon=True).start()
    stack.callback(app.shutdown)

    issuer = run("issuer", "node", str(EXAMPLES / "demo/issuer.mjs"), "0")
    issuer_port = issuer.wait_for(r"issuing tokens at \S+:(\d+)\n")
    tokens = {
        user: fetch_token(issuer_port, user) for user in ("admin", "alice", "bob")
    }

    config = example("pathward.yaml", directory, {"9000": issuer_port})
    flags = [f"--{listener}=127.0.0.1:0" for listener in ("grpc", "http", "ops")]
    flags += [
        f"--config={config}",
        f"--data-dir={directory}/data",
        "--log=info",
        "--log-format=text",
    ]
    server = run("pathward", pathward, "serve", *flags)
    grpc_port = server.wait_for(r'listener="grpc" address=\S+:(\d+)\n')
    server.wait_for(" ready ")
    server.wait_for("loaded the realm's signing keys")
    client = [f"--server=127.0.0.1:{grpc_port}", f"--token={tokens['admin']}"]
    grant = [pathward, "grant", "/acme", "group:corp:eng", "docs/read", *client]
    subprocess.run(grant, check=True, stdout=subprocess.DEVNULL)

    port = free_port(stack)
    ports = {"8080": port, "8000": str(app.server_port), "9191": grpc_port}
    config = example("envoy/envoy.yaml", directory, ports)
    flags = [
        "--concurrency",
        "1",
        "--disable-hot-restart",
        "--file-flush-interval-msec",
        "100",
    ]
    run("envoy", "envoy", "-c", config, *flags).wait_for("starting main dispatch loop")

    settings = directory / "env"
    variables = {user.upper(): token for user, token in tokens.items()}
    variables["PATHWARD_SERVER"] = f"127.0.0.1:{grpc_port}"
    settings.write_text(
        "".join(f"export {name}={value}\n" for name, value in variables.items())
    )
    curl = f"curl -sw ' %{{http_code}}\\n' http://127.0.0.1:{port}/projects/acme/site"
    return f"""\
Envoy guards a tiny app, and asks pathward about each request.
The group eng may read /acme. alice is in it, and bob is not. In another terminal, try:

  . {shlex.quote(str(settings))}
  {curl}  # 401: no token
  {curl} --oauth2-bearer "$BOB"  # 403: not in eng
  {curl} --oauth2-bearer "$ALICE"  # 200
  {shlex.quote(pathward)} revoke /acme group:corp:eng docs/read --token "$ADMIN"
  {curl} --oauth2-bearer "$ALICE"  # 403: revoked

The logs are in {directory}. Ctrl-C stops everything."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pathward", type=Path, help="the pathward binary")
    pathward = str(parser.parse_args().pathward.resolve())
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def stop(*_: object) -> None:
        # A second Ctrl-C must not cut the cleaning up short.
        for number in stops:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in stops:
        signal.signal(number, stop)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        print(start(stack, pathward), flush=True)
        while True:
            time.sleep(1)


if __name__ == "__main__":
    main()
