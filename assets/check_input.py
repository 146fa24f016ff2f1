"""A source's table as its checks get it: rows with names, and what the study knows of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..checks.base import Check
from ..checks.context import FILE, ROW, Context, LostCells
from ..checks.row_filter import matching_rows
from ..detectors.arrays import Flags
from .load_sources import LoadedSource, ReadTable
from .outcomes import GoodTable
from .privacy.row_names import pseudonyms, row_names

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
    secret: str

    def frame_for(self, check: Check) -> pd.DataFrame:
        return with_hidden_groups(self.frame, check, self.context.withheld, self.secret)

    def rows_at(self, places: pd.DataFrame) -> Flags:
        return rows_at(self.frame, places)


def with_hidden_groups(
    frame: pd.DataFrame, check: Check, withheld: frozenset[str], secret: str
) -> pd.DataFrame:
    """Groups are named in findings, so those of a withheld column go by pseudonyms."""
    for name in withheld.intersection(check.by or ()):
        codes, values = pd.factorize(frame[name])
        names = pseudonyms(pd.Index(values), secret).array.take(codes, allow_fill=True)
        hidden = pd.Series(names, index=frame.index)
        if condition := (check.where or {}).get(name):
            # A value that the study file spells out must still be found there.
            listed = condition if isinstance(condition, tuple) else condition.values
            hidden = hidden.mask(matching_rows(frame, {name: listed}), frame[name].astype("str"))
        frame = frame.assign(**{name: hidden})
    return frame


def check_input(source: LoadedSource, read: ReadTable, secret: str) -> CheckInput:
    table = source.table
    assert table is not None
    frame = source.frame(read)
    frame = frame.set_axis(row_names(frame, table, secret))
    violations = source.part("violations", read)
    # A value that is missing was never lost, and the row account says that it is empty.
    spoiled = violations[violations["rule"] != "required"]
    lost = (*_blanked(frame, spoiled), *_in_dropped_columns(frame, table))
    context = Context(table.units, table.types, table.labels, table.withheld, lost=lost)
    return CheckInput(frame, context, rows_at(frame, violations), secret)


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


def _in_dropped_columns(frame: pd.DataFrame, table: GoodTable) -> Iterator[LostCells]:
    for column in {name for names in table.dropped_columns.values() for name in names}:
        files = [file for file, names in table.dropped_columns.items() if column in names]
        if column in frame:
            rows = (frame[FILE].isin(files) & frame[column].isna()).to_numpy()
            where = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
            yield LostCells(column, f"the column {column} is missing from {where}", rows)
