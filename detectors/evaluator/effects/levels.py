"""What stage II works on, whatever the type of outcome and whether or not there are sites."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats
from ...staff.design import Posts
from ...staff.evidence import Direction, weigh_evidence
from ...staff.spread import Spread, estimate_spread, sampling_variances, spread_within_sites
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
from ..measurements import OutcomeType, medians
from ..rate_variance import between_rates, variance_function
from .sites import SiteMeans
from .stepwise import TrimmedMean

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
        if self._as_in_the_paper:
            return TrimmedMean(spread.added_to(estimates) if spread else estimates, self.trim)
        between = spread.variance if spread else 0.0
        if spread:
            estimates = replace(estimates, df=spread.added_df(self._variances(), estimates.df))
        return SiteMeans(estimates, self.sizes, self.posts, self.outcome_type, self.trim, between)

    def spread(self, among: Flags | None = None) -> Spread:
        """Between these evaluators; by default between all."""
        chosen = slice(None) if among is None else among[self.posts.evaluator]
        if self._as_in_the_paper:
            return estimate_spread(self.corrected, chosen)
        site = self.posts.site[chosen]
        return spread_within_sites(self._from_site()[chosen], self._variances()[chosen], site)

    def in_outcome_units(self, spread: Spread) -> Spread:
        rate = np.asarray(np.average(self.corrected.effects, weights=self.sizes))
        function = float(variance_function(rate, self.outcome_type))
        return replace(spread, variance=spread.variance * function, noise=spread.noise * function)

    def evidence_beyond_spread(self, margin: float, direction: Direction) -> Floats:
        """(M,) The log likelihood ratio, averaged over what the spread may be."""
        means, variances = self._from_site(margin), self._variances()
        # The variances are estimated: widen each so that its t becomes a normal deviate.
        share = variances / (variances + _USUAL_SPREAD**2 * self.noise)
        t = np.maximum(np.abs(means) * np.sqrt(share / variances), 1e-3)
        z = normal_equivalent(t, self.corrected.df / share**2)
        variances = variances * (1 + ((t / z) ** 2 - 1) / share)
        several = len(means) > self.posts.evaluators
        return weigh_evidence(
            means / np.sqrt(self.noise),
            variances / self.noise,
            self.posts.site,
            self.posts.evaluator if several else None,
            direction=direction,
        ).log_ratio

    def _from_site(self, margin: float = 0.0) -> Floats:
        """Each effect's distance from its site's middle, beyond the margin."""
        effects, posts = self.corrected.effects, self.posts
        if self.outcome_type == "measurement":
            middle = medians(posts.site, effects)[posts.site]
        else:
            middle = posts.site_total(self.sizes * effects) / posts.site_total(self.sizes)
        distance = effects - middle
        distance -= np.clip(distance, -margin, margin)
        return distance / np.sqrt(between_rates(effects, middle, 0.0, self.outcome_type))

    def _variances(self) -> Floats:
        """Of each effect, without the error that all at a site share."""
        if self._as_in_the_paper:
            return sampling_variances(self.corrected)
        covariance, posts = self.corrected.covariance, self.posts
        count = np.bincount(posts.site)[posts.site]
        left, right = (v - posts.site_total(v) / count for v in (covariance.left, covariance.right))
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
