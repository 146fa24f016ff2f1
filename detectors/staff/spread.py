"""How much good evaluators differ among themselves, beyond what noise explains."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..evaluator.effects.stepwise import TrimmedMean
from ..evaluator.fit.variance import Estimates
from ..evaluator.measurements import medians, renumbered, totals

MIN_EVALUATORS = 5  # with fewer, an outlier cannot be told from the spread
MEDIAN_OF_CHI_SQUARE = 0.454936
_SCREEN_SDS = 4
_SCREENED_EFFICIENCY = 0.9  # degrees of freedom that each evaluator who passes the screen gives


@dataclass(frozen=True)
class Spread:
    variance: float  # between evaluators
    noise: float  # the median sampling variance of an effect
    df: float

    @property
    def is_large(self) -> bool:
        """Beyond doubt, and enough to make the test flag ordinary evaluators."""
        from scipy.special import chdtrc

        ratio = self.variance / self.noise
        return bool(ratio > 0.5 and chdtrc(self.df, self.df * (1 + ratio)) < 0.01)

    def added_to(self, estimates: Estimates) -> Estimates:
        return Estimates(
            estimates.effects,
            estimates.covariance.plus(np.full(len(estimates.effects), self.variance)),
            self.added_df(sampling_variances(estimates), estimates.df),
        )

    def added_df(self, own: Floats, df: Floats) -> Floats:
        """Satterthwaite's (1946) degrees of freedom for `own` variances plus the spread."""
        doubt = own**2 / df + self.variance * (self.variance + 2 * self.noise) / self.df
        return np.maximum((own + self.variance) ** 2 / doubt, 1)


def estimate_spread(estimates: Estimates, among: Flags | slice = slice(None)) -> Spread:
    effects, noise = estimates.effects[among], sampling_variances(estimates)[among]
    return spread_within_sites(effects, noise, np.zeros(len(effects), dtype=np.int64))


def spread_within_sites(effects: Floats, noise: Floats, site: Ints) -> Spread:
    """A median-based start screens out outliers; the rest give the moment estimate
    of DerSimonian and Kacker (2007).
    """
    site = renumbered(site)[0]
    squares = (effects - medians(site, effects)[site]) ** 2
    # The middle one of each site lies on its median. Many such would make the start too small.
    telling = (squares > 0) | (not site.any() or not squares.any())
    start = max(0.0, float(np.median((squares / MEDIAN_OF_CHI_SQUARE - noise)[telling])))
    usual = squares <= _SCREEN_SDS**2 * (noise + start)
    effects, noise, site = effects[usual], noise[usual], renumbered(site[usual])[0]
    weight = 1 / (noise + start)
    total = totals(site, weight)[site]
    observed = weight @ (effects - totals(site, weight * effects)[site] / total) ** 2
    free = weight * (1 - weight / total)
    variance = max(0.0, float((observed - free @ noise) / max(free.sum(), 1e-9 * weight.sum())))
    df = _SCREENED_EFFICIENCY * max(len(effects) - site.max() - 1, 1)
    return Spread(variance, float(np.median(noise)), df)


def sampling_variances(estimates: Estimates) -> Floats:
    """Of each effect, without the error that all of them share."""
    count = len(estimates.effects)
    against_mean = TrimmedMean(estimates, trim=0).compare(np.ones(count, dtype=bool))
    return against_mean.variance * count / (count - 1)
