"""Writes the typed values of binary formats as text that reads back to the same value."""

import json
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....detectors.arrays import Flags, Floats
from ..column import Metadata
from ..parsing.cells import TEXT
from ..reading import limits
from .export import Export

# Beyond this a float no longer holds every digit of an id, and its exponent form says so.
_EXACT = 2**53
_TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def cell_text(value: object, decimal: str | None = None, exact: float = _EXACT) -> str | None:
    if isinstance(value, str):
        return value or None
    if value is None or value != value:
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        if abs(value) >= exact:
            text = np.format_float_scientific(value, trim="-")
        else:
            text = str(int(value)) if value.is_integer() else repr(value)
        return text.replace(".", decimal or ".")
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return _clock(value.total_seconds())
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace") or None
    if isinstance(value, list | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    return str(value)


def cells_text(
    values: Iterable[object], decimal: str | None, exact: float = _EXACT
) -> pa.ChunkedArray:
    return pa.chunked_array([[cell_text(value, decimal, exact) for value in values]], TEXT)


def are_numbers(values: Sequence[object]) -> Flags:
    return np.fromiter(map({int, float}.__contains__, map(type, values)), bool, len(values))


def batches_text(
    name: str, batches: Iterable[Sequence[Iterable[object]]], width: int, decimal: str | None
) -> list[pa.ChunkedArray]:
    """The columns of a database's rows, refused as soon as they are past a limit."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    rows = size = 0
    for batch in batches:
        for column, values in zip(chunks, zip(*batch, strict=True), strict=True):
            column += cells_text(values, decimal).chunks
            size += column[-1].buffers()[-1].size
        rows += len(batch)
        limits.require_shape(name, rows, width)
        limits.require_bytes(name, size)
    return [pa.chunked_array(column, TEXT) for column in chunks]


def clock_text(seconds: Floats) -> pa.ChunkedArray:
    """A time of day or a length of time, whose hours may pass 24."""
    distinct, positions = np.unique(seconds, return_inverse=True)
    texts = [_clock(value) if np.isfinite(value) else None for value in distinct.tolist()]
    return pa.chunked_array([pa.array(texts, TEXT).take(positions)])


def _clock(seconds: float) -> str:
    whole, micro = divmod(round(abs(seconds) * 1e6), 10**6)
    fraction = f".{micro:06}" if micro else ""
    return (
        f"{'-' * (seconds < 0)}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}"
    )


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def column_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return column_text(column.cast(kind.value_type))
    if pa.types.is_floating(kind):
        wide = column.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), float(_EXACT)))
        digits = pc.if_else(whole, wide, None).cast(pa.int64(), safe=False).cast(TEXT)
        return pc.if_else(pc.is_nan(wide), None, pc.coalesce(digits, column.cast(TEXT)))
    if pa.types.is_timestamp(kind):
        # With a zone, the text ends in Z or in its offset.
        text = column.cast(pa.timestamp("us", kind.tz), safe=False).cast(TEXT)
        text = pc.replace_substring_regex(text, r"\.0+(Z|[+-]\d+|$)", r"\1")
        return pc.replace_substring_regex(text, " 00:00:00$", "")
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        ticks = column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).to_numpy()
        return clock_text(ticks / _TICKS[kind.unit])
    if pa.types.is_interval(kind) and not any(v.months for v in column.drop_null().to_pylist()):
        lengths = [v and v.days * 86_400 + v.nanoseconds / 1e9 for v in column.to_pylist()]
        return clock_text(np.array(lengths, dtype=float))
    if is_text(kind):
        text = column.cast(TEXT)
        return pc.if_else(pc.equal(text, ""), None, text)
    simple = (pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_date)
    if any(is_kind(kind) for is_kind in simple):
        return column.cast(TEXT)
    return cells_text(column.to_pylist(), None)


def table_export(table: pa.Table) -> Export:
    """Rows are numbered from 1. A stored number has a decimal point, whatever `decimal` says."""
    metadata = {}
    table = _with_periods_as_dates(table)
    for position, kind in enumerate(table.schema.types):
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            metadata[position] = Metadata(decimal=".")
        elif pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            metadata[position] = Metadata(type="date")
        elif pa.types.is_dictionary(kind):
            metadata[position] = Metadata(type="category")
    columns = [column_text(column) for column in table.columns]
    return Export(table.column_names, columns, np.arange(1, table.num_rows + 1), metadata)


def _with_periods_as_dates(table: pa.Table) -> pa.Table:
    """pandas stores a month or a quarter as its number since 1970."""
    for position, field in enumerate(table.schema):
        notes, column = field.metadata or {}, table.column(position)
        if getattr(field.type, "extension_name", None) == "pandas.period":
            frequency, column = field.type.freq, column.cast(pa.int64())
        elif notes.get(b"ARROW:extension:name") == b"pandas.period":
            frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
        else:
            continue
        ordinals = column.fill_null(pd.NaT.value).to_numpy()
        starts = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).start_time
        table = table.set_column(position, field.name, pa.array(starts))
    return table
