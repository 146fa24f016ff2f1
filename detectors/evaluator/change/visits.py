"""Residuals in time order, one for each time that a participant or cluster met an evaluator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...staff.design import Posts
from ...staff.groups import Grouping, running_total, totals
from ..fit.linear import Fit
from ..fit.rates import RateFit
from ..measurements import OutcomeType, variance_function
from .dependence import Dependence, estimate_dependence


@dataclass(frozen=True)
class VisitResiduals:
    """Sorted by evaluator and then time. All arrays are (visits,)."""

    posts: Posts
    outcome_type: OutcomeType
    post: Ints
    cell: Ints  # shared by a participant's visits to one post
    time: Floats
    since_entry: Floats
    residual: Floats  # the mean over the visit's rows; a huge count is capped
    weight: Floats  # 1 for a measurement; for a rate, the rows or exposure behind it
    value: Floats  # the post's effect plus the whole residual

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def evaluator(self) -> Ints:
        return self.posts.evaluator[self.post]

    @property
    def evaluators(self) -> int:
        return self.posts.evaluators

    def total(self, values: Floats) -> Floats:
        """Sums by evaluator, shape (M,)."""
        return totals(self.evaluator, values, self.evaluators)

    def mean(self, values: Floats, among: Floats | float = 1.0) -> Floats:
        """Weighted means by evaluator, shape (M,); 0 where there is nothing to average."""
        weight = self.weight * among
        return self.total(weight * values) / np.maximum(self.total(weight), 1e-300)

    def centred(self, values: Floats) -> Floats:
        """Less their post's mean."""
        sums = totals(self.post, self.weight * values)
        return values - (sums / np.maximum(totals(self.post, self.weight), 1e-300))[self.post]

    @cached_property
    def sizes(self) -> Ints:
        """Each evaluator's number of visits, shape (M,)."""
        return np.bincount(self.evaluator, minlength=self.evaluators)

    @cached_property
    def earlier(self) -> Floats:
        """How many visits of the same evaluator come before each."""
        return running_total(self.evaluator, np.ones(len(self)))

    @cached_property
    def function(self) -> Floats:
        """The variance function at each evaluator's rate, shape (M,)."""
        return variance_function(self.mean(self.value), self.outcome_type)

    def scores(self, values: Floats) -> Floats:
        """Centred, and alike in variance. Measurements become normal scores, so that neither
        skew nor a few extreme values make a change.
        """
        if self.outcome_type == "measurement":
            return self.centred(self._normal_scores(values))
        function = self.function[self.evaluator]
        # Someone with no events at all cannot have changed.
        return self.centred(values) * np.sqrt(self.weight / function) * (function > 1e-10)

    @cached_property
    def dependence(self) -> Dependence:
        if np.bincount(self.cell).max() == 1:
            return Dependence(self.cell, np.empty((0, len(self))))
        return estimate_dependence(self.cell, self.since_entry, self.scores(self.residual))

    def _normal_scores(self, values: Floats) -> Floats:
        """Van der Waerden's, over the whole study, of the distance from one's own median."""
        from scipy.special import ndtri

        centred = Grouping(self.evaluator).from_median(values)
        order = np.argsort(centred)
        tie = np.append(0, np.cumsum(np.diff(centred[order]) > 1e-9 * np.abs(centred).max()))
        sizes = np.bincount(tie)
        scores = np.empty(len(values))
        scores[order] = ndtri((np.cumsum(sizes) - (sizes - 1) / 2) / (len(values) + 1))[tie]
        return scores


def visits_of(fit: Fit | RateFit, posts: Posts, time: Floats) -> VisitResiduals:
    """`fit` has an effect for each post. Rows without a time are left out."""
    data = fit.data
    rows = np.flatnonzero(np.isfinite(time))
    cell = data.cells.of_row
    rows = rows[np.lexsort((cell[rows], time[rows], posts.evaluator[data.evaluator[rows]]))]
    opens = np.ones(len(rows), dtype=bool)
    opens[1:] = (np.diff(cell[rows]) != 0) | (np.diff(time[rows]) != 0)
    visit, first = np.cumsum(opens) - 1, rows[opens]
    weights = fit.weights[rows] if isinstance(fit, RateFit) else np.ones(len(rows))
    weight = totals(visit, weights)

    def mean(values: Floats) -> Floats:
        return totals(visit, weights * values[rows]) / weight

    post, residual = data.evaluator[first], mean(fit.residuals)
    if isinstance(fit, RateFit):
        value, residual = fit.estimates.effects[post] + residual, mean(fit.capped_residuals)
    else:
        value = fit.effects[post] + residual
    return VisitResiduals(
        posts,
        data.outcome_type,
        post,
        cell[first],
        time[first],
        np.zeros(len(first)) if data.since_entry is None else mean(data.since_entry),
        residual,
        weight if isinstance(fit, RateFit) else np.ones(len(first)),
        value,
    )
