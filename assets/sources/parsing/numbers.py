"""Reads numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....detectors.arrays import Flags, Floats
from ..column import Mark
from .cells import Cells, flags, matches, normalized, only
from .missing_codes import NOT_ASKED

_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_WRITTEN: dict[Mark, str] = {
    ".": r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    r"|[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+|(?:[ '’]\d{3})+)(?:\.\d+)?",
    ",": r"[+-]?(?:\d+(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?"
    r"|[+-]?[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:[ '’]\d{3})+)(?:,\d+)?",
}
_CHOICE = r"(?:1?[1-9]|[12]0|77|88|9[6-9])"
# One spelling outvotes another when it is this many times as common.
DECISIVE = 10


@dataclass(frozen=True)
class Numbers:
    values: Floats  # (distinct,) NaN where the text is no number
    ambiguous: Flags  # (distinct,) such as 1,234 with nothing to say which mark is meant


def read_numbers(
    cells: Cells, decimal: Mark | None, table_mark: Callable[[Mark], Mark | None]
) -> Numbers:
    """Without `decimal`, a cell's own spelling decides, then its column's, then its table's.

    `table_mark(seen)` gives the decimal mark for a column whose only clue is the mark `seen`.
    """
    texts = pc.replace_substring(normalized(cells.texts, "NFKC"), "−", "-")
    certain = np.zeros(len(texts), dtype=bool)
    if decimal:
        return Numbers(_read(texts, decimal), certain)
    by_point, either = _read(texts, "."), matches(texts, _EITHER)
    has_comma = flags(pc.match_substring(texts, ","))
    if not (either.any() or has_comma.any()):
        return Numbers(by_point, certain)
    by_comma = _read(texts, ",")
    points = cells.count(np.isfinite(by_point) & np.isnan(by_comma))
    commas = cells.count(np.isnan(by_point) & np.isfinite(by_comma))
    with_comma = cells.count(either & has_comma)
    with_point = cells.count(either) - with_comma
    # One mistyped 2,34 must not turn a column of 2.345 into thousands.
    if commas > DECISIVE * points + with_point // DECISIVE:
        decimal = ","
    elif points > DECISIVE * commas + with_comma // DECISIVE:
        decimal = "."
    elif with_point > DECISIVE * (commas + with_comma):
        decimal = table_mark(".")
    elif with_comma > DECISIVE * (points + with_point):
        decimal = table_mark(",")
    values = np.where(np.isnan(by_point) | (either & (decimal == ",")), by_comma, by_point)
    return Numbers(values, certain if decimal else either)


def read_ungrouped(cells: Cells) -> Numbers:
    """Where no number has a thousands mark, a point or a comma can only be the decimal mark."""
    texts = pc.replace_substring(normalized(cells.texts, "NFKC"), "−", "-")
    by_comma = flags(pc.match_substring(texts, ","))
    values = np.where(by_comma, _read(texts, ","), _read(texts, "."))
    return Numbers(values, np.zeros(len(texts), dtype=bool))


def lists_of_choices(texts: pa.Array) -> int:
    """How many texts are like "1,3" or "2,4,99", if all those with a comma are. Else 0."""
    listed = texts.filter(pc.match_substring(texts, ","))
    if (
        not matches(listed, rf"{_CHOICE}(?:, ?{_CHOICE})+").all()
        or matches(texts, r"\d*\.\d+").any()
    ):
        return 0
    lists = [text.replace(" ", "").split(",") for text in listed.to_pylist()]
    halves = all(choices[1:] == ["5"] for choices in lists)
    return 0 if halves or any(len(set(choices)) < len(choices) for choices in lists) else len(lists)


def marks_in(columns: Iterable[pd.Series]) -> set[Mark]:
    """The decimal marks that a table's number columns use beyond doubt."""
    found: set[Mark] = set()
    for column in columns:
        cells = Cells.of(column)
        point, comma = (matches(cells.texts, _WRITTEN[mark]) for mark in _WRITTEN)
        if 2 * cells.count(point | comma) > cells.count(~matches(cells.texts, f"|{NOT_ASKED}")):
            points, commas = cells.count(point & ~comma), cells.count(comma & ~point)
            if points or commas:
                found.add("." if points > commas else ",")
    return found


def _read(texts: pa.Array, decimal: Mark) -> Floats:
    texts = only(texts, matches(texts, _WRITTEN[decimal]))
    grouping = "[, '’]" if decimal == "." else "[. '’]"
    if pc.any(pc.match_substring_regex(texts, grouping)).as_py():
        texts = pc.replace_substring_regex(texts, grouping, "")
    if decimal == ",":
        texts = pc.replace_substring(texts, ",", ".")
    values = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)
