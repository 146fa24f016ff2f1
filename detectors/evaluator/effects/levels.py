"""What stage II works on, whatever the type of outcome and whether or not there are sites."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats
from ...staff.design import Posts
from ...staff.evidence import Direction, weigh_evidence
from ...staff.spread import Spread, estimate_spread
from ..critical import normal_equivalent
from ..fit.linear import Fit
from ..fit.rates import RateFit
from ..fit.variance import (
    Estimates,
    OwnVariances,
    Variance,
    corrected,
    model_based,
    own_scatter,
    sandwich,
)
from ..measurements import OutcomeType, between_rates, variance_function
from .references import SiteMeans, TrimmedMean

_PAPER = {"model": model_based, "sandwich": sandwich}
_USUAL_SPREAD = 0.15  # in standard deviations of one participant


@dataclass(frozen=True)
class Levels:
    """Of P posts. For rates, every variance is for a variance function of 1."""

    posts: Posts
    outcome_type: OutcomeType
    measured: Estimates  # with the variance that the rules ask for
    corrected: Estimates
    sizes: Floats  # (P,) weights in a site's mean
    scatter: OwnVariances
    noise: float  # the variance of one participant
    trim: float

    @property
    def _as_in_the_paper(self) -> bool:
        return self.outcome_type == "measurement" and not self.posts.site.any()

    def means(self, estimates: Estimates, spread: Spread | None = None) -> TrimmedMean | SiteMeans:
        """What evaluators are compared with, allowing for a harmless `spread`."""
        between = spread.variance if spread else 0.0
        if spread:
            own = self._variances(estimates if self._as_in_the_paper else self.corrected)
            estimates = replace(estimates, df=spread.added_df(own, estimates.df))
        if not self._as_in_the_paper:
            return SiteMeans(
                estimates, self.sizes, self.posts, self.outcome_type, self.trim, between
            )
        if spread:
            widened = estimates.covariance.plus(np.full(len(self.posts), between))
            estimates = replace(estimates, covariance=widened)
        return TrimmedMean(estimates, self.trim)

    def spread(self, among: Flags | None = None) -> Spread:
        """Between these evaluators; by default between all."""
        chosen = slice(None) if among is None else among[self.posts.evaluator]
        noise = self._variances(self.corrected)[chosen]
        distances = self._from_site(self.corrected.effects[:, None])
        return estimate_spread(distances[chosen, 0], noise, self.posts.site[chosen])

    def in_outcome_units(self, spread: Spread) -> Spread:
        rate = np.asarray(np.average(self.corrected.effects, weights=self.sizes))
        function = float(variance_function(rate, self.outcome_type))
        return replace(spread, variance=spread.variance * function, noise=spread.noise * function)

    def evidence_beyond_spread(
        self,
        margin: float,
        direction: Direction,
        move: Floats | float = 0.0,
        growth: Floats | float = 1.0,
    ) -> Floats:
        """(M, trials) The log likelihood ratio, averaged over what the spread may be.

        A trial adds a column of `move` (P, trials) to the effects, and multiplies their variances
        by one of `growth`. By default there is one, of the data as they are.
        """
        means = self._from_site(self.corrected.effects[:, None] + move, margin)
        variances = self._variances(self.corrected)[:, None] * growth
        # The variances are estimated: widen each so that its t becomes a normal deviate.
        share = variances / (variances + _USUAL_SPREAD**2 * self.noise)
        t = np.maximum(np.abs(means) * np.sqrt(share / variances), 1e-3)
        z = normal_equivalent(t, self.corrected.df[:, None] / share**2)
        variances = variances * (1 + ((t / z) ** 2 - 1) / share)
        standardised = means / np.sqrt(self.noise), variances / self.noise
        return weigh_evidence(*standardised, self.posts, direction=direction).log_ratio

    def _from_site(self, effects: Floats, margin: float = 0.0) -> Floats:
        """(P, trials) Each effect's distance from its site's middle, beyond the margin."""
        sites, sizes = self.posts.by_site, self.sizes[:, None]
        if self.outcome_type == "measurement":
            middle = effects - sites.from_median(effects)
        else:
            middle = sites.total(sizes * effects) / sites.total(sizes)
        distance = effects - middle
        distance -= np.clip(distance, -margin, margin)
        return distance / np.sqrt(between_rates(effects, middle, 0.0, self.outcome_type))

    def _variances(self, estimates: Estimates) -> Floats:
        """Of each effect, without the error that all at a site share."""
        covariance, sites = estimates.covariance, self.posts.by_site
        count = sites.sizes[sites.codes]
        if self._as_in_the_paper:
            against_mean = TrimmedMean(estimates, trim=0).compare(count > 0)
            return against_mean.variance * count / (count - 1)
        left, right = (v - sites.total(v, -1) / count for v in (covariance.left, covariance.right))
        return replace(covariance, left=left, right=right).diagonal


def levels_of(fit: Fit | RateFit, posts: Posts, variance: Variance, trim: float) -> Levels:
    """Rates are not trimmed: where events are rare, the middle evaluators may all have none."""
    data = fit.data
    if isinstance(fit, RateFit):
        noise = fit.scatter.pooled / fit.weights.mean()
        estimates = fit.estimates
        return Levels(
            posts, data.outcome_type, estimates, estimates, fit.sizes, fit.scatter, noise, 0.0
        )
    scatter = own_scatter(fit)
    estimates = corrected(fit, scatter)
    measured = estimates if variance == "corrected" else _PAPER[variance](fit)
    noise = scatter.pooled / (fit.cell_weights.mean() if data.cluster is None else 1)
    sizes = 1 / estimates.covariance.diagonal
    return Levels(posts, data.outcome_type, measured, estimates, sizes, scatter, noise, trim)
