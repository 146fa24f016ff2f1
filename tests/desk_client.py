"""A desk on a free loopback port, and a signed-in client of it."""

import socket
from contextlib import contextmanager
from html import unescape

import pandas as pd
import requests

from studyqc.pipelines.desk.access import Access
from studyqc.pipelines.desk.app import application, serving
from studyqc.pipelines.desk.studies import Studies
from tests.workbench import RATERS, visits

TOKEN = "a-token-for-the-tests"
DATED = RATERS | {"time": "day"}
VALUES = {"kind": "univariate", "source": "visits", "column": "age"}


def dated_visits(shifts=None, start="2025-01-01", first=0):
    """Each rater sees one participant a day for 30 days, at the site North or South."""
    frame = visits(shifts)
    return frame.assign(
        pid=[f"PID{first + i:04}" for i in range(len(frame))],
        day=pd.Timestamp(start) + pd.to_timedelta(frame.index % 30, "D"),
        site=["North", "South"] * (len(frame) // 2),
    )


class Client:
    def __init__(self, site):
        self.site, self.session = site, requests.Session()
        # A kept connection may time out at the server just as a slow test uses it again.
        self.session.headers["Connection"] = "close"

    def get(self, path, **options):
        return self.session.get(self.site + path, **options)

    def text(self, path="/problems", **query):
        response = self.get(path, params=query)
        assert response.status_code == 200, response.text
        return unescape(response.text.partition("<main>")[2])

    def post(self, path, headers=None, **fields):
        headers = {"Origin": self.site} if headers is None else headers
        return self.session.post(self.site + path, fields, headers=headers)

    def review(self, decision, *findings, **fields):
        fields = {"reviewer": "Ada", "decision": decision, "finding": findings} | fields
        return self.post("/review", **fields)


@contextmanager
def open_desk(out, proxies=(), signed_in=True):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        with serving(application(Studies(out), Access(TOKEN, port, proxies)), listener):
            client = Client(f"http://127.0.0.1:{port}")
            if signed_in:
                client.post("/sign-in", token=TOKEN)
            with client.session:
                yield client
