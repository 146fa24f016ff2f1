"""A source's table as its checks get it: rows with names, and what the study knows of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ...assets.privacy.row_names import row_names, spelled
from ...assets.source_result import ReadTable, SourceResult
from ...checks.context import FILE, ROW, Context, LostCells
from ...detectors.arrays import Flags, Ints

_Fact = TypeVar("_Fact")
_WHY_BLANKED = {
    "min": "is below its minimum",
    "max": "is above its maximum",
    "values": "is not one of its allowed values",
}


@dataclass(frozen=True)
class CheckInput:
    frame: pd.DataFrame
    context: Context
    violated: Flags  # (rows,)


def check_input(source: SourceResult, read: ReadTable, secret: str, known: Context) -> CheckInput:
    """`known` is the source's `source_context`."""
    frame, violations = source.table(read), source.table(read, "_violations")
    frame = frame.set_axis(row_names(frame, source, secret))
    # A value that is missing was never lost, and the row account says that it is empty.
    spoiled = violations[violations["rule"] != "required"]
    lost = (*_blanked(frame, spoiled), *_in_dropped_columns(frame, source))

    def set_aside() -> pd.DataFrame:
        places = violations[violations["rule"].isin(["key", "duplicate_key"])]
        raw = source.table(read, "_raw") if len(places) else frame[:0]
        return raw[rows_at(raw, places)]

    context = replace(known, lost=lost, set_aside=set_aside)
    return CheckInput(frame, context, rows_at(frame, violations))


def source_context(source: SourceResult, study: Context) -> Context:
    """What is known without reading its table."""
    return replace(
        study,
        units=source.units,
        types=source.types,
        labels=source.labels,
        withheld=source.withheld - source.unpublished,
        fields=source.fields,
        exported=source.exported,
    )


def with_export(given: CheckInput, source: SourceResult, read: ReadTable, secret: str) -> Context:
    """The context of a kind that `reads_export`."""
    frame, raw, violations = (
        given.frame,
        source.table(read, "_raw"),
        source.table(read, "_violations"),
    )
    positions = _positions(frame, violations["file"], violations["row"])
    keys = np.full(len(violations), None, dtype=object)
    keys[positions >= 0] = spelled(frame.index[positions[positions >= 0]])
    in_raw = _positions(raw, violations["file"], violations["row"])
    aside = np.flatnonzero((positions < 0) & (in_raw >= 0))
    if source.key and len(aside):
        rows = raw.iloc[in_raw[aside]]
        named = rows[list(source.key)].notna().any(axis=1).to_numpy()
        keys[aside[named]] = spelled(row_names(rows[named], source, secret))
    return replace(
        given.context,
        written=raw
        if len(raw) == len(frame)
        else raw.iloc[_positions(raw, frame[FILE], frame[ROW])],
        violations=violations.assign(position=positions, key=keys),
        withheld=source.withheld,
        secret=secret,
    )


def with_joined_labels(context: Context, source: SourceResult, other: SourceResult) -> Context:
    """A joined column keeps its labels and its unit."""

    def renamed(theirs: Mapping[str, _Fact]) -> dict[str, _Fact]:
        return {name: theirs[there] for name, there in source.joined.items() if there in theirs}

    labels, units = renamed(other.labels), renamed(other.units)
    return replace(context, labels={**labels, **context.labels}, units={**units, **context.units})


def _positions(frame: pd.DataFrame, files: pd.Series, rows: pd.Series) -> Ints:
    """Of the rows that came from these places; -1 where the table has none."""
    found, numbers = np.full(len(rows), -1), frame[ROW].to_numpy()
    for file, own in rows.groupby(files.to_numpy()).indices.items():
        there = np.flatnonzero((frame[FILE] == file).to_numpy())
        found[own] = np.append(there, -1)[pd.Index(numbers[there]).get_indexer(rows.iloc[own])]
    return found


def rows_at(frame: pd.DataFrame, places: pd.DataFrame) -> Flags:
    """The rows that came from these places, each a `file` and a `row`."""
    found = np.zeros(len(frame), dtype=bool)
    numbers = frame[ROW].to_numpy()
    for file, own in places.groupby("file")["row"]:
        rows = np.flatnonzero(np.isin(numbers, own.to_numpy(dtype=np.int64)))
        found[rows[(frame[FILE].iloc[rows] == file).to_numpy()]] = True
    return found


def _blanked(frame: pd.DataFrame, violations: pd.DataFrame) -> Iterator[LostCells]:
    for (column, rule), places in violations.groupby(["column", "rule"]):
        if column in frame:
            rows = rows_at(frame, places) & frame[column].isna().to_numpy()
            why = _WHY_BLANKED.get(rule, "could not be read")
            yield LostCells(column, f"{column} {why}", rows)


def _in_dropped_columns(frame: pd.DataFrame, source: SourceResult) -> Iterator[LostCells]:
    for column in {name for names in source.dropped_columns.values() for name in names}:
        files = [file for file, names in source.dropped_columns.items() if column in names]
        if column in frame:
            rows = (frame[FILE].isin(files) & frame[column].isna()).to_numpy()
            where = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
            yield LostCells(column, f"the column {column} is missing from {where}", rows)
