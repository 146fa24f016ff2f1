"""Reads JSON Lines, or one JSON array of records."""

import json
import re
from collections.abc import Iterator

import numpy as np

from ..reading import limits
from .decoding import line_count, utf8_bytes
from .export import PLAIN, Export, Request
from .values import are_numbers, cells_text

_SPACE, _COMMA, _END = re.compile(r"\s*"), re.compile(r"\s*,\s*"), re.compile(r"\s*\]\s*")
_REMEDY = "Each line must be one record in braces. Correct it, or export the file again."


def read_json_lines(request: Request) -> Export:
    """Arrow's reader is faster, but stops at a column that holds both 12 and "UNK"."""
    data, warnings = utf8_bytes(request)
    columns: dict[str, list[object]] = {}
    rows: list[int] = []
    for row, record in _records(data, request):
        if not isinstance(record, dict):
            raise request.error(f"row {row} is not a record. {_REMEDY}")
        for name, value in _flat(record, ""):
            if name not in columns:
                limits.require_shape(request.name, len(rows), len(columns) + 1)
            cells = columns.setdefault(name, [])
            cells.extend([None] * (len(rows) - len(cells)))
            cells[len(rows) :] = [value]
        rows.append(row)
        limits.require_shape(request.name, len(rows), len(columns))
    if not columns:
        raise request.error("the export is empty. Export it again.")
    texts = [
        cells_text(cells + [None] * (len(rows) - len(cells)), request.source.decimal)
        for cells in columns.values()
    ]
    export = Export(list(columns), texts, np.array(rows), warnings=warnings)
    for position, cells in enumerate(columns.values()):
        if float in set(map(type, cells)):
            export.numbers[position] = {PLAIN: export.rows[: len(cells)][are_numbers(cells)]}
    return export


def _records(data: bytes, request: Request) -> Iterator[tuple[int, object]]:
    decode, line = json.JSONDecoder().decode, 0
    try:
        if re.match(rb"\s*\[", data):
            yield from enumerate(_items(data.decode()), 1)
            return
        limits.require_shape(request.name, line_count(data), 1)
        for line, text in enumerate(data.splitlines()):
            if text.strip():
                yield line + 1, decode(text.decode())
    except json.JSONDecodeError as error:
        raise request.error(
            f"line {line + error.lineno} is not valid JSON ({error.msg}). {_REMEDY}"
        ) from None


def _items(text: str) -> Iterator[object]:
    """An array's items one at a time, as all of them at once take many times the file's size."""
    decode, position, before = json.JSONDecoder().raw_decode, text.index("[") + 1, _SPACE
    while not _END.fullmatch(text, position):
        if not (gap := before.match(text, position)):
            raise json.JSONDecodeError("Expecting ',' delimiter", text, position)
        item, position = decode(text, gap.end())
        before = _COMMA
        yield item


def _flat(record: dict[str, object], prefix: str) -> Iterator[tuple[str, object]]:
    """A nested record's fields become group/field, as Kobo names them."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value
