"""How much good evaluators differ among themselves, beyond what noise explains.

`estimate_spread` gives one figure, to report and to widen a test with. `spread_prior` gives the
chance of every spread, so that evidence can be averaged over them all.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .groups import Grouping, renumbered, totals

MIN_EVALUATORS = 5  # with fewer, an outlier cannot be told from the spread
MEDIAN_OF_CHI_SQUARE = 0.454936
_SCREEN_SDS = 4
_SCREENED_EFFICIENCY = 0.9  # degrees of freedom that each evaluator who passes the screen gives
# In within-evaluator SDs. Their prior is half a t distribution.
_SPREADS = np.array(
    [0.02, 0.06, 0.1, 0.13, 0.16, 0.2, 0.25, 0.31, 0.39, 0.5, 0.66, 0.9, 1.3, 2, 3.5, 8]
)
_PRIOR_SCALE, _PRIOR_DF, _LIGHT_TAIL_DF = 0.125, 3, 12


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

    def added_df(self, own: Floats, df: Floats) -> Floats:
        """Satterthwaite's (1946) degrees of freedom for `own` variances plus the spread."""
        doubt = own**2 / df + self.variance * (self.variance + 2 * self.noise) / self.df
        return np.maximum((own + self.variance) ** 2 / doubt, 1)


def estimate_spread(effects: Floats, noise: Floats, site: Ints) -> Spread:
    """A median-based start screens out outliers; the rest give the moment estimate
    of DerSimonian and Kacker (2007).
    """
    site = renumbered(site)[0]
    squares = Grouping(site).from_median(effects) ** 2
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


def spread_prior(least: float, light_tail: bool) -> tuple[Floats, Floats]:
    """The spreads to try, and the chance of each. Those under the least hand their chance to it."""
    df = _LIGHT_TAIL_DF if light_tail else _PRIOR_DF
    mass = (1 + (_SPREADS / _PRIOR_SCALE) ** 2 / df) ** (-(df + 1) / 2) * np.gradient(_SPREADS)
    spreads, merged = np.unique(np.maximum(_SPREADS, least), return_inverse=True)
    return spreads, np.bincount(merged, mass) / mass.sum()


def learnt_priors(prior: Floats, log_likelihood: Floats) -> Floats:
    """Empirical Bayes: the other columns' posteriors, with room for a column unlike them all."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=0)) + 1e-200
    priors, others = prior[:, None], likelihood.shape[1] - 1
    for _ in range(6):
        posterior = likelihood * priors
        posterior /= posterior.sum(axis=0)
        elsewhere = np.maximum(posterior.sum(axis=1, keepdims=True) - posterior, 0)
        priors = 0.9 * (elsewhere + prior[:, None]) / (others + 1) + 0.1 * prior[:, None]
    return priors
