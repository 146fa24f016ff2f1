"""Brings a server's data into a folder, and keeps the last good pull there until the next."""

import csv
import filecmp
import json
import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from operator import attrgetter
from pathlib import Path

from filelock import FileLock, Timeout

from ...files import drafting, write_whole
from ..errors import DataError
from ..settings import Source
from .download import Download
from .odk import pull_odk
from .redcap import pull_redcap
from .settings import Odk, Redcap
from .sql import pull_sql
from .web import Clock, OutOfTime, Unavailable

DICTIONARY, _FIELDS = "dictionary.csv", "fields.json"
_STATE = "last-pull.json"
# A server's word that nothing has changed is taken for this many seconds.
_TRUSTED_FOR = 24 * 3600


@dataclass(frozen=True)
class LastPull:
    ended: float = 0  # by `time.time`
    seconds: float = 0
    failed: bool = False
    changes: int = 0  # how many pulls have brought other data than the one before
    unread: bool = False  # a pull between runs found other data, a fault, or the end of one
    facts: dict[str, str] = field(default_factory=dict)
    # Of the last pull that fetched everything.
    marks: dict[str, str] = field(default_factory=dict)
    fetched: float = 0
    settings: str = ""  # a hash

    @classmethod
    def read(cls, into: Path) -> "LastPull":
        try:
            return cls(**json.loads((into / _STATE).read_text()))
        except (OSError, ValueError, TypeError):
            return cls()

    def write(self, into: Path) -> None:
        write_whole(into / _STATE, json.dumps(asdict(self)))


def pull(source: Source, into: Path, folder: Path, seconds: float | None = None) -> Source:
    """Pull a server's source into the folder `into`, and give it as a source of the files there.

    `folder` is the study file's. A failure raises `DataError` and leaves the files as they were.
    `seconds` is for a pull between runs, which raises `OutOfTime` if it needs longer.
    """
    assert source.server
    logging.getLogger("studyqc").info("Pulling from %s", source.server.product)
    into.mkdir(mode=0o700, parents=True, exist_ok=True)
    clock = Clock.within(seconds)
    try:
        with held(into, wait=seconds is None):
            _pull(source, into, folder, clock)
    except Timeout:
        raise OutOfTime from None
    return as_files(source, into, folder)


def own_folder(private: Path, name: str) -> Path:
    """Where, in a study's private folder, a source's pulls and hashes are kept."""
    return private / "sources" / name


def held(into: Path, wait: bool = True) -> FileLock:
    """While this is held, no other pull changes the folder."""
    return FileLock(into / ".lock", timeout=-1 if wait else 0)


def as_files(source: Source, into: Path, folder: Path) -> Source:
    """The source that reads the last pull, with `into` for its folder."""
    labelled = LastPull.read(into).facts.get("missing_data_codes", "") if source.redcap else ""
    codes = [code for choice in labelled.split("|") if (code := choice.partition(",")[0].strip())]
    own = source.dictionary and str((folder / os.path.expanduser(source.dictionary)).absolute())
    files = source.model_copy(
        update={
            **dict.fromkeys(("redcap", "odk", "sql")),
            "path": _file_name(source),
            "dictionary": DICTIONARY if source.redcap else own,
            "key": source.key or (("KEY",) if source.odk else ()),
            "missing": tuple(dict.fromkeys([*source.missing, *codes])),
            "decimal": source.decimal or (None if source.redcap else "."),
            "separator": ",",
            "header_row": 1,
        }
    )
    return files.with_odk_fields(_FIELDS) if source.odk else files


def on_disk(source: Source, into: Path, folder: Path) -> tuple[Source, Path]:
    """Any source as one of files, with the folder that their paths are relative to."""
    return (as_files(source, into, folder), into) if source.server else (source, folder)


def _file_name(source: Source) -> str:
    return f"{type(source.server).__name__.lower()}.csv"


def _pull(source: Source, into: Path, folder: Path, clock: Clock) -> None:
    state = before = LastPull.read(into)
    started, finished = time.monotonic(), False
    records, dictionary = into / _file_name(source), into / (_FIELDS if source.odk else DICTIONARY)
    settings = _settings_hash(source)
    is_recent = before.settings == settings and 0 <= time.time() - before.fetched < _TRUSTED_FOR
    is_there = records.exists() and (dictionary.exists() or source.sql)
    marks = before.marks if is_recent and is_there and not before.failed else {}
    try:
        with drafting(records) as new_records, drafting(dictionary) as new_dictionary:
            if download := _download(source, new_records, new_dictionary, folder, clock, marks):
                # The dictionary goes first, so that no new identifier is ever read without it.
                changed = not source.sql and _put_in_place(new_dictionary, dictionary, ())
                changed |= _put_in_place(new_records, records, download.identity)
                state = replace(
                    state,
                    changes=state.changes + changed,
                    facts=state.facts | download.facts,
                    marks=download.marks,
                    fetched=time.time(),
                    settings=settings,
                )
        state, finished = replace(state, failed=False), True
    except DataError as error:
        state, finished = replace(state, failed=True), True
        kind = Unavailable if isinstance(error, Unavailable) else DataError
        raise kind(f"{source.origin}: {error.brief}", error.detail) from None
    finally:
        news = attrgetter("failed", "changes", "facts")
        is_news = before.unread or news(state) != news(before) or not finished
        unread = clock.deadline is not None and is_news
        seconds = time.monotonic() - started
        replace(state, ended=time.time(), seconds=seconds, unread=unread).write(into)


def _settings_hash(source: Source) -> str:
    assert source.server
    return sha256(source.server.model_dump_json(exclude={"every"}).encode()).hexdigest()


def _download(
    source: Source,
    records: Path,
    dictionary: Path,
    folder: Path,
    clock: Clock,
    marks: Mapping[str, str],
) -> Download | None:
    """None if the server says that nothing has changed since the pull that left these `marks`."""
    server = source.server
    assert server
    if isinstance(server, Redcap):
        return pull_redcap(server, records, dictionary, clock, marks)
    if isinstance(server, Odk):
        return pull_odk(server, records, dictionary, clock, marks)
    return pull_sql(server, source.key, records, folder, clock)


def _put_in_place(draft: Path, path: Path, identity: Sequence[str]) -> bool:
    """Returns whether the draft differs. The file's date stays that of its newest record."""
    if path.exists():
        filecmp.clear_cache()
        if filecmp.cmp(draft, path, shallow=False):
            return False
        if _records(draft, identity) <= _records(path, identity):
            before = path.stat()
            os.utime(draft, ns=(before.st_atime_ns, before.st_mtime_ns))
    draft.replace(path)
    return True


def _records(path: Path, identity: Sequence[str]) -> set[int]:
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    with path.open(encoding="utf-8", errors="replace", newline="") as stream:
        return {
            hash(tuple(map(row.get, identity))) if identity else number
            for number, row in enumerate(csv.DictReader(stream))
        }
