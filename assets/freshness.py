"""Dates an export by its content, as a stuck job saves the same bytes again every night."""

import filecmp
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path

from .fingerprints import InputFile, hashed_inputs
from .outcomes import FirstCopy
from .source_result import SourceResult
from .sources.reading.files import all_exports, companion_files, shown
from .sources.settings import Source


def with_first_copies(found: SourceResult, source: Source, folder: Path) -> SourceResult:
    """With the files as they are now, and when each export's content was first saved."""
    inputs = hashed_inputs(source, folder)
    companions = {shown(path, folder) for path in companion_files(source, folder)}
    first: dict[str, FirstCopy] = {}
    for export in (file for file in inputs if file.file not in companions):
        earlier = first.get(export.sha256) or found.first_copies.get(export.sha256)
        copies = [earlier] if earlier else _equal_snapshots(source, folder)
        own = FirstCopy(export.file, export.modified_at.timestamp())
        first[export.sha256] = min([*copies, own], key=attrgetter("saved_at"))
    # While the folder is empty, the last export must still be known when it comes back.
    return replace(found, inputs=tuple(inputs), first_copies=first or found.first_copies)


def _equal_snapshots(source: Source, folder: Path) -> list[FirstCopy]:
    """The files just before the newest that equal it. No run need have read them."""
    paths, copies = all_exports(source, folder) if source.snapshots else [], []
    with suppress(OSError):
        for path in reversed(paths[:-1]):
            if not filecmp.cmp(path, paths[-1], shallow=False):
                break
            copies.append(FirstCopy(shown(path, folder), path.stat().st_mtime))
    return copies


def with_age(
    found: SourceResult, limit: timedelta | None, exports: Sequence[InputFile] | None = None
) -> SourceResult:
    """Marked as overdue if the newest content among `exports`, or its inputs, is past `limit`."""
    if exports is None:
        exports = [file for file in found.inputs if file.sha256 in found.first_copies]
    if limit is None or not exports:
        return found
    saved_at = max(_first(file, found.first_copies).saved_at for file in exports)
    age = datetime.now(UTC) - datetime.fromtimestamp(saved_at, UTC)
    if age <= limit:
        return found
    newest = max(exports, key=attrgetter("modified_at"))
    first, repeat = _first(newest, found.first_copies), ""
    if first.saved_at < newest.modified_at.timestamp():
        repeat = f"{newest.file} has the same content as {first.file}."
        if first.file == newest.file:
            repeat = f"{newest.file} was saved again with the same content."
    return replace(found, overdue=age, repeat=repeat)


def _first(export: InputFile, copies: Mapping[str, FirstCopy]) -> FirstCopy:
    own = FirstCopy(export.file, export.modified_at.timestamp())
    return min(own, copies.get(export.sha256, own), key=attrgetter("saved_at"))
