"""Takes out what covariates and the course of time explain, as estimated within evaluators."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..collinearity import first_dependency
from .columns import Singles
from .design import StaffDesign

# Where evaluators hardly overlap in time, a trend is held to about this many SDs an SD of time.
_USUAL_TREND = 0.15


class Nested(Exception):
    """These covariate columns, or a sum of them, never vary within an evaluator."""

    def __init__(self, columns: list[int]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class Adjustment:
    """The within estimator of a fixed-effects regression, for each measure on its own records."""

    design: StaffDesign
    terms: Singles  # (terms, records) standardised
    inner: Singles  # the same, less each post's mean
    offsets: Floats  # (posts, terms) each post's mean, less its stratum's
    ridge: Floats  # (terms,)

    def apply(self, values: Singles) -> tuple[Singles, Floats]:
        """(measures, records) adjusted; and (posts, measures), the variance that the slopes'
        errors add to a post's mean, as a share of one record's.
        """
        known = ~np.isnan(values)
        centred, counts = self.design.from_own_mean(values)
        gram = np.empty((len(values), len(self.terms), len(self.terms)))
        sums = np.empty((len(values), len(self.terms), counts.shape[1]))
        for index, term in enumerate(self.inner):
            seen = known * term
            gram[:, index], sums[:, index] = seen @ self.inner.T, self.design.post_sums(seen)
        gram -= (sums / np.maximum(counts, 1)[:, None]) @ sums.swapaxes(1, 2)
        inverse = np.linalg.inv(gram + np.diag(self.ridge))
        slopes = (inverse @ (centred @ self.inner.T)[..., None])[..., 0].astype(np.float32)
        doubt = ((self.offsets @ inverse) * self.offsets).sum(axis=2).T
        return values - np.dot(slopes, self.terms), np.maximum(doubt, 0)


def plan_adjustment(design: StaffDesign) -> Adjustment | None:
    given = [] if design.covariates is None else list(design.covariates.T)
    trends = [trend for trend in _trends(design) if np.ptp(trend) > 0]
    if not given and not trends:
        return None
    terms = np.array([(x - x.mean()) / x.std() for x in given + trends])
    sums = np.add.reduceat(terms, design.starts, axis=1).T
    means, strata, sizes = sums / design.sizes[:, None], design.strata, design.sizes[:, None]
    inner = terms - np.repeat(means.T, design.sizes, axis=1)
    offsets = means - strata.to_rows(strata.sum(sums) / strata.sum(sizes))
    # A covariate that only tells the strata apart has nothing left to explain.
    idle = np.abs(inner).max(axis=1) + np.abs(offsets).max(axis=0) < 1e-9
    varying = np.flatnonzero(~idle[: len(given)])
    _require_overlap(inner[varying], varying.tolist())
    ridge = np.repeat([0.05, _USUAL_TREND**-2], [len(given), len(trends)])
    return Adjustment(design, terms.astype(np.float32), inner.astype(np.float32), offsets, ridge)


def _require_overlap(inner: Floats, columns: list[int]) -> None:
    if flat := [c for c, x in zip(columns, inner, strict=True) if np.abs(x).max() < 1e-9]:
        raise Nested(flat)
    if columns and (dependent := first_dependency(inner @ inner.T)):
        raise Nested([columns[j] for j in dependent])


def _trends(design: StaffDesign) -> list[Floats]:
    """The order in time, and for repeated visits the time since the participant's first."""
    if design.time is None or not (dated := np.isfinite(design.time)).any():
        return []
    # A mistyped year must not become the whole trend.
    low, middle, high = np.quantile(design.time[dated], [0.02, 0.5, 0.98])
    time = np.where(dated, np.clip(design.time, low, high), middle)
    if design.participant is None:
        return [time]
    first = np.full(design.participant.max() + 1, np.inf)
    np.minimum.at(first, design.participant, time)
    return [time, time - first[design.participant]]
