"""The second visits that count, and the evidence that they give on people."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....detectors.agreement.disagreement import Disagreement, weigh_disagreement
from ....detectors.agreement.gaps import weigh_bias
from ....detectors.arrays import Flags, Floats, Ints
from ....detectors.errors import NotAssessable
from ...context import Context
from ...frames import Groups, identify
from ...staff.sample import Comparison, Roster
from ..answers import beyond
from ..settings import AgreementSettings
from ..verdict import Bounds
from .pairs import answer_pair

_BIAS_SHARE = 0.3  # of the evidence, where any pair is a measurement


@dataclass(frozen=True)
class PeopleWeighed:
    people: Groups
    rows: Flags
    bounds: Bounds
    evidence: Floats  # (people,) its log; NaN if not compared
    present: Ints  # the rest has an entry for each of these
    found: Disagreement | None
    biased: dict[str, Floats]  # by measurement, its part in the evidence

    @property
    def confirmed_rows(self) -> Flags:
        return np.append(self.evidence > self.bounds.confirmed, False)[self.people.codes]


class SecondVisits:
    def __init__(self, check: AgreementSettings, roster: Roster, context: Context) -> None:
        self.check, self.roster, self.context, frame = check, roster, context, roster.frame
        self.pairs = [answer_pair(check, first, frame, context) for first in check.pairs]
        self.differs = np.column_stack([pair.differs for pair in self.pairs])  # (rows, pairs)
        self.again: Flags = np.asarray(~np.isnan(self.differs).all(axis=1))
        has_no_first = frame[list(check.pairs)].isna().all(axis=1).to_numpy()
        self.unmatched = self.again & has_no_first & (roster.evaluators.codes < 0)
        # Each row is then a second visit, whether or not it has answers.
        self.are_apart = context.joined is not None and set(check.pairs) <= set(context.joined)
        self.repeated = np.zeros(len(frame), dtype=bool)
        if self.are_apart:
            rows = self.again & ~self.unmatched
            self.repeated[rows] = frame[rows].duplicated(list(context.join_key), keep="last")
        self.counted = self.again & roster.complete & ~roster.before_repair & ~self.repeated
        if not self.counted.any():
            raise NotAssessable("No record has been checked again yet.")
        self.staff = Comparison(roster, self.counted, 1)
        self.aimed = np.zeros(len(frame), dtype=bool) if context.aimed is None else context.aimed
        self.checkers = identify(frame, (check.checker,)) if check.checker else None

    def weigh(
        self, people: Groups, rows: Flags, others: Groups | None, alpha: float
    ) -> PeopleWeighed:
        """Among rows that are alike in how they were chosen, in their site and in `others`."""
        evidence, found, biased = np.full(len(people.labels), np.nan), None, {}
        present, who = np.unique(people.codes[rows], return_inverse=True)
        if len(present) > 1:
            strata = [groups.codes[rows] for groups in (self.roster.sites, others) if groups]
            strata.append(1 * self.aimed[rows])
            found, biased = (
                weigh_disagreement(self.differs[rows], who, strata),
                self._biased(rows, who, strata),
            )
            rest = found.log_evidence + np.log1p(-_BIAS_SHARE * bool(biased))
            evidence[present] = np.logaddexp.reduce([rest, *biased.values()])
        bounds = Bounds.among(len(people.labels), alpha)
        return PeopleWeighed(people, rows, bounds, evidence, present, found, biased)

    def _biased(self, rows: Flags, who: Ints, strata: list[Ints]) -> dict[str, Floats]:
        ratios = {}
        for pair in self.pairs:
            if pair.even is not None and pair.gaps is not None:
                typical = pd.Series(pair.gaps[rows]).groupby(who).median().to_numpy()
                matters = beyond(typical, self.check.tolerance_of(pair.first))
                own = weigh_bias(pair.even[rows], who, strata)
                ratios[pair.first] = np.where(matters, own, np.minimum(own, 0))
        return {name: own + np.log(_BIAS_SHARE / len(ratios)) for name, own in ratios.items()}
