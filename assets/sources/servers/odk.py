"""Pulls a form's submissions from ODK Central, under the column names of its CSV export."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, urlsplit

from ....checks.errors import suggestion
from ..errors import DataError
from ..formats.values import cell_text
from .credentials import expanded
from .download import Download, report_progress, require_room, write_table
from .settings import Odk
from .web import Client, Clock, Unavailable, address

PAGE = 1000
Place = tuple[str | int, ...]  # the way to a value in a submission's nested JSON
_SYSTEM = (
    *("SubmitterID", "SubmitterName", "AttachmentsPresent", "AttachmentsExpected", "Status"),
    *("ReviewState", "DeviceID", "Edits", "FormVersion"),
)
_GEOPOINT: dict[str, Place] = {
    "Latitude": ("coordinates", 1),
    "Longitude": ("coordinates", 0),
    "Altitude": ("coordinates", 2),
    "Accuracy": ("properties", "accuracy"),
}


def pull_odk(server: Odk, records: Path, clock: Clock, marks: Mapping[str, str]) -> Download | None:
    with closing(Client(clock)) as client:
        api = _CentralApi(client, server)
        fields = clock.retrying(api.fields)
        repeat = _repeat(server.repeat, fields) if server.repeat else ()
        # Entries first: each one's submission is then sure to be in the later list.
        entries = {}
        own = {**_columns(fields, repeat), "PARENT_KEY": ("__Submissions-id",), "KEY": ("__id",)}
        if repeat:
            entries = api.rows(".".join(("Submissions", *repeat)), own)
        places: dict[str, Place] = {"SubmissionDate": ("__system", "submissionDate")}
        places |= _columns(fields, ()) | {"KEY": ("__id",)}
        places |= {n: ("__system", n[0].lower() + n[1:].replace("ID", "Id")) for n in _SYSTEM}
        submissions = api.rows("Submissions", places)
    names, status = list(places), list(places).index("Status")
    if any(row[status] == "notDecrypted" for row in submissions.values()):
        raise DataError("the form is encrypted. Export it with its passphrase, and use `path`.")
    # Oldest first, so that a row keeps its number when others arrive.
    order = sorted(submissions, key=lambda key: (submissions[key][0] or "", key))
    rows = [submissions[key] for key in order]
    if repeat:
        shared = [position for position, name in enumerate(names) if name != "KEY"]
        names = [*own, *(f"PARENT_{n}" if n in own else n for n in names if n != "KEY")]
        by_parent: dict[str | None, list[list[str | None]]] = {}
        for entry in entries.values():
            by_parent.setdefault(entry[-2], []).append(entry)
        rows = [
            [*entry, *(submissions[key][position] for position in shared)]
            for key in order
            for entry in by_parent.get(key, ())
        ]
    write_table(records, names, [rows])
    return Download(["KEY"])


def site_address(server: Odk) -> str:
    return address(server.url).partition("#")[0].rstrip("/").removesuffix("/v1")


class _CentralApi:
    def __init__(self, client: Client, server: Odk) -> None:
        self.client, self.server, self.root = client, server, f"{site_address(server)}/v1"
        self.form = f"{self.root}/projects/{server.project}/forms/{quote(server.form, safe='')}"

    def fields(self) -> dict[tuple[str, ...], str]:
        """The type of each field, by its path."""
        listed = self._get("/fields", {"odata": "true"})
        try:
            return {tuple(field["path"].strip("/").split("/")): field["type"] for field in listed}
        except (TypeError, KeyError, AttributeError):
            raise _no_data() from None

    def rows(self, table: str, places: Mapping[str, Place]) -> dict[str, list[str | None]]:
        """By id, so that a submission that moves between pages counts once."""
        rows: dict[str, list[str | None]] = {}
        counts: list[int] = []
        for page in self._pages(table):
            rows |= {
                row["__id"]: [_cell(row, at) for at in places.values()] for row in page["value"]
            }
            counts += [page["@odata.count"]] if isinstance(page.get("@odata.count"), int) else []
            require_room(len(rows), len(places), 0)
            report_progress(Odk.product, len(rows), counts[0] if counts else None)
        if len(rows) < min(counts, default=0):
            raise DataError(
                f"the pull broke off after {len(rows):,} of {min(counts):,} rows. Run again."
            )
        return rows

    def _pages(self, table: str) -> Iterator[dict[str, Any]]:
        query, asked = {"$top": str(PAGE), "$count": "true"}, []
        while query not in asked:
            asked.append(query)
            page = self.client.clock.retrying(partial(self._page, table, query))
            yield page
            if not (page.get("@odata.nextLink") and page["value"]):
                return
            # Only the link's query is used: behind a proxy, its host may not be the user's.
            query = dict(parse_qsl(urlsplit(str(page["@odata.nextLink"])).query))
        raise DataError("it sends the same page again and again. Ask its administrator.")

    def _page(self, table: str, query: dict[str, str]) -> dict[str, Any]:
        page = self._get(f".svc/{quote(table, safe='')}", query)
        rows = page.get("value") if isinstance(page, dict) else None
        if not isinstance(rows, list) or not all(isinstance(r, dict) and "__id" in r for r in rows):
            raise _no_data()
        return page

    def _get(self, path: str, query: dict[str, str]) -> Any:
        get = partial(self.client.send, "GET", self.form + path, params=query)
        if not self.client.bearer or (reply := get()).status == 401:  # The session has ended.
            self._log_in()
            reply = get()
        if reply.status in (401, 403):
            raise DataError("the user may not read this form. Make them a Project Viewer.")
        if reply.status == 404:
            raise DataError(
                f"it has no form '{self.server.form}' in project {self.server.project}. Check "
                "both in the form's address in the browser."
            )
        return reply.json()

    def _log_in(self) -> None:
        self.client.bearer = ""
        email, password = expanded(self.server.email), self.server.password.get_secret_value()
        login = {"email": email.strip(), "password": expanded(password)}
        reply = self.client.send("POST", f"{self.root}/sessions", json=login)
        if reply.status == 401:
            raise DataError("it does not accept the e-mail address and password. Check both.")
        session = reply.json()
        if not (isinstance(session, dict) and isinstance(session.get("token"), str)):
            raise _no_data()
        self.client.bearer = session["token"]


def _no_data() -> Unavailable:
    return Unavailable("it sent an error message in place of data. Check `url`.")


def _repeat(name: str, fields: Mapping[tuple[str, ...], str]) -> tuple[str, ...]:
    """The path of a repeat that is inside no other."""
    repeats = [path for path, kind in fields.items() if kind == "repeat"]
    outer = {path[-1]: path for path in repeats if not _repeat_around(path, repeats)}
    if name not in outer:
        raise DataError(
            f"the form has no repeat '{name}', or has it inside another. {suggestion(name, outer)}"
        )
    return outer[name]


def _repeat_around(path: tuple[str, ...], repeats: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """The innermost repeat that holds a field; empty if there is none."""
    return max((r for r in repeats if path[:-1][: len(r)] == r), key=len, default=())


def _columns(fields: Mapping[tuple[str, ...], str], repeat: tuple[str, ...]) -> dict[str, Place]:
    repeats = [path for path, kind in fields.items() if kind == "repeat"]
    places: dict[str, Place] = {}
    for path, kind in fields.items():
        if kind not in ("structure", "repeat") and _repeat_around(path, repeats) == repeat:
            own = path[len(repeat) :]
            parts = _GEOPOINT if kind == "geopoint" else {"": ()}
            places |= {
                "-".join(filter(None, (*own, part))): (*own, *at) for part, at in parts.items()
            }
    return places


def _cell(value: Any, place: Place) -> str | None:
    try:
        for step in place:
            value = value[step]
    except (KeyError, IndexError, TypeError):
        return None
    return cell_text(value)
