"""Makes one table of ODK Central's CSV export, which has a further file for each repeat."""

import csv
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....checks.errors import suggestion
from ..errors import DataError
from ..reading import limits
from ..reading.headers import folded, odata_name
from ..reading.odk import NUMBER, PLACE
from .download import require_room
from .web import Unavailable

_KEYS = ("PARENT_KEY", "KEY")
_POSITION = re.compile(r"\[\d+\]")
_PART_OF_POINT = re.compile(r"-(Latitude|Longitude|Altitude|Accuracy)$")
_POINT = re.compile(r"(?<![\d.])\d{1,2}\.\d{4,} -?\d{1,3}\.\d{4}")
_CENTRALS_OWN = re.compile("KEY|Submitter(ID|Name)|Status|ReviewState|DeviceID|Edits|FormVersion")
_KINDS = {"geotrace": PLACE, "geoshape": PLACE, "int": NUMBER, "decimal": NUMBER}


@dataclass(frozen=True)
class FormTable:
    names: list[str]
    rows: list[list[str]]
    kinds: list[str]  # of each column: PLACE, NUMBER or empty

    def column(self, name: str) -> list[str]:
        position = self.names.index(name)
        return [row[position] for row in self.rows]


def form_table(export: bytes, types: Mapping[str, str], repeat: str | None) -> FormTable:
    """A repeat's entries come with their parents' columns. `types` go by the fields' paths."""
    tables = _tables(export, types)
    submissions = tables[""]
    if "Status" in submissions.names and "not decrypted" in submissions.column("Status"):
        raise DataError("the form is encrypted. Export it with its passphrase, and use `path`.")
    # Oldest first, so that a row keeps its number when others arrive.
    order = zip(*map(submissions.column, ("SubmissionDate", "KEY")), submissions.rows, strict=True)
    table = FormTable(submissions.names, [row for *_, row in sorted(order)], submissions.kinds)
    keys = table.column("KEY")
    chosen = _repeat_path(repeat, tables, types) if repeat else ""
    if chosen not in tables:
        raise DataError(f"the repeat '{repeat}' has no records yet.")
    for path in sorted(path for path in tables if path and f"{chosen}/".startswith(f"{path}/")):
        table, keys = _with_parents(tables[path], table, keys)
    return table


def _tables(export: bytes, types: Mapping[str, str]) -> dict[str, FormTable]:
    """By the repeat's path, and the form's own under an empty one. Files' names can clash."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    tables: dict[str, FormTable] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(export)) as archive:
            files = [file for file in archive.infolist() if file.filename.endswith(".csv")]
            limits.require_bytes("the pull", sum(file.file_size for file in files))
            for file in files:
                with io.TextIOWrapper(archive.open(file), "utf-8-sig", newline="") as text:
                    lines = csv.reader(text, strict=True)
                    names = next(lines, [])
                    if "KEY" in names:  # The audit log has none.
                        tables |= _table(names, [row for row in lines if row], types)
    except (zipfile.BadZipFile, zlib.error, EOFError, csv.Error, UnicodeError):
        tables = {}
    if "" not in tables:
        raise Unavailable(
            "its export broke off, or is an error message in place of data. Run again, and check "
            "`url` if this goes on."
        )
    return tables


def _table(
    names: list[str], rows: list[list[str]], types: Mapping[str, str]
) -> dict[str, FormTable]:
    if any(len(row) != len(names) for row in rows):
        raise csv.Error
    require_room(len(rows), len(names), 0)
    path = ""
    if tuple(names[-2:]) == _KEYS:
        if not rows:
            return {}
        path = "/" + _POSITION.sub("", rows[0][-1].partition("/")[2])
    elif names[0] != "SubmissionDate":
        return {}
    stated = defaultdict(set)
    for field, kind in types.items():
        stated[_spelling(field)].add(kind)
    kinds = []
    for position, name in enumerate(names):
        own = stated[_spelling(f"{path}/{name}")]
        kind = _KINDS.get(min(own), "") if len(own) == 1 else ""
        # The server gives no type for a dropped field, and calls a calculated copy of a place text.
        is_place = _PART_OF_POINT.search(name) or any(_POINT.search(r[position]) for r in rows)
        kinds.append(PLACE if is_place else kind)
    # A question gives way to the column of Central's own that has its name.
    names = [
        f"{name}_2" if _CENTRALS_OWN.fullmatch(name) and name in names[position + 1 :] else name
        for position, name in enumerate(names)
    ]
    return {path: FormTable(names, rows, kinds)}


def _spelling(path: str) -> str:
    """The same for a field's path, and for its column, in which groups end in a hyphen."""
    return folded(path.replace("/", "-"))


def _repeat_path(name: str, tables: Mapping[str, FormTable], types: Mapping[str, str]) -> str:
    """Of several repeats with one name, the outermost. Another is named as in roster/child."""
    paths = {*tables, *(path for path, kind in types.items() if kind == "repeat")} - {""}
    for path in sorted(paths, key=lambda path: (path not in tables, path.count("/"), path)):
        if path.endswith(f"/{name}") or odata_name(path.rpartition("/")[2]) == name:
            return path
    names = sorted(path.rpartition("/")[2] for path in paths)
    raise DataError(f"the form has no repeat '{name}'. {suggestion(name, names)}")


def _with_parents(
    entries: FormTable, parents: FormTable, keys: Sequence[str]
) -> tuple[FormTable, list[str]]:
    """With each row's own key. `keys` are the parents'."""
    shared = [position for position, name in enumerate(parents.names) if name not in _KEYS]
    names = list(entries.names)
    for name in (parents.names[position] for position in shared):
        while name in names:
            name = f"PARENT_{name}"
        names.append(name)
    by_parent = defaultdict(list)
    for entry in entries.rows:
        by_parent[entry[-2]].append(entry)
    require_room(len(entries.rows), len(names), 0)
    pairs = [(e, row) for key, row in zip(keys, parents.rows, strict=True) for e in by_parent[key]]
    rows = [[*entry, *(parent[position] for position in shared)] for entry, parent in pairs]
    kinds = [*entries.kinds, *(parents.kinds[position] for position in shared)]
    return FormTable(names, rows, kinds), [entry[-1] for entry, _ in pairs]
