"""Takes out what covariates and the course of time explain, as estimated within evaluators."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..staff.design import require_identifiable
from .columns import Singles
from .design import SortedDesign

# Where evaluators hardly overlap in time, a trend is held to about this many SDs an SD of time.
_USUAL_TREND = 0.15


@dataclass(frozen=True)
class Adjustment:
    """The within estimator of a fixed-effects regression, for each measure on its own records."""

    design: SortedDesign
    terms: Singles  # (terms, records) standardised
    inner: Singles  # the same, less each post's mean
    offsets: Floats  # (posts, terms) each post's mean, less its site's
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

    def explained(self, values: Floats) -> Floats:
        """(records,) the part that `apply` takes out."""
        return values - self.apply(values[None].astype(np.float32))[0][0]


def plan_adjustment(design: SortedDesign) -> Adjustment | None:
    given = list(design.covariates.T)
    trends = [trend for trend in _trends(design) if np.ptp(trend) > 0]
    if not given and not trends:
        return None
    terms = np.array([(x - x.mean()) / x.std() for x in given + trends])
    sums = np.add.reduceat(terms, design.starts, axis=1).T
    means, sites, sizes = sums / design.sizes[:, None], design.posts.by_site, design.sizes[:, None]
    inner = terms - np.repeat(means.T, design.sizes, axis=1)
    offsets = means - sites.total(sums) / sites.total(sizes)
    # A covariate that only tells the sites apart has nothing left to explain.
    idle = np.abs(inner).max(axis=1) + np.abs(offsets).max(axis=0) < 1e-9
    require_identifiable(inner[: len(given)] / np.sqrt(design.size), ~idle[: len(given)])
    ridge = np.repeat([0.05, _USUAL_TREND**-2], [len(given), len(trends)])
    return Adjustment(design, terms.astype(np.float32), inner.astype(np.float32), offsets, ridge)


def _trends(design: SortedDesign) -> list[Floats]:
    """The order in time, and for repeated visits the time since the participant's first."""
    if design.time is None or not (dated := np.isfinite(design.time)).any():
        return []
    # A mistyped year must not become the whole trend.
    low, middle, high = np.quantile(design.time[dated], [0.02, 0.5, 0.98])
    time = np.where(dated, np.clip(design.time, low, high), middle)
    if not design.has_repeats:
        return [time]
    first = np.full(design.participant.max() + 1, np.inf)
    np.minimum.at(first, design.participant, time)
    return [time, time - first[design.participant]]
