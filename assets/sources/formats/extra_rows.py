"""Sets aside the rows of a sheet or text file that are no data: headers, units and totals."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from ....detectors.arrays import Flags
from ..parsing.cells import flags
from ..parsing.missing_codes import BLANKS, is_code_word
from ..tables import StrayRow
from .export import Export

NUMBER = re.compile(r"\s*[-+]?[\d.,:/ -]*\d\s*")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(
    r"\(.+\)|\[.+\]|%|[kmµ]?g|[ckm]?m|[md]?l|[mµ]?(g|mol)/[md]?l|kg/m.|mmhg|db|°?[cf]|m?s|min|h"
    r"|days|weeks|months|years|bpm|k?hz|kcal|lbs?|in|i?u/[md]?l|[$€£]",
    re.IGNORECASE,
)
_WORDY = re.compile(r"[^\W\d].*[^\W\d]{2}.*", re.DOTALL)
_SAMPLED = 200


def drop_extra_rows(export: Export, header_rows: Sequence[Sequence[str]]) -> None:
    """Headers repeat where files were pasted together. A row of totals would be an outlier."""
    extra = np.zeros(len(export.rows), dtype=bool)

    def set_aside(rows: Flags, message: str) -> None:
        export.strays += [
            StrayRow(int(r), "extra_row", message) for r in export.rows[rows & ~extra]
        ]
        extra[rows] = True

    for cells in header_rows:
        set_aside(_copies(export, cells), "repeats the header")
    if len(extra) > 1 and _starts_with_units(export):
        set_aside(np.arange(len(extra)) == 0, "holds units")
    elif len(extra) > 1:
        set_aside(_question_rows(export, extra), "holds the questions' texts")
    totals = np.zeros(len(extra), dtype=bool)
    for position in range(len(extra) - 1, 0, -1):
        if not _holds_totals(export, position):
            break
        totals[position] = True
    set_aside(totals, "holds totals")
    export.keep(~extra)


def _copies(export: Export, cells: Sequence[str]) -> Flags:
    filled = [(cell, c) for cell, c in zip(cells, export.columns, strict=False) if cell.strip()]
    same = np.full(len(export.rows), len(filled) > 1)
    for cell, column in filled:
        if same.any():
            same &= flags(pc.equal(pc.utf8_ltrim(column, "\ufeff "), cell.lstrip("\ufeff ")))
    return same


def _question_rows(export: Export, extra: Flags) -> Flags:
    """The first row and its copies, if it has different words above each column of numbers."""
    none = np.zeros(len(extra), dtype=bool)
    first = [column[0].as_py() or "" for column in export.columns]
    if any(map(NUMBER.fullmatch, first)):
        return none
    copies = _copies(export, first)
    others = np.flatnonzero(~(copies | extra)[:_SAMPLED])
    labels = []
    for cell, column in zip(first, export.columns, strict=True):
        below = [text for text in column[:_SAMPLED].take(others).to_pylist() if text]
        if cell.strip() and len(below) >= 3 and all(map(NUMBER.fullmatch, below)):
            labels.append(cell.strip())
    worded = all(
        _WORDY.fullmatch(label) and not is_code_word(label) and label.lower() not in BLANKS
        for label in labels
    )
    # One word among numbers may be an answer. Several, a repeated row or a ? suggest a header.
    signs = len(set(labels)) + (copies.sum() > 1) + any(label.endswith("?") for label in labels)
    return copies if worded and labels and signs >= 3 else none


def _holds_totals(export: Export, position: int) -> bool:
    """A word such as Total that is found nowhere else in its column, and then only numbers."""
    cells = [(column, column[position].as_py() or "") for column in export.columns]
    (column, label), *rest = [(column, cell) for column, cell in cells if cell.strip()] or cells
    if not _SUMMARY.fullmatch(label.strip()) or not all(NUMBER.fullmatch(c) for _, c in rest):
        return False
    return bool(flags(pc.equal(column, label)).sum() == 1)


def _starts_with_units(export: Export) -> bool:
    """Nothing but units and dashes, and at least two of them above numbers."""
    pairs = [[(cell or "").strip() for cell in column[:2].to_pylist()] for column in export.columns]
    if not all(unit in ("", "-") or _UNIT.fullmatch(unit) for unit, _ in pairs):
        return False
    return sum(bool(unit and NUMBER.fullmatch(below)) for unit, below in pairs) > 1
