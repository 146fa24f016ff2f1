"""A source's table as its checks get it: rows with names, and what the study knows of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...assets.privacy.row_names import row_names
from ...assets.source_result import ReadTable, SourceResult
from ...checks.context import FILE, ROW, Context, LostCells
from ...detectors.arrays import Flags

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


def check_input(source: SourceResult, read: ReadTable, secret: str) -> CheckInput:
    frame, violations = source.table(read), source.table(read, "_violations")
    frame = frame.set_axis(row_names(frame, source, secret))
    # A value that is missing was never lost, and the row account says that it is empty.
    spoiled = violations[violations["rule"] != "required"]
    lost = (*_blanked(frame, spoiled), *_in_dropped_columns(frame, source))
    context = Context(
        source.units, source.types, source.labels, source.withheld - source.unpublished, lost=lost
    )
    return CheckInput(frame, context, rows_at(frame, violations))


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
