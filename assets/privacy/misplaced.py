"""Guesses which cells hold a withheld value, after a copy, a swap or a slip."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ...checks.columns.answers import is_no_answer
from ...checks.columns.names import read_name, words
from ...detectors.arrays import Flags
from ..sources.parsing.cells import Cells, among, matches
from ..sources.parsing.missing_codes import BLANKS
from ..sources.reading.headers import ungrouped

_WORDS = r"(?s:.*(?:\pL{3}|\p{Lo}{2}|@).*)"
_LONG_NUMBER, _COORDINATE = r"\+?(?:[ ()/-]*\d){7,}", r"-?\d{1,3}\.\d{4,}[1-9]0*"
_NAME = r"\pL[\pL\pM ,.'’-]*(?: \d)?"
_DATE = (
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4})(?:[ T:].*)?"
)
_NO_VALUE = (*BLANKS, "unk", "true", "false")
_MOST_ANSWERS = 1000  # Of a column's texts, only the commonest are tried as words for no answer.
# What a column should hold, by its header. Any other is taken to hold what most of it does.
_EXPECTED = {"name": _NAME, "personal name": _NAME, "email": r"\S+@\S+", "phone": _LONG_NUMBER}
# A text's form: Ann Lee becomes A A, and 0.437218 becomes 9.#.
_FORM = {r"\p{Ll}[\pL\pM]*": "a", r"\p{Lu}[\pL\pM]*|[\p{Lo}\pM]+": "A", r"\d{5,}": "#", r"\d+": "9"}
RARE, MOST = 0.1, 0.9  # shares of a column's filled cells
SEVERAL = 3  # Fewer cells or values than this may be a coincidence.
MANY = 8  # With fewer different values, a column holds categories and identifies nobody.
_LEVEL_SHARE = 0.02  # of the cells, for a value to be a category in a column that nothing reads


class ColumnValues:
    """What is usual in a column. Arrays are by distinct text, as in `Cells`."""

    def __init__(self, cells: Cells, identifying: Flags, is_read: bool) -> None:
        self.texts, self.rows, self.is_read = cells.texts, cells.codes.astype(np.int32), is_read
        self.identifying, self.words = identifying, matches(cells.texts, _WORDS)
        self.counts = cells.counts * ~matches(cells.texts, "")
        # A spreadsheet drops a phone number's leading zero.
        lowered = pc.utf8_ltrim(pc.utf8_lower(cells.texts), "+0").to_numpy(zero_copy_only=False)
        self.digests = pd.util.hash_array(lowered, categorize=False) * identifying
        forms = cells.texts
        for pattern, sign in _FORM.items():
            forms = pc.replace_substring_regex(forms, pattern, sign)
        self.forms = pd.util.hash_array(forms.to_numpy(zero_copy_only=False))
        filled = self.counts.sum()
        self.recurring = self.counts >= max(SEVERAL, 0 if is_read else _LEVEL_SHARE * filled)
        of_same_form = pd.Series(self.counts).groupby(self.forms).transform("sum").to_numpy()
        self.usual = of_same_form > RARE * filled
        self.single = identifying & ~self.recurring
        # In free text no form is usual, and so none is odd.
        self.odd = self.single & ~self.usual & (self.share(self.usual) > 1 - 2 * RARE)

    def share(self, chosen: Flags) -> float:
        return float(self.counts[chosen].sum() / max(1, self.counts.sum()))


def identifying(cells: Cells, listed: Collection[str]) -> Flags:
    """Words, long numbers and coordinates. Short numbers and dates may be equal by chance."""
    found = matches(cells.texts, f"{_WORDS}|{_LONG_NUMBER}|{_COORDINATE}") & (cells.counts > 0)
    if found.any():
        found &= ~(matches(cells.texts, _DATE) | among(cells.texts, [*listed, *_NO_VALUE]))
        commonest = np.argsort(-cells.counts * found, kind="stable")[:_MOST_ANSWERS]
        found[commonest] &= [not is_no_answer(t) for t in cells.texts.take(commonest).to_pylist()]
    return found


def pooled(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.uint64), *parts])


def known_cells(
    column: ColumnValues, withheld: Collection[ColumnValues], earlier: np.ndarray, files: np.ndarray
) -> Flags:
    """(rows,) its cells that equal a withheld value, of this export or an `earlier` one.

    In a column that is read, a value that only another row withholds is not enough: an evaluator
    may be called Ann too.
    """
    withheld = [own for own in withheld if own.identifying.sum() >= MANY]
    present = np.isin(column.digests, pooled(own.digests[own.identifying] for own in withheld))
    moved = np.isin(column.digests, earlier) & ~present
    found = moved & (column.single | (moved.sum() >= SEVERAL))
    if not column.is_read:
        found |= present & (column.odd | column.single & column.words)
    elif column.share(matches(column.texts, _NAME)) < RARE:
        found |= present & column.odd
    cells = found[column.rows]
    for own in withheld if present.any() else ():
        same = (own.digests[own.rows] == column.digests[column.rows]) & present[column.rows]
        filled = np.bincount(files, column.counts[column.rows] > 0)
        copied = (np.bincount(files, same) > np.maximum(MOST * filled, SEVERAL))[files]
        single = column.single[column.rows]
        # A row's id may rightly stand in a withheld column too, as a household head's does.
        is_name = matches(column.texts, _NAME)[column.rows]
        cells |= same & (single & (copied | is_name) if column.is_read else copied | single)
    return cells


def slipped_cells(
    header: str, own: ColumnValues, others: Mapping[str, ColumnValues]
) -> dict[str, Flags]:
    """(rows,) for each column: what looks like a withheld value, in a row that lacks its own."""
    expected = _expected(ungrouped(header))
    if own.counts.max() > MOST * own.counts.sum():
        return {}  # One value throughout is a placeholder, such as REDACTED.

    def fits(column: ColumnValues) -> Flags:
        if expected:
            return matches(column.texts, expected)
        return column.identifying & np.isin(column.forms, own.forms[own.usual & own.identifying])

    levels = pooled(c.digests[c.recurring & c.identifying] for c in others.values())
    forms = pooled(c.forms[c.usual] for c in others.values())
    misfit = ~fits(own) & (~own.identifying | np.isin(own.forms, forms) | bool(expected))
    foreign = (misfit | np.isin(own.digests, levels)) & (own.counts > 0)
    odd_cells = sum(column.odd[column.rows].astype(int) for column in others.values())
    found = {}
    for name, column in others.items():
        candidates = fits(column) & column.single
        # Where names should stand there are a few categories, and here there are many names.
        swapped = bool(expected) and candidates.sum() >= max(MANY, SEVERAL * own.recurring.sum())
        rows = (foreign | own.recurring & swapped)[own.rows]
        # An empty cell shows nothing by itself. Where a check reads words, it takes two odd cells.
        reads_words = column.is_read and column.share(column.identifying) > RARE
        emptied = (own.counts == 0)[own.rows] & (odd_cells > reads_words)
        found[name] = rows & (candidates & _new_in(rows, column))[column.rows]
        found[name] |= emptied & (candidates & column.odd)[column.rows]
    return found


def _expected(header: str) -> str | None:
    title = read_name(header)
    if {"label", "signature"}.intersection(words(header)):
        return None  # These stand for a name, but seldom look like one.
    return next(
        (p for kind, p in _EXPECTED.items() if title.says(kind, "person", "name part")), None
    )


def _new_in(rows: Flags, column: ColumnValues) -> Flags:
    """Its texts that are like nothing in the other rows: a new category, or else a new form."""
    seen = np.bincount(column.rows[~rows], minlength=len(column.counts)) * (column.counts > 0)
    is_category = np.count_nonzero(seen) <= 2 * MANY or (seen == 1).sum() <= RARE * seen.sum()
    return ~np.isin(column.forms, column.forms[seen > 0]) | (
        is_category & column.words & (seen == 0)
    )
