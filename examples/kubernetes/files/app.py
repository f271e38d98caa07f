"""Greets whoever pathward let through. It has no access rule of its own."""

import signal
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Greeter(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("content-type", "text/plain; charset=utf-8")
        self.end_headers()
        caller = self.headers.get("x-pathward-user")
        self.wfile.write(f"hello, {caller}\n".encode())

    def log_message(self, format: str, *args: object) -> None:
        """Logs nothing, since a query may hold a token."""


# A container's first process ignores signals that it does not handle.
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
# On loopback, so that the only way in is through Envoy.
ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Greeter).serve_forever()
