"""A webhook on loopback, so that the demo can show an alert as it arrives."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread


@dataclass
class Inbox:
    url: str = ""
    messages: list[dict[str, str]] = field(default_factory=list)  # each with title and message


@contextmanager
def local_inbox(port: int = 0) -> Iterator[Inbox]:
    inbox = Inbox()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            inbox.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, format: str, *args: object) -> None:
            """Keeps the request log off the terminal."""

    with HTTPServer(("127.0.0.1", port), Receiver) as server:
        inbox.url = f"json://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield inbox
        finally:
            server.shutdown()
