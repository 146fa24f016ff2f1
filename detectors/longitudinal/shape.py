"""Chooses the scale and the curve on which a cohort's course is simplest, as growth needs."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Floats
from ..errors import NotAssessable
from .prediction import Cohort, coefficient_root
from .reml import MixedFit

_MOST_KNOTS, _VISITS_A_KNOT, _FEW = 8, 25, 0.02
# The fall in the REML criterion that another scale, or a further random effect, must bring.
_WORTHWHILE = 15
_CURVE_LEVEL = 0.01


@dataclass(frozen=True)
class PowerScale:
    """A power of Box and Cox (1964). It is straight below `floor`, so a typed 0 has a place."""

    power: float = 1  # 1, 0.5, or 0 for the logarithm
    floor: float = 0

    @property
    def name(self) -> str:
        return {1: "as recorded", 0.5: "square root", 0: "logarithm"}[self.power]

    def apply(self, values: Floats) -> Floats:
        if self.power == 1:
            return values
        above = np.maximum(values, self.floor)
        bent = np.sqrt(above) if self.power else np.log(above)
        return np.asarray(bent + (values - above) * self.stretch(above))

    def undo(self, values: Floats) -> Floats:
        if self.power == 1:
            return values
        floor = np.array([self.floor])
        above = np.maximum(values, self.apply(floor))
        straight = above**2 if self.power else np.exp(np.minimum(above, 700))
        return np.asarray(straight + (values - above) / self.stretch(floor))

    def stretch(self, values: Floats) -> Floats:
        """The derivative of `apply`."""
        if self.power == 1:
            return np.ones(len(values))
        return np.asarray((self.power or 1) * np.maximum(values, self.floor) ** (self.power - 1))

    def of(self, cohort: Cohort) -> Cohort:
        recorded = cohort.outcome
        cohort = replace(cohort, bounds=self.apply(cohort.bounds))
        return replace(
            cohort, outcome=self.apply(recorded), step=cohort.step * self.stretch(recorded)
        )


def with_curve(cohort: Cohort, ordinary: Flags) -> Cohort:
    """Adds to X what it lacks of a natural cubic spline in time, with knots at quantiles.

    The basis is that of Hastie, Tibshirani and Friedman (2009), equations 5.4 and 5.5.
    """
    time = cohort.time[ordinary]
    count = min(_MOST_KNOTS, max(3, len(time) // _VISITS_A_KNOT))
    # A visit that few have reached gets no knot, which would let the curve follow their errors.
    ends = np.quantile(time, [_FEW, 1 - _FEW], method="nearest")
    knots = np.unique(np.clip(time, *ends))
    if len(knots) > count:
        knots = np.unique(np.quantile(time, np.linspace(_FEW, 1 - _FEW, count), method="nearest"))
    if len(knots) < 3:
        return cohort
    along, knots = ((values - knots[0]) / np.ptp(knots) for values in (cohort.time, knots))
    past = np.maximum(along - knots[:, None], 0)
    cubes = past * past * past
    pieces = (cubes[:-1] - cubes[-1]) / (1 - knots[:-1, None])
    spline = np.vstack([np.ones(len(along)), along, pieces[:-1] - pieces[-1]])
    spline = _unexplained(spline, cohort.fixed, ordinary)
    seen = spline[:, ordinary]
    variances, axes = np.linalg.eigh(seen @ seen.T / len(time))
    new = variances > 1e-11
    added = (axes[:, new] / np.sqrt(variances[new])).T @ spline
    return replace(cohort, fixed=np.vstack([cohort.fixed, added]))


def with_bend(cohort: Cohort, course: Floats, ordinary: Flags) -> Cohort:
    """Adds to Z the curved part of `course` (n,), so that some may bend more than others."""
    bend = _unexplained(course[None], cohort.random, ordinary)
    return replace(cohort, random=np.vstack([cohort.random, bend / bend[:, ordinary].std()]))


def _unexplained(columns: Floats, by: Floats, rows: Flags) -> Floats:
    scaled = by / np.abs(by).max(axis=1, keepdims=True)
    weights = np.linalg.lstsq(scaled[:, rows].T, columns[:, rows].T)[0]
    return np.asarray(columns - weights.T @ scaled)


def best_scale(cohort: Cohort, rows: Flags) -> PowerScale:
    """By the restricted likelihood of `rows`."""
    # Any scale that squeezes a pile of equal values would seem to fit it better.
    rows = cohort.with_support(rows & cohort.free)
    values = cohort.outcome[rows]
    best = PowerScale()
    if np.quantile(values, 0.01) < 0:
        return best

    def criterion(scale: PowerScale) -> float:
        fit = scale.of(cohort).fit(rows)
        jacobian = 2 * fit.profile.data.residual_df * np.log(scale.stretch(values)).mean()
        return float(fit.criterion - jacobian)

    with suppress(NotAssessable):
        plain = criterion(best)
        floor = float(np.quantile(values[values > 0], 0.01)) / 2
        lowest = plain - _WORTHWHILE
        for scale in (PowerScale(0.5, floor), PowerScale(0, floor)):
            found = criterion(scale)
            if found >= plain:
                break
            if found < lowest:
                best, lowest = scale, found
    return best


def is_curved(fit: MixedFit, given: int) -> bool:
    """Wald's test of the coefficients after the first `given`."""
    from scipy.special import chdtrc

    added = (coefficient_root(fit).T @ fit.coefficients)[given:] / fit.sigma
    return bool(len(added) and chdtrc(len(added), added @ added) < _CURVE_LEVEL)


def fit_if_better(richer: Cohort, rows: Flags, simpler: MixedFit) -> MixedFit | None:
    with suppress(NotAssessable):
        fit = richer.fit(rows)
        if fit.criterion < simpler.criterion - _WORTHWHILE:
            return fit
    return None
