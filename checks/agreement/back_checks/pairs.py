"""Compares a first answer with the second."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....detectors.agreement.gaps import even_gaps
from ....detectors.arrays import Floats, Ints
from ...context import Context
from ..answers import beyond, comparable
from ..settings import AgreementSettings

# A measurement that has no tolerance, and differs more often than this, is judged by its far gaps.
_SELDOM_EQUAL, _FAR_GAPS, _FEWEST = 0.3, 0.1, 10


@dataclass(frozen=True)
class AnswerPair:
    """Each array is (rows,)."""

    first: str
    second: str
    differs: Floats  # 1 or 0; NaN where the question was not asked again
    codes: tuple[Ints, Ints] | None = None  # of categories
    values: Floats | None = None  # (2, rows) of numbers or dates, unless they are withheld
    even: Floats | None = None  # the `even_gaps` of a measurement that is seldom the same twice
    is_learnt: bool = False  # its tolerance
    is_date: bool = False

    @property
    def gaps(self) -> Floats | None:
        """The first less the second."""
        return None if self.values is None else self.values[0] - self.values[1]


def answer_pair(
    check: AgreementSettings, first: str, frame: pd.DataFrame, context: Context
) -> AnswerPair:
    second, tolerance = check.pairs[first], check.tolerance_of(first)
    both = comparable(frame, [first, second], context, tolerance)
    own, again = np.split(both.codes, 2)
    asked, codes = again >= 0, (own, again) if both.has_categories else None
    # A first answer that was emptied as invalid is not known to differ.
    for cells in (cells for cells in context.lost if cells.column == first):
        asked &= ~cells.rows
    if both.numbers is None:
        return AnswerPair(first, second, np.where(asked, own != again, np.nan), codes)
    values, even = both.numbers.reshape(2, -1), None
    gaps = values[0] - values[1]
    if not codes and beyond(gaps, 0).sum() > _SELDOM_EQUAL * max((~np.isnan(gaps)).sum(), _FEWEST):
        even = gaps if both.is_date else even_gaps(*values)
    is_learnt = tolerance is None and even is not None
    if is_learnt and even is not None:
        gaps, tolerance = even, float(np.nanquantile(np.abs(even), 1 - _FAR_GAPS, method="lower"))
    differs = np.where(asked, (own < 0) | beyond(gaps, tolerance), np.nan)
    shown = values if context.withheld.isdisjoint((first, second)) else None
    return AnswerPair(first, second, differs, codes, shown, even, is_learnt, both.is_date)
