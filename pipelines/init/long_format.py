"""Finds the layout with one row a test: a column names the test, and another holds its result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .columns import Columns, Facts
from .measurements import is_bookkeeping

_MOST_TESTS, _MOST_NUMBERS = 200, 4
_FEWEST_RESULTS = 10  # different values, where no name says that they are results
_AS_NUMBER = {"numeric", "num", "number"}
_NO_RESULT = {"id", "code", "identifier", "limit", "low", "high", "raw"}


@dataclass(frozen=True)
class Tests:
    column: str
    result: str
    unit: str | None  # where one test comes in several units

    @property
    def by(self) -> list[str]:
        return [self.column, self.unit] if self.unit else [self.column]


def find_tests(
    columns: Columns, free: Sequence[str], visit: Sequence[str], chosen: str | None
) -> Tests | None:
    """`visit` is the participant, with the day or the visit's number where there is one."""
    numeric = [n for n in free if columns[n].is_number and columns[n].levels >= 5]
    named = [n for n in numeric if columns[n].title.says("value", "test", "id", others=2)]
    named = [name for name in named if not _words(columns[name]) & _NO_RESULT]
    # Prefer the result as a number in standard units to the one as it was collected.
    named.sort(key=lambda n: (not _words(columns[n]) & _AS_NUMBER, -columns[n].count))
    unnamed = [name for name in numeric if not is_bookkeeping(columns[name])]
    unnamed.sort(key=lambda name: "raw" in _words(columns[name]))  # An instrument's signal.
    # A table with many columns of numbers has its tests side by side.
    results = named[:1] or (
        unnamed[:_MOST_NUMBERS] if chosen or len(unnamed) <= _MOST_NUMBERS else []
    )
    found = []
    for name in [chosen] if chosen else free:
        column = columns[name]
        if not chosen and not _could_name_tests(columns, name, visit):
            continue
        is_named = column.title.says("test", "id", "name", "site", "value", others=1)
        for result in (other for other in results if other != name):
            if not chosen and _is_fixed(columns, name, result, visit):
                continue
            apart = _separation(columns, name, result)
            # Words that each stand once in a visit name its tests, even on a common scale.
            listed = (
                len(visit) > 1 and not column.is_number and columns.repeats([*visit, name]) == 0
            )
            if (
                chosen
                or (listed and (named or columns[result].levels >= _FEWEST_RESULTS))
                or (is_named and named)
                or apart > (0.5 if is_named or named else 0.85)
            ):
                # Of a test's code and its full name, the code.
                bare = column.is_number and not column.title.has("id", "test")
                coded = (not bare, not column.title.has("name"))
                found.append((is_named, round(apart, 1), coded, name, result))
    if not found:
        return None
    *_, name, result = max(found, key=lambda entry: entry[:3])
    return Tests(name, result, _changing_unit(columns, free, name, result))


def _is_fixed(columns: Columns, name: str, result: str, visit: Sequence[str]) -> bool:
    """A village's population is the same for all who were seen there, unlike a result."""
    together = [name, *visit[1:]]
    units = together if columns.repeats(together) > 0.7 else [name]
    return columns.varies_within(units, result) < 0.5


def _words(column: Facts) -> set[str]:
    return set(column.title.phrases[0].words)


def _could_name_tests(columns: Columns, name: str, visit: Sequence[str]) -> bool:
    column = columns[name]
    if not (column.can_label and 2 <= column.levels <= min(_MOST_TESTS, column.count / 4)):
        return False
    if column.filled < 0.95 or column.title.has("unit"):
        return False
    if column.is_number and not column.title.has("test", "id") and column.levels < 3:
        return False
    if not visit:
        return column.title.has("test")
    if np.median(columns.values_in([name], visit[0])) < 2:
        return False  # It belongs to one participant, where a test is done on many.
    # Tests that no name gives away must stand side by side in a visit, mostly once each.
    if column.title.has("test"):
        return columns.varies_within(visit[:1], name) > 0.5
    if column.is_number and columns.values_in(visit, name).mean() < 0.3 * column.levels:
        return False  # A measurement that happens to be whole.
    return columns.varies_within(visit, name) > 0.5 and columns.repeats([*visit, name]) < 0.7


def _separation(columns: Columns, test: str, result: str) -> float:
    """The share of the results' variance, in ranks or in logarithms, that lies between tests."""
    values = columns.frame[result].astype(float)
    shares = []
    for scaled in (values.rank(), pd.Series(np.arcsinh(values))):
        means = scaled.groupby(columns[test].codes).transform("mean").where(scaled.notna())
        shares.append(float(means.var() / scaled.var()))
    return max(shares)


def _changing_unit(columns: Columns, free: Sequence[str], test: str, result: str) -> str | None:
    units = [n for n in free if columns[n].title.has("unit") and not columns[n].is_number]
    units = [n for n in units if columns[n].count >= 0.95 * columns[result].count]
    # With an original and a standard unit, the result that was chosen is in the standard one.
    changing = [name for name in units if columns.varies_within([test], name) > 0]
    return changing[0] if units and changing == units else None
