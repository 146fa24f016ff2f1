"""Residuals in time order, one for each time that a participant or cluster met an evaluator.

A participant's visits hang together, as each person has a level and a slope of their own. The model
is Laird and Ware's (1982), fitted by moments. A cell's covariance is proportional to I + F'F, whose
inverse is I - U'U.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...staff.design import Posts
from ...staff.groups import Grouping, running_total, totals
from ..fit.linear import Fit
from ..fit.rates import RateFit
from ..measurements import OutcomeType, variance_function

_LEAST_NOISE = 0.05  # of the whole variance
_RIDGE = 0.02  # where the visits cannot show slopes, this settles on none


@dataclass(frozen=True)
class Dependence:
    cell: Ints  # (visits,) in time order within each cell
    loadings: Floats  # (2, visits) F; (0, visits) where visits are independent

    @cached_property
    def ratio(self) -> float:
        """A visit's whole variance over the part that is its own."""
        return 1 + float((self.loadings**2).sum()) / len(self.cell)

    def weigh(self, values: Floats) -> Floats:
        """The inverse covariance times `values`."""
        if not len(self.loadings):
            return values
        shared = totals(self.cell, self.factors * values).take(self.cell, axis=1)
        return values - (self.factors * shared).sum(axis=0)

    def added_information(self, column: Floats) -> Floats:
        """What each visit adds to x'Wx, where x is `column` up to that visit and 0 after it."""
        if not len(self.loadings):
            return column**2
        parts = self.factors * column
        return column**2 - sum(part * (2 * self._earlier(part) + part) for part in parts)

    def inflation(self, weighted: Floats, scale: float) -> float:
        """How much more participants' running sums vary than the model says, as when their
        courses curve. `weighted` comes from `weigh`.
        """
        if not len(self.loadings):
            return 1.0
        sums, added = self._earlier(weighted) + weighted, self.added_information(weighted * 0 + 1)
        return max(1.0, float(sums @ sums / (scale * (self._earlier(added) + added).sum())))

    @cached_property
    def factors(self) -> Floats:
        """U, by the Cholesky factor of each cell's I + FF'."""
        cell, (first, second) = self.cell, self.loadings
        first = first / np.sqrt(1 + totals(cell, first**2))[cell]
        overlap = totals(cell, first * second)
        rest = np.sqrt(1 + totals(cell, second**2) - overlap**2)
        return np.array([first, (second - overlap[cell] * first) / rest[cell]])

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.cell, kind="stable")

    def _earlier(self, values: Floats) -> Floats:
        sums = np.empty(len(values))
        sums[self._order] = running_total(self.cell[self._order], values[self._order])
        return sums


def estimate_dependence(cell: Ints, since_entry: Floats, values: Floats) -> Dependence:
    """Regresses the products of a cell's pairs of `values`, which average 0, on their times."""
    n, whole = np.bincount(cell), values @ values / len(values)
    if n.max() == 1 or whole == 0:
        return Dependence(cell, np.empty((0, len(cell))))
    s = since_entry - since_entry.mean()
    s = s / (s.std() if s.std() > 1e-9 * np.abs(since_entry).max() else np.inf)
    squares, v2 = s * s, values**2
    m1, m2, a, b = totals(cell, np.array([s, squares, values, values * s]))
    # Sums over all pairs of 1, s + s' and s s', less each visit's pair with itself.
    alone = np.array([np.ones(len(s)), 2 * s, squares])
    gram = np.array(
        [
            [n @ n, 2 * n @ m1, m1 @ m1],
            [2 * n @ m1, 2 * (n @ m2 + m1 @ m1), 2 * m1 @ m2],
            [m1 @ m1, 2 * m1 @ m2, m2 @ m2],
        ]
    )
    gram = gram - alone @ alone.T
    gram += np.diag([0, 1, 1]) * _RIDGE * gram[0, 0]
    level, both, slope = np.linalg.solve(gram, np.array([a @ a, 2 * a @ b, b @ b]) - alone @ v2)
    sizes, axes = np.linalg.eigh([[level, both], [both, slope]])
    loadings = (axes * np.sqrt(np.maximum(sizes, 0))).T @ np.array([np.ones(len(s)), s])
    noise = max(whole - (loadings**2).sum() / len(s), _LEAST_NOISE * whole)
    return Dependence(cell, loadings / np.sqrt(noise))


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
