"""Each column's figures and evidence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....detectors.agreement.disagreement import weigh_disagreement
from ....detectors.agreement.exercise import MeasuredColumn, assess_numbers
from ....detectors.agreement.measures import cohens_kappa, fleiss_kappa
from ....detectors.arrays import Floats, Ints
from ....detectors.errors import NotAssessable
from ...context import Context
from ...errors import suggestion
from ...staff.findings import StaffPhrases
from ...staff.sample import Roster
from ..answers import beyond, comparable
from ..settings import AgreementSettings


@dataclass(frozen=True)
class ExerciseColumn:
    name: str
    rows: Ints  # in the frame; the arrays below have an entry for each
    who: Ints
    whom: Ints
    # How far each value is from the reference's or the others'. For a category it is 1 or 0.
    gaps: Floats
    scores: pd.DataFrame
    evidence: dict[str, Floats]  # by measure, (evaluators,) its log; NaN if not compared
    summary: dict[str, float]
    figures: MeasuredColumn | None = None  # of numbers
    unit: str | None = None
    is_date: bool = False


class Exercise:
    def __init__(self, check: AgreementSettings, roster: Roster, context: Context) -> None:
        self.roster, self.context = roster, context
        self.names, self.say = roster.evaluators.labels, StaffPhrases(roster, context)
        self.eligible = roster.complete & ~roster.before_repair
        self.reference = None if check.reference is None else self._code_of(check.reference)
        spelled = None if self.reference is None else self.names[self.reference]
        self.check = check.model_copy(update={"reference": spelled})
        self.columns = {name: own for name in check.columns if (own := self._column(name))}
        if not self.columns:
            raise NotAssessable("No participant has been measured more than once yet.")

    def _code_of(self, wanted: str) -> int:
        for code, name in enumerate(self.names):
            if wanted.casefold() in (name.casefold(), (self.say.label(name) or name).casefold()):
                return code
        raise NotAssessable(
            f"The reference, '{wanted}', has no row. {suggestion(wanted, self.names)}"
        )

    def _column(self, name: str) -> ExerciseColumn | None:
        tolerance, count = self.check.tolerance_of(name), len(self.names)
        cells = comparable(self.roster.frame, [name], self.context, tolerance)
        rows = np.flatnonzero(self.eligible & (cells.codes >= 0))
        who, whom = self.roster.evaluators.codes[rows], self.roster.person[rows]
        if len(np.unique(whom)) == len(whom):
            return None
        scores, summary = pd.DataFrame({"subject": self.names, "column": name}), {}
        if cells.has_categories:
            own = cells.codes[rows]
            known = (usual := _usual_ratings(own, who, whom, self.reference)) >= 0
            differs = np.where(known, own != usual, np.nan)
            scores["n"] = np.bincount(who[known], minlength=count)
            scores["differences"] = np.bincount(who[known], differs[known], count)
            scores["kappa"] = cohens_kappa(who[known], own[known], usual[known], count)
            summary["kappa"] = fleiss_kappa(whom, own)
            # Of two values, as with yes and no, one is no larger than the other.
            if cells.numbers is None or (cells.codes.max() < 2 and tolerance is None):
                evidence = {"disagreement": _disagreement(differs, who, whom, count)}
                return ExerciseColumn(name, rows, who, whom, differs, scores, evidence, summary)
        assert cells.numbers is not None
        found = assess_numbers(cells.numbers[rows], who, whom, self.reference, count)
        gaps = found.values - found.expected
        scores = scores.assign(n=np.bincount(who, minlength=count), bias=found.bias, tem=found.tem)
        if tolerance is not None:
            scores["differences"] = np.bincount(who, beyond(gaps, tolerance), count)
        summary |= {
            "tem": found.within,
            "tem_between": found.between,
            "reliability": found.reliability,
        }
        # A bias within the tolerance does no harm, however sure it is.
        biased = np.minimum(
            found.log_biased, np.where(beyond(found.sound_bias, tolerance), np.inf, 0)
        )
        evidence = {
            "bias": biased,
            "precision": found.log_imprecise,
            "scatter": found.log_scattered,
        }
        unit = "days" if cells.is_date else self.context.units.get(name)
        return ExerciseColumn(
            name, rows, who, whom, gaps, scores, evidence, summary, found, unit, cells.is_date
        )


def _disagreement(differs: Floats, who: Ints, whom: Ints, count: int) -> Floats:
    """An evaluator's repeats on one participant count once."""
    ratings = pd.DataFrame({"who": who, "whom": whom, "differs": differs}).dropna()
    ratings = ratings.groupby(["who", "whom"], as_index=False)["differs"].max()
    present, codes = np.unique(ratings["who"], return_inverse=True)
    evidence = np.full(count, np.nan)
    if len(present) > 1:
        evidence[present] = weigh_disagreement(
            ratings[["differs"]].to_numpy(), codes, []
        ).log_evidence
    return evidence


def _usual_ratings(rating: Ints, who: Ints, whom: Ints, reference: int | None) -> Ints:
    """(rows,) the participant's commonest rating by the reference, or by the others. Else -1."""
    rows, cell = pd.DataFrame({"who": who, "whom": whom, "rating": rating}), ["who", "whom"]
    voters = rows if reference is None else rows[who == reference]
    every = voters.value_counts(["whom", "rating"]).reset_index()
    votes = rows[cell].drop_duplicates().merge(every)
    own = votes.merge(voters.value_counts().rename("own").reset_index(), how="left")
    votes["count"] -= own["own"].fillna(0).to_numpy()
    most = votes.groupby(cell)["count"].transform("max")
    # A tie says nothing.
    winners = votes[(votes["count"] == most) & (most > 0)].drop_duplicates(cell, keep=False)
    return rows[cell].merge(winners, how="left")["rating"].fillna(-1).to_numpy(dtype=np.int64)
