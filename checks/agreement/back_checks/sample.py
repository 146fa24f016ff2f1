"""The pairs of answers, and the evidence that they give on people."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....detectors.agreement.disagreement import Disagreement, weigh_disagreement
from ....detectors.arrays import Flags, Floats, Ints
from ....detectors.errors import NotAssessable
from ...context import Context
from ...frames import Groups, identify
from ...staff.sample import Comparison, Roster
from ..answers import beyond, comparable
from ..settings import AgreementSettings
from ..verdict import Bounds

# A measurement that has no tolerance, and differs more often than this, is judged by its far gaps.
_SELDOM_EQUAL, _FAR_GAPS, _FEWEST = 0.3, 0.1, 10


@dataclass(frozen=True)
class AnswerPair:
    """Each array is (rows,)."""

    first: str
    second: str
    differs: Floats  # 1 or 0; NaN where the question was not asked again
    unusual: Floats  # what the evidence counts: the same, unless `learnt` is set
    learnt: float | None = None  # a tolerance
    codes: tuple[Ints, Ints] | None = None  # of categories
    gaps: Floats | None = None  # of numbers or dates: the first less the second
    means: Floats | None = None
    is_date: bool = False


def _pair(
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
        differs = np.where(asked, own != again, np.nan)
        return AnswerPair(first, second, differs, differs, codes=codes)
    values = both.numbers.reshape(2, -1)
    gaps, learnt = values[0] - values[1], None
    sizes = np.abs(gaps[~np.isnan(gaps)])
    is_seldom_equal = beyond(sizes, 0).sum() > _SELDOM_EQUAL * max(len(sizes), _FEWEST)
    if tolerance is None and not codes and is_seldom_equal:
        learnt = float(np.quantile(sizes, 1 - _FAR_GAPS, method="lower"))
    differs, unusual = (
        np.where(asked, (own < 0) | beyond(gaps, most), np.nan)
        for most in (tolerance, learnt or tolerance)
    )
    means = values.mean(axis=0)
    return AnswerPair(first, second, differs, unusual, learnt, codes, gaps, means, both.is_date)


@dataclass(frozen=True)
class PeopleWeighed:
    people: Groups
    rows: Flags
    bounds: Bounds
    evidence: Floats  # (people,) its log; NaN if not compared
    found: Disagreement | None  # of those `present`
    present: Ints

    @property
    def confirmed_rows(self) -> Flags:
        return np.append(self.evidence > self.bounds.confirmed, False)[self.people.codes]


class SecondVisits:
    def __init__(self, check: AgreementSettings, roster: Roster, context: Context) -> None:
        self.check, self.roster, self.context, frame = check, roster, context, roster.frame
        self.pairs = [_pair(check, first, frame, context) for first in check.pairs]
        # (rows, pairs)
        self.differs = np.column_stack([pair.differs for pair in self.pairs])
        self.unusual = np.column_stack([pair.unusual for pair in self.pairs])
        self.again: Flags = np.asarray(~np.isnan(self.differs).all(axis=1))
        has_no_first = frame[list(check.pairs)].isna().all(axis=1).to_numpy()
        self.unmatched = self.again & has_no_first & (roster.evaluators.codes < 0)
        self.counted = self.again & roster.complete & ~roster.before_repair
        if not self.counted.any():
            raise NotAssessable("No record has been checked again yet.")
        self.staff = Comparison(roster, self.counted, 1)
        self.aimed = np.zeros(len(frame), dtype=bool) if context.aimed is None else context.aimed
        self.checkers = identify(frame, (check.checker,)) if check.checker else None

    def weigh(
        self, people: Groups, rows: Flags, others: Groups | None, alpha: float
    ) -> PeopleWeighed:
        """Among rows that are alike in how they were chosen, in their site and in `others`."""
        evidence, found = np.full(len(people.labels), np.nan), None
        present, who = np.unique(people.codes[rows], return_inverse=True)
        if len(present) > 1:
            strata = [groups.codes[rows] for groups in (self.roster.sites, others) if groups]
            found = weigh_disagreement(self.unusual[rows], who, [1 * self.aimed[rows], *strata])
            evidence[present] = found.log_evidence
        bounds = Bounds.among(len(people.labels), alpha)
        return PeopleWeighed(people, rows, bounds, evidence, found, present)
