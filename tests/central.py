"""A stand-in for ODK Central, and forms for it to serve."""

import io
import json
import zipfile
from hashlib import sha1

import numpy as np
import pandas as pd

from tests.servers import PASSWORD, Service

DENIED = 401, {"message": "Could not authenticate with the provided credentials.", "code": 401.2}
UNKNOWN = 404, {"message": "Could not find the resource you were looking for.", "code": 404.1}


class FakeCentral(Service):
    """Serves `files`, the export's texts by their names, and `fields`, the types by their paths."""

    def __init__(self, files, fields):
        super().__init__()
        self.files, self.fields, self.session = files, fields, None
        self.settings = {"url": self.url, "project": 1, "form": "visit"}
        self.settings |= {"email": "qc@example.test", "password": "${ODK_PASSWORD}"}

    def reply(self, path, query, body, headers):
        if path == "/v1/sessions":
            if json.loads(body) != {"email": "qc@example.test", "password": PASSWORD}:
                return DENIED
            self.session = f"session{len(self.requests)}"
            return 200, {"token": self.session}
        if not self.session or headers.get("Authorization") != f"Bearer {self.session}":
            return DENIED
        if path == "/v1/sessions/current":
            self.session = None
            return 200, {"success": True}
        match path.removeprefix("/v1/projects/1/forms/visit"):
            case "/fields":
                return 200, [{"path": path, "type": kind} for path, kind in self.fields.items()]
            case ".svc/Submissions":
                etag = f'"{sha1(repr(self.files).encode()).hexdigest()}"'
                unchanged = headers.get("If-None-Match") == etag
                return (304, "") if unchanged else (200, {"value": []}, {"ETag": etag})
            case "/submissions.csv.zip" if query == {
                "attachments": "false",
                "deletedFields": "true",
            }:
                with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
                    for name, text in self.files.items():
                        archive.writestr(name, text)
                return 200, packed.getvalue()
        return UNKNOWN


def recorded(shared_data, form):
    """The files and fields that a real server sent for `household` or `names`."""
    folder = shared_data / "services/odk_exports"
    fields = {
        f["path"]: f["type"] for f in json.loads((folder / f"{form}-fields.json").read_text())
    }
    if form == "names":
        return {"names.csv": (folder / "names-export.csv").read_text()}, fields
    with zipfile.ZipFile(folder / "household-export.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}, fields


def simulated():
    """Submitter 8 reads high, one age and one child's weight are wrong, and times are at +11:00."""
    row, random = np.arange(120), np.random.default_rng(0)
    start = pd.Timestamp("2025-03-03 08:00") + pd.to_timedelta(row * 2, "h")
    keys = [f"uuid:{number}" for number in row]
    visits = pd.DataFrame(
        {
            "SubmissionDate": start.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
            "start": start.strftime("%Y-%m-%dT%H:%M:%S.000+11:00"),
            "bp.sys": (random.normal(120, 5, 120) + 20 * (row % 6 == 3)).round().astype(int),
            "âge": np.where(row == 12, 400, random.integers(20, 60, 120)),
            "head-circ": random.normal(55, 2, 120).round(1),
            "KEY": keys,
            "SubmitterID": row % 6 + 5,
            "SubmitterName": np.array(["Amina", "Bo", "Chloé", "Dede", "Eric", "Fatou"])[row % 6],
            "Status": "",
            "ReviewState": "",
        }
    )
    children = pd.DataFrame(
        {
            "weight": np.where(row == 41, 140, random.normal(14, 1, 120).round(1)),
            "PARENT_KEY": [keys[number // 2] for number in row],
            "KEY": [f"uuid:{number // 2}/roster/child[{number % 2 + 1}]" for number in row],
        }
    )
    files = {"visit.csv": visits[::-1], "visit-child.csv": children}
    fields = {"/start": "dateTime", "/bp.sys": "int", "/âge": "int", "/head-circ": "decimal"}
    fields |= {"/roster": "structure", "/roster/child": "repeat", "/roster/child/weight": "decimal"}
    return {name: frame.to_csv(index=False) for name, frame in files.items()}, fields
