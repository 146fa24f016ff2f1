"""Pulls a form's submissions from ODK Central, as its CSV export."""

import json
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from urllib.parse import quote

from ..errors import DataError
from .credentials import expanded
from .download import Download, report_progress, write_table
from .odk_export import form_table
from .settings import Odk
from .web import Client, Clock, OutOfTime, Reply, Unavailable, address

_EXPORT = {"attachments": "false", "deletedFields": "true"}
# Without the answers, this still changes with each submission, edit, review and deletion.
_LISTING = {"$select": "__id,__system"}
_LOGOUT_SECONDS = 5


def pull_odk(
    server: Odk, records: Path, fields: Path, clock: Clock, marks: Mapping[str, str]
) -> Download | None:
    with closing(Client(clock)) as client, closing(_CentralApi(client, server)) as api:
        # Before the export, so that what arrives meanwhile is a change at the next pull.
        today = clock.retrying(partial(api.marks, marks))
        if marks and today == marks:
            return None
        types = clock.retrying(api.field_types)
        table = clock.retrying(lambda: form_table(api.export(), types, server.repeat))
    report_progress(Odk.product, len(table.rows))
    write_table(records, table.names, [table.rows])
    kinds = {name: kind for name, kind in zip(table.names, table.kinds, strict=True) if kind}
    fields.write_text(json.dumps(kinds))
    return Download(["KEY"], marks=today)


def site_address(server: Odk) -> str:
    return address(server.url).partition("#")[0].rstrip("/").removesuffix("/v1")


class _CentralApi:
    def __init__(self, client: Client, server: Odk) -> None:
        self.client, self.server, self.root = client, server, f"{site_address(server)}/v1"
        self.form = f"{self.root}/projects/{server.project}/forms/{quote(server.form, safe='')}"

    def marks(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """The same for as long as the submissions are. Empty if the server gives no listing."""
        asked = {"If-None-Match": earlier["etag"]} if earlier.get("etag") else {}
        reply = self._get(".svc/Submissions", _LISTING, asked)
        if reply.status == 304:
            return dict(earlier)
        if reply.status != 200 or b'"value"' not in reply.body:
            return {}
        return {"etag": reply.etag, "listing": sha256(reply.body).hexdigest()}

    def field_types(self) -> dict[str, str]:
        """By each field's path."""
        listed = self._found(self._get("/fields")).json()
        try:
            return {field["path"]: field["type"] for field in listed}
        except (TypeError, KeyError):
            raise _no_data() from None

    def export(self) -> bytes:
        return self._found(self._get("/submissions.csv.zip", _EXPORT)).content()

    def close(self) -> None:
        """Logs out, even when the pull has run out of time. A session would last for a day."""
        if self.client.bearer:
            self.client.clock = Clock.within(_LOGOUT_SECONDS)
            with suppress(DataError, OutOfTime):
                self.client.send("DELETE", f"{self.root}/sessions/current")

    def _get(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        get = partial(self.client.send, "GET", self.form + path, params=query, headers=headers)
        if not self.client.bearer or (reply := get()).status == 401:  # The session has ended.
            self._log_in()
            reply = get()
        return reply

    def _found(self, reply: Reply) -> Reply:
        if reply.status in (401, 403):
            raise DataError(
                "the user may not read this form, or it is only a draft. Make them a Project "
                "Viewer, and publish the form."
            )
        if reply.status == 404:
            raise DataError(
                f"it has no published form '{self.server.form}' in project {self.server.project}. "
                "Check both in the form's address in the browser."
            )
        return reply

    def _log_in(self) -> None:
        self.client.bearer = ""
        email, password = expanded(self.server.email), self.server.password.get_secret_value()
        login = {"email": email.strip(), "password": expanded(password)}
        reply = self.client.send("POST", f"{self.root}/sessions", json=login)
        if reply.status == 401:
            raise DataError(
                "it does not accept the e-mail address and password. Check both. A server with "
                "single sign-on takes no password: export the form, and use `path`."
            )
        session = reply.json()
        if not (isinstance(session, dict) and isinstance(session.get("token"), str)):
            raise _no_data()
        self.client.bearer = session["token"]


def _no_data() -> Unavailable:
    return Unavailable("it sent an error message in place of data. Check `url`.")
