"""A stand-in for ODK Central."""

import copy
import json
from urllib.parse import urlencode

from tests.servers import PASSWORD, Service


class FakeCentral(Service):
    """Serves the submissions, fields and errors that were recorded from a real server."""

    def __init__(self, shared_data):
        super().__init__()
        replies = json.loads((shared_data / "services/odk_central_replies.json").read_text())
        self.recorded = {reply["label"]: (reply["status"], reply["body"]) for reply in replies}
        self.fields = self.recorded["fields"][1]
        self.tables = {
            "Submissions": self.recorded["all"][1]["value"],
            "Submissions.child": self.recorded["repeat"][1]["value"],
        }
        self.session = None
        self.settings = {"url": self.url, "project": 1, "form": "visit"}
        self.settings |= {"email": "qc@example.test", "password": "${ODK_PASSWORD}"}

    def submit(self, key, **answers):
        newest = self.tables["Submissions"]
        newest.insert(0, copy.deepcopy(newest[0]) | {"__id": key, **answers})
        newest[0]["__system"]["submissionDate"] = f"2027-01-01T00:00:{len(newest):02}.000Z"

    def reply(self, path, query, body, headers):
        if path == "/v1/sessions":
            if json.loads(body) != {"email": "qc@example.test", "password": PASSWORD}:
                return self.recorded["wrong password"]
            self.session = f"session{len(self.requests)}"
            return 200, self.recorded["login"][1] | {"token": self.session}
        if headers.get("Authorization") != f"Bearer {self.session}":
            return self.recorded["ended session"]
        if path == "/v1/projects/1/forms/visit/fields":
            return 200, self.fields
        rows = self.tables.get(path.removeprefix("/v1/projects/1/forms/visit.svc/"))
        if rows is None:
            return self.recorded["no form"]
        ids = [None] + [row["__id"] for row in rows]
        start = ids.index(query.get("$skiptoken"))
        end = start + int(query["$top"])
        page = {"value": rows[start:end], "@odata.count": len(rows)}
        if end < len(rows):
            # As behind a proxy, the link leads to a place where the client finds nothing.
            after = urlencode(query | {"$skiptoken": ids[end]})
            page["@odata.nextLink"] = f"{self.url}/internal{path}?{after}"
        return 200, page
