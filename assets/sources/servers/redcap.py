"""Pulls a REDCap project's dictionary and records through its API."""

import hmac
import json
import pickle
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from ....checks.errors import suggestion
from ..errors import DataError
from .credentials import expanded
from .download import Download, Row, report_progress, require_room, write_table
from .settings import Redcap
from .web import Client, Clock, Reply, Unavailable, address

# REDCap has no paging, and bans an address that makes 600 requests in a minute.
BATCH = 100
PAUSE = 0.5
_REPEAT = ("redcap_repeat_instrument", "redcap_repeat_instance")
_STRUCTURE = ("redcap_event_name", *_REPEAT)
_HASH = re.compile("[0-9a-f]{32}", re.IGNORECASE)
_FULL_RIGHTS = "Give the token's user the export right Full Data Set, under User Rights."
# REDCap dates a change in its own time zone, which may be 12 hours behind UTC. One hour is spare.
_RECENT = timedelta(hours=13)
Records = list[dict[str, Any]]


class _TooLarge(DataError):
    pass


def pull_redcap(
    server: Redcap, records: Path, dictionary: Path, clock: Clock, marks: Mapping[str, str]
) -> Download | None:
    """None if nothing has changed since the pull that left these `marks`."""
    with closing(Client(clock)) as client:
        api = _RedcapApi(
            client, api_address(server), expanded(server.token.get_secret_value()).strip()
        )
        fields = _fields(api, server.forms)
        project = _Project(api, fields[0]["field_name"], server.forms)
        listing = clock.retrying(project.listing)
        # A deleted record or a changed dictionary does not show among the recent changes.
        outline = api.digest([fields, listing])
        if marks.get("outline") == outline and _is_unchanged(project, marks):
            return None

        since, recent = f"{api.now() - _RECENT:%Y-%m-%d %H:%M:%S}", None
        with suppress(DataError):  # The records are good without it.
            recent = project.ids(project.listing(dateRangeBegin=since))
        recent_rows = _RecentRows(project, recent or [])
        batches = map(recent_rows.add, project.batches(project.ids(listing)))
        write_table(dictionary, list(fields[0]), [_rows(fields, list(fields[0]))])
        names = _write_records(records, batches)
        identity = [name for name in (project.record_id, *_STRUCTURE) if name in names]
        facts = {"record_id": project.record_id, **api.facts()}
        if recent is None or "project_id" not in facts:
            return Download(identity, facts)  # The next pull is whole too, and asks again.
        marks = {"since": since, "ids": api.digest(recent), "rows": recent_rows.digest()}
        return Download(identity, facts, {"outline": outline, **marks})


def _is_unchanged(project: "_Project", marks: Mapping[str, str]) -> bool:
    """REDCap lists the records saved since a time. Those that it listed before are compared."""
    listing = partial(project.listing, dateRangeBegin=marks["since"])
    recent = project.ids(project.api.client.clock.retrying(listing))
    if project.api.digest(recent) != marks["ids"]:
        return False
    rows = _RecentRows(project, recent)
    for batch in project.batches(recent):
        rows.add(batch)
    return rows.digest() == marks["rows"]


def api_address(server: Redcap) -> str:
    """People paste the site's address, or the API's without the slash that it needs."""
    url = address(server.url)
    return url if url.endswith(".php") else url.rstrip("/").removesuffix("/api") + "/api/"


class _RedcapApi:
    def __init__(self, client: Client, url: str, token: str) -> None:
        self.client, self.url, self._token = client, url, token
        self._date = ""

    def ask(self, **request: str) -> Reply:
        defaults = {"token": self._token, "format": "json", "returnFormat": "json"}
        reply = self.client.send("POST", self.url, data=defaults | request)
        self._date = reply.date
        # REDCap sends its errors with any status, 200 included.
        start = reply.body[:2000].decode(errors="replace").strip().lower()
        if start.startswith("[") or (start.startswith("{") and '"error"' not in start[:20]):
            return reply
        if "ran out of server memory" in start:
            raise _TooLarge("it ran out of memory. List only the instruments you need in `forms`.")
        if "could not connect" in start:
            raise Unavailable("its database is down. If this goes on, ask its administrator.")
        if "privileges" in start:
            raise DataError("the token's user may not export. Give that user the API Export right.")
        if "permissions to use the api" in start:
            raise DataError("it does not accept the token. Copy it from the project's API page.")
        return reply

    def table(self, column: str, **request: str) -> Records:
        reply = self.ask(**request)
        rows = reply.json()
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise Unavailable("it sent an error message in place of data. Try the API Playground.")
        if not all(column in row for row in rows):
            raise DataError(f"its reply lacks '{column}'. {_FULL_RIGHTS}")
        return rows

    def facts(self) -> dict[str, str]:
        """For links and missing codes. The records are good without them."""
        facts = {}
        with suppress(DataError):
            version = self.ask(content="version").body.strip(b' "\r\n')
            if re.fullmatch(rb"\d+(\.\d+)+", version):
                facts["version"] = version.decode()
            if isinstance(project := self.ask(content="project").json(), dict):
                wanted = ("project_id", "missing_data_codes")
                facts |= {name: str(project[name] or "") for name in wanted if name in project}
        return facts

    def now(self) -> datetime:
        """By the server's clock or by ours, whichever is behind."""
        now = datetime.now(UTC)
        with suppress(ValueError, TypeError):
            now = min(now, parsedate_to_datetime(self._date))
        return now.astimezone(UTC)

    def digest(self, content: object) -> str:
        """Keyed with the token, so that a stored digest cannot confirm a guess at the data."""
        return hmac.new(self._token.encode(), json.dumps(content).encode(), "sha256").hexdigest()


def _fields(api: _RedcapApi, wanted_forms: Sequence[str]) -> Records:
    fields = api.client.clock.retrying(lambda: api.table("field_name", content="metadata"))
    if not fields:
        raise DataError("it sent no data dictionary. Check that the project has fields.")
    forms = dict.fromkeys(field.get("form_name", "") for field in fields)
    for form in wanted_forms:
        if form not in forms:
            raise DataError(f"the project has no form '{form}'. {suggestion(form, forms)}")
    return fields


class _Project:
    def __init__(self, api: _RedcapApi, record_id: str, forms: Sequence[str]) -> None:
        self.api, self.record_id, self._forms = api, record_id, forms
        self._only_ids = _listed("fields", [record_id])

    def listing(self, **filters: str) -> Records:
        """The rows without their values."""
        return self._export(**self._only_ids, **filters)

    def ids(self, rows: Records) -> list[str]:
        return list(dict.fromkeys(str(row[self.record_id]) for row in rows))

    def batches(self, ids: Sequence[str]) -> Iterator[Records]:
        clock, done, size = self.api.client.clock, 0, BATCH
        while done < len(ids):
            if done or size < BATCH:
                clock.wait(PAUSE)
            wanted = ids[done : done + size]
            try:
                rows = clock.retrying(partial(self._batch, wanted))
            except _TooLarge:
                if len(wanted) == 1:
                    raise
                size = len(wanted) // 2
                continue
            done += len(wanted)
            report_progress(Redcap.product, done, len(ids))
            if rows:
                yield rows

    def _export(self, **options: str) -> Records:
        request = {"content": "record", "type": "flat", "rawOrLabel": "raw"}
        return self.api.table(self.record_id, **request, **options)

    def _batch(self, wanted: Sequence[str]) -> Records:
        # Not exportBlankForGrayFormStatus: `carry_baseline` needs a status wherever a form applies.
        options = {"exportDataAccessGroups": "true", "exportSurveyFields": "true"}
        if self._forms:
            options |= self._only_ids | _listed("forms", self._forms)
        chosen = _listed("records", wanted)
        rows = self._export(**options, **chosen)
        lacking = set(wanted) - set(self.ids(rows))
        # Real ids may look like hashes too, but REDCap finds a record by its real id.
        hashed = not rows and all(map(_HASH.fullmatch, wanted)) and not self.listing(**chosen)
        # A record may have nothing in the chosen forms, or have been deleted since the listing.
        if lacking and (hashed or not self._forms) and lacking & set(self.ids(self.listing())):
            if hashed:
                raise DataError(f"it sends hashes in place of the record ids. {_FULL_RIGHTS}")
            raise Unavailable("it sent only some of the records that were asked for. Run again.")
        return rows


class _RecentRows:
    """A digest of some records' rows, in whichever batches they come."""

    def __init__(self, project: _Project, ids: Sequence[str]) -> None:
        self._project, self._ids = project, set(ids)
        self._digests: list[str] = []

    def add(self, batch: Records) -> Records:
        for row in batch:
            if str(row[self._project.record_id]) in self._ids:
                cells = sorted((dict.fromkeys(_REPEAT, "") | row).items())
                self._digests.append(self._project.api.digest(cells))
        return batch

    def digest(self) -> str:
        return self._project.api.digest(sorted(self._digests))


def _write_records(path: Path, batches: Iterable[Records]) -> list[str]:
    """Returns the header, which must wait for the last batch: the repeat columns may come late."""
    names: list[str] = []
    count = rows = 0
    with TemporaryFile(dir=path.parent) as waiting:
        for batch in batches:
            names = max(names, list(batch[0]), key=len)
            count, rows = count + 1, rows + len(batch)
            require_room(rows, len(names), 0)
            pickle.dump(batch, waiting)
        waiting.seek(0)
        write_table(path, names, (_rows(pickle.load(waiting), names) for _ in range(count)))
    return names


def _listed(name: str, values: Sequence[str]) -> dict[str, str]:
    return {f"{name}[{position}]": value for position, value in enumerate(values)}


def _rows(records: Records, names: Sequence[str]) -> list[Row]:
    if any((record.keys() ^ names).difference(_REPEAT) for record in records):
        raise DataError("the project's fields changed during the pull. Run again.")
    return [[record.get(name, "") for name in names] for record in records]
