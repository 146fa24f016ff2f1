"""Pulls a REDCap project's dictionary and records through its API."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ....checks.errors import suggestion
from ..errors import DataError
from .credentials import expanded
from .download import Download, Row, report_progress, write_table
from .settings import Redcap
from .web import Client, Clock, Reply, Unavailable, address

# REDCap has no paging, and bans an address that makes 600 requests in a minute.
BATCH = 100
PAUSE = 0.5
_STRUCTURE = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")
Records = list[dict[str, Any]]


class _TooLarge(DataError):
    pass


def pull_redcap(
    server: Redcap, records: Path, dictionary: Path, clock: Clock, marks: Mapping[str, str]
) -> Download | None:
    with closing(Client(clock)) as client:
        api = _RedcapApi(
            client, api_address(server), expanded(server.token.get_secret_value()).strip()
        )
        fields = clock.retrying(lambda: api.table("field_name", content="metadata"))
        if not fields:
            raise DataError("it sent no data dictionary. Check that the project has fields.")
        write_table(dictionary, list(fields[0]), [_rows(fields, list(fields[0]))])
        forms = dict.fromkeys(field.get("form_name") for field in fields)
        for form in server.forms:
            if form not in forms:
                raise DataError(f"the project has no form '{form}'. {suggestion(form, forms)}")
        record_id = fields[0]["field_name"]
        batches = _batches(api, record_id, server.forms)
        first = next(batches, [])
        names = list(first[0]) if first else [record_id]
        write_table(records, names, (_rows(batch, names) for batch in chain([first], batches)))
        identity = [name for name in (record_id, *_STRUCTURE) if name in names]
        return Download(identity, {"record_id": record_id, **api.facts()})


def api_address(server: Redcap) -> str:
    """People paste the site's address, or the API's without the slash that it needs."""
    url = address(server.url)
    return url if url.endswith(".php") else url.rstrip("/").removesuffix("/api") + "/api/"


class _RedcapApi:
    def __init__(self, client: Client, url: str, token: str) -> None:
        self.client, self.url, self._token = client, url, token

    def ask(self, **request: str) -> Reply:
        defaults = {"token": self._token, "format": "json", "returnFormat": "json"}
        reply = self.client.send("POST", self.url, data=defaults | request)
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
            raise DataError(
                f"its reply lacks '{column}'. Check the export rights of the token's user."
            )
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


def _batches(api: _RedcapApi, record_id: str, forms: Sequence[str]) -> Iterator[Records]:
    clock = api.client.clock
    request = {"content": "record", "type": "flat", "rawOrLabel": "raw"}
    only_ids = _listed("fields", [record_id])
    listing = clock.retrying(lambda: api.table(record_id, **request, **only_ids))
    ids = list(dict.fromkeys(str(row[record_id]) for row in listing))
    request |= {"exportDataAccessGroups": "true", "exportSurveyFields": "true"}
    if forms:
        request |= only_ids | _listed("forms", forms)

    def fetch(wanted: list[str]) -> Records:
        rows = api.table(record_id, **request, **_listed("records", wanted))
        lacking = set(wanted) - {str(row[record_id]) for row in rows}
        if lacking and not forms:
            # A record may have been deleted since the listing.
            listed = api.table(record_id, content="record", type="flat", **only_ids)
            if lacking & {str(row[record_id]) for row in listed}:
                raise Unavailable(
                    "it sent only some of the records that were asked for. Run again."
                )
        return rows

    done, size = 0, BATCH
    while done < len(ids):
        if done or size < BATCH:
            clock.wait(PAUSE)
        wanted = ids[done : done + size]
        try:
            rows = clock.retrying(partial(fetch, wanted))
        except _TooLarge:
            if len(wanted) == 1:
                raise
            size = len(wanted) // 2
            continue
        done += len(wanted)
        report_progress(Redcap.product, done, len(ids))
        if rows:
            yield rows


def _listed(name: str, values: Sequence[str]) -> dict[str, str]:
    return {f"{name}[{position}]": value for position, value in enumerate(values)}


def _rows(records: Records, names: Sequence[str]) -> list[Row]:
    expected = set(names)
    if any(record.keys() != expected for record in records):
        raise DataError("the project's fields changed during the pull. Run again.")
    return [[record[name] for name in names] for record in records]
