"""How far an evaluator was from their colleagues over any stretch of their visits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.groups import renumbered, totals
from ...staff.spread import MEDIAN_OF_CHI_SQUARE
from ..critical import normal_equivalent
from ..effects.verdict import Effects
from ..fit.variance import moderated
from ..measurements import between_rates, variance_function
from .drift import Drift, beyond_margin
from .visits import VisitResiduals

_CLIP_SDS, _CLIP_SHARE = 2.5, 0.01
_COHORT_RATIO = 1.5  # from here on, a third of the variance lies between participants
_LEAST_SPREAD = 0.1  # in standard deviations; the estimate is often 0 when evaluators are few


@dataclass(frozen=True)
class Series:
    """Each visit's difference from the colleagues at that time."""

    visits: VisitResiduals
    value: Floats  # (visits,) with extreme values pulled in, for testing
    full: Floats  # (visits,) as it was, for reporting
    weight: Floats  # (visits,)
    scale: Floats  # (M,) the variance of a value of weight 1, at a variance function of 1
    df: Floats  # (M,)
    usual: Floats  # (M,) the colleagues' level
    comparable: Flags  # (M,)
    between: float  # the harmless variance between evaluators, as a share of `scale`
    margin: float

    @property
    def usual_variance(self) -> Floats:
        """(visits,) Of a value of weight 1, at the colleagues' rate."""
        function = variance_function(self.usual, self.visits.outcome_type)
        return (self.scale * function)[self.visits.evaluator]

    @property
    def follows_participants(self) -> bool:
        """Measurements are repeated, so a change can be seen within participants."""
        return (
            self.visits.outcome_type == "measurement"
            and self.visits.dependence.ratio > _COHORT_RATIO
        )

    @cached_property
    def weighed(self) -> Floats:
        """(visits,) The values times their inverse covariance, but for the scale."""
        return self.visits.dependence.weigh(self.value) * np.sqrt(self.weight)

    @cached_property
    def inflation(self) -> float:
        """How far that scale is too small for a participant's running sums."""
        dependence = self.visits.dependence
        noise = float(np.median(self.scale)) / dependence.ratio
        return dependence.inflation(dependence.weigh(self.visits.centred(self.value)), noise)

    def mean(self, values: Floats, chosen: slice | Ints) -> float:
        return float(np.average(values[chosen], weights=self.visits.weight[chosen]))

    def own_change(self, one: Ints, other: Ints) -> float:
        """The z between two sets of an evaluator's visits, with no colleague in the comparison."""
        visits = self.visits
        if not len(one) or not len(other):
            return 0.0
        first, second = visits.weight[one].sum(), visits.weight[other].sum()
        rate, other_rate = (np.asarray(self.mean(visits.value, part)) for part in (one, other))
        function = between_rates(rate, other_rate, first / (first + second), visits.outcome_type)
        variance = self.scale[visits.evaluator[one[0]]] * function * (1 / first + 1 / second)
        change = self.mean(visits.residual, one) - self.mean(visits.residual, other)
        return float(change / np.sqrt(variance))


def series_of(drift: Drift, effects: Effects, margin: float, allow_spread: bool) -> Series | None:
    """None where the ordinary evaluators' values hardly vary."""
    visits, owner = drift.visits, drift.visits.evaluator
    ordinary = (~effects.apart & ~drift.flagged)[owner]
    value = drift.adjusted + effects.gap[owner]
    if visits.outcome_type == "measurement":
        reference = value[ordinary] if 4 * ordinary.sum() > len(value) else drift.adjusted
        low, middle, high = np.quantile(reference, [_CLIP_SHARE, 0.5, 1 - _CLIP_SHARE])
        sd = np.clip(reference, low, high).std()
        if sd <= 1e-9 * np.abs(value).max():
            return None
        ends = middle - _CLIP_SDS * sd, middle + _CLIP_SDS * sd
        # Clipping moves the mean of skewed values, for everyone alike.
        value = np.clip(value, *ends) - (np.clip(reference, *ends) - reference).mean()
        scores, pooled = value, float(sd**2)
    else:
        scores = visits.scores(visits.residual)
        telling = (visits.function > 1e-10)[owner]
        pooled = max(float(scores @ scores / max(telling.sum(), 1)), 1)

    # Successive differences show who scatters more than the rest, whatever their level did.
    squares = visits.total(np.diff(scores, prepend=0) ** 2 * (visits.earlier > 0))
    steps = np.maximum(visits.sizes - 1.0, 0)
    typical = max(squares.sum() / steps[squares > 0].sum(), 1e-300) if squares.any() else 1
    ratio, df = moderated(squares / np.maximum(steps, 1) / typical, steps, 1, steps.sum())
    usual = effects.level - effects.gap
    between = 0.0
    if allow_spread:
        function = variance_function(np.asarray(usual.mean()), visits.outcome_type)
        between = 2 * effects.spread.variance / float(pooled * function)
        between += _LEAST_SPREAD**2 / visits.weight.mean()
    return Series(
        visits=visits,
        value=value,
        full=drift.full + effects.gap[owner],
        weight=visits.weight * drift.trust,
        scale=pooled * ratio * _day_effect(visits, scores / np.sqrt(pooled)),
        df=df,
        usual=usual,
        comparable=~drift.alone & ~effects.without_reference,
        between=between,
        margin=margin,
    )


def _day_effect(visits: VisitResiduals, scores: Floats) -> float:
    """How much more the means of successive days differ than independent visits would, as when
    each day is another village and no cluster is named. A median, so that faults do not count.
    """
    opens = (np.diff(visits.time, prepend=-np.inf) != 0) | (visits.earlier == 0)
    follows = (visits.earlier[opens] > 0)[1:]
    if 3 * opens.sum() > len(visits) or not follows.any():
        return 1.0
    day = np.cumsum(opens) - 1
    sizes = np.bincount(day)
    squares = np.diff(totals(day, scores) / sizes) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1])
    chance = 1 + 3 / np.sqrt(follows.sum())
    return max(1.0, float(np.median(squares[follows]) / MEDIAN_OF_CHI_SQUARE / chance))


class Stretches:
    """Entry [a, b] of each (K, K) array is for the visits from `points[a]` up to `points[b]`."""

    def __init__(self, series: Series, who: int, points: Ints) -> None:
        self._series, self._who, visits = series, who, series.visits
        own, count = slice(points[0], points[-1]), len(points)
        block = np.repeat(np.arange(1, count), np.diff(points))
        weight = series.weight[own]

        def between_points(values: Floats | float) -> Floats:
            running = np.cumsum(totals(block, weight * values, count))
            return running - running[:, None]

        weights = between_points(1.0)
        self._weight = np.where(weights > 0, weights, np.inf)
        self._mean, self._full, self._rate = (
            between_points(values[own]) / self._weight
            for values in (series.value, series.full, visits.value)
        )
        # The covariance of the running sums, in which a participant's visits hang together.
        shared = np.minimum(weights[0], weights[0][:, None])
        cell, cells = renumbered(visits.cell[own] - visits.cell[own].min())
        self._own, self._block, self._slot = own, block, cell * count + block
        self._shape = len(cells), count
        shared += self._over_cells(visits.dependence.loadings)
        self._shared = shared / visits.dependence.ratio
        ends = np.diag(self._shared)
        self._sampling = (ends + ends[:, None] - 2 * self._shared) / self._weight**2
        self._sampling = np.maximum(self._sampling, 1e-300)
        self._unit = float(visits.weight[own].mean())
        self._own_share = 1 - float(weight.sum() / visits.weight[own].sum())

    def _over_cells(self, lines: Floats) -> Floats:
        """The products of each cell's running sums of each line, summed over cells and lines."""
        cells, count = self._shape
        root, products = np.sqrt(self._series.weight[self._own]), np.zeros((count, count))
        for line in lines:
            sums = totals(self._slot, root * line[self._own], cells * count)
            running = sums.reshape(cells, count).cumsum(axis=1)
            products += running.T @ running
        return products

    def z_within_participants(self) -> tuple[Floats, Floats]:
        """`z` and `variance` by generalised least squares, if all other visits are normal.

        Each stretch is then also held against the same participants' visits outside it.
        """
        series, dependence, count = self._series, self._series.visits.dependence, self._shape[1]
        root = np.sqrt(series.weight[self._own])
        scores = np.cumsum(totals(self._block, root * series.weighed[self._own], count))
        products = self._over_cells(dependence.factors)
        ends = np.diag(products)
        variance = 1 / np.maximum(self._weight - ends - ends[:, None] + 2 * products, 1e-9)
        noise = series.scale[self._who] / dependence.ratio * series.inflation
        t = (scores - scores[:, None]) * np.sqrt(variance / noise)
        t *= beyond_margin(self._full, series.margin)
        z = normal_equivalent(t, series.df[self._who])
        return z, np.maximum(variance, 1e-12) / dependence.ratio

    @property
    def variance(self) -> Floats:
        """Of each mean, as a share of one visit's."""
        return np.maximum(self._sampling + self._series.between, 1e-12) * self._unit

    @cached_property
    def z(self) -> Floats:
        """Of each mean's distance from the colleagues; 0 unless a < b."""
        series, kind = self._series, self._series.visits.outcome_type
        variance = (self._sampling + series.between) * series.scale[self._who]
        if kind != "measurement":
            # The colleagues' rate just then is uncertain, so take the more cautious of two.
            rates = (self._rate - self._full, series.usual[self._who])
            variance *= np.maximum(
                *(between_rates(self._rate, r, self._own_share, kind) for r in rates)
            )
        t = self._mean / np.sqrt(variance)
        t *= beyond_margin(self._full, series.margin)
        return normal_equivalent(t, series.df[self._who])

    def z_of_fall(self, firsts: Ints, stops: Ints) -> Floats:
        """(stretches, K) How far the mean fell back after each stretch, up to each point."""
        series, shared = self._series, self._shared
        a, b = firsts[:, None], stops[:, None]
        during, after = self._weight[a, b], self._weight[stops]
        both = (shared[stops] - shared[firsts] - shared[b, b] + shared[a, b]) / (during * after)
        variance = self._sampling[a, b] + self._sampling[stops] - 2 * both
        variance *= series.scale[self._who]
        share, kind = during / (during + after), series.visits.outcome_type
        variance *= between_rates(self._rate[a, b], self._rate[stops], share, kind)
        fall = np.sign(self._mean[a, b]) * (self._mean[a, b] - self._mean[stops])
        return np.maximum(fall, 0) / np.sqrt(np.maximum(variance, 1e-300))
