"""A web service on loopback, a stand-in for REDCap, and a real PostgreSQL."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from hashlib import md5
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from tests.workbench import free_port

TOKEN, PASSWORD = "0123456789ABCDEF0123456789ABCDEF", "p@ss/w:rd%41 #1"


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        service, url = self.server.service, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        service.requests.append((self.command, url.path, url.query, body))
        reply = service.reply(url.path, dict(parse_qsl(url.query)), body, self.headers)
        status, content, *headers = service.fault(len(service.requests), reply) or reply
        data = content if isinstance(content, str | bytes) else json.dumps(content)
        data = data.encode() if isinstance(data, str) else data
        self.send_response_only(status)
        self.send_header("Date", self.date_time_string(time.time() + service.clock_error))
        for name, value in {"Content-Length": len(data), **dict(*headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    do_GET = do_POST = do_DELETE = answer

    def log_message(self, *arguments):
        pass


class Service:
    """`fault(number, reply)` may give another reply in place of a request's right one."""

    def __init__(self, tls=None):
        self.requests, self.fault = [], lambda number, reply: None
        self.clock_error = 0  # seconds
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service, self._server.handle_error = self, lambda *arguments: None
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()


class FakeRedcap(Service):
    """Serves `frame`, whose first column is the record id.

    A record counts as saved when a request first finds it new or changed.
    """

    def __init__(self, frame, tls=None):
        super().__init__(tls)
        self.frame, self.identifiers, self.most_records = frame, set(), 100
        self.hashes_ids, self.hours_from_utc, self._saved = False, 0, {}
        self.settings = {"url": f"{self.url}/api/", "token": "${REDCAP_TOKEN}"}

    def reply(self, path, query, body, headers):
        form = dict(parse_qsl(body))
        if path != "/api/":
            return 404, "<html>Not found</html>"
        if form.get("token") != TOKEN:
            return 403, {"error": "You do not have permissions to use the API"}
        if form["content"] == "version":
            return 200, "14.5.1"
        if form["content"] == "project":
            return 200, {"project_id": 7, "missing_data_codes": "UNK, Unknown | NASK, Not asked"}
        if form["content"] == "metadata":
            return 200, [self._field(n) for n in self.frame if not n.startswith("redcap_")]
        ids, fields, forms = (
            [value for name, value in form.items() if name.startswith(f"{option}[")]
            for option in ("records", "fields", "forms")
        )
        fields += [name for name in self.frame if self._field(name)["form_name"] in forms]
        rows = self.frame.astype("str").fillna("")
        recent = self._saved_since(rows, form.get("dateRangeBegin", ""))
        rows = rows[rows.iloc[:, 0].isin(recent & set(ids or recent))]
        if self.hashes_ids:
            rows.iloc[:, 0] = [md5(id_.encode()).hexdigest() for id_ in rows.iloc[:, 0]]
        if "redcap_repeat_instance" in rows and not any(rows["redcap_repeat_instance"]):
            rows = rows.filter(regex="^(?!redcap_repeat_)")
        if len(fields) != 1 and rows.iloc[:, 0].nunique() > self.most_records:
            return 500, "ERROR: REDCap ran out of server memory. The request cannot be processed."
        return 200, rows[[name for name in rows if name in (fields or rows)]].to_dict("records")

    def _saved_since(self, rows, since):
        now = datetime.now(UTC) + timedelta(hours=self.hours_from_utc, seconds=self.clock_error)
        records = {}
        for row in rows.to_numpy().tolist():
            records.setdefault(row[0], []).append(row)
        for id_, record in records.items():
            if id_ not in self._saved or self._saved[id_][0] != record:
                self._saved[id_] = record, f"{now:%Y-%m-%d %H:%M:%S}"
        return {id_ for id_ in records if self._saved[id_][1] >= since}

    def age(self):
        """Makes every record one that was saved long ago."""
        self._saved_since(self.frame.astype("str").fillna(""), "")
        self._saved = {id_: (record, "2001") for id_, (record, _) in self._saved.items()}

    def _field(self, name):
        return {
            "field_name": name,
            "form_name": "history" if name == "age" else "visit",
            "field_type": "text",
            "field_label": f"The {name}",
            "identifier": "y" if name in self.identifiers else "",
        }


@contextmanager
def postgres():
    """The port of a new server whose user `owner` has the password `PASSWORD`."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    assert found[-1], "these tests need PostgreSQL: install Debian's package postgresql"
    programs, port = Path(found[-1]).parent, free_port()
    user = "postgres" if os.getuid() == 0 else None  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            command = [programs / program, "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "owner", "--pwfile=password", "-A", "scram-sha-256", "-N", "-E", "UTF8")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -F"
        run("pg_ctl", "-o", options, "-l", "log", "-w", "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")
