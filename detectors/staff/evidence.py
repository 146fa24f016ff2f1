"""Evidence against an evaluator, as likelihood ratios that may be looked at every night.

With no fault such a ratio is a martingale of mean 1, so by Ville's inequality it ever passes
1 / alpha with probability at most alpha. With estimated variances that is approximate. Ratios may
be averaged however they depend on each other (Vovk and Wang 2021, proposition 3.1).

`log_mixture_ratio` takes good evaluators to be alike. `weigh_evidence` lets them differ: in units
of the within-evaluator SD, a good evaluator's mean is N(mu, v + tau^2), where v is sampling noise
and tau the harmless spread. Its ratio is of predictive densities, fault over no fault, each
averaged over what the colleagues say about mu and tau. Colleagues may be at fault too, as in the
contamination model of Box and Tiao (1968).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Flags, Floats
from .design import Posts, posts_of
from .groups import Grouping
from .spread import learnt_priors, spread_prior

Direction = Literal["high", "low", "both"]

FAULTY_SHARE = 0.02  # of the colleagues, before the data
# A fault is a shift of about one SD. One in ten is far larger.
_SHIFT, _SHIFT_VARIANCE, _GROSS_SHARE, _GROSS_VARIANCE = 0.9, 0.1, 0.1, 4.0
_CELLS_AT_ONCE = 60_000  # keeps the work in the processor's cache
_TINY = 1e-200
_T2 = np.sqrt(np.pi) / 2  # the peak of a t density with 2 df over a normal's


@dataclass(frozen=True)
class Evidence:
    """Every array is (evaluators, columns), or (evaluators,) if one column was given that way."""

    log_ratio: Floats  # 0 where the evaluator was not compared
    deviation: Floats  # from the colleagues; NaN where not compared
    compared: Flags  # the evaluator and at least one colleague have a value


def toward_risk(deviation: Floats, direction: Direction) -> Floats:
    """How far each deviation lies on a side that matters; negative on a harmless side."""
    if direction == "both":
        return np.abs(deviation)
    return deviation if direction == "high" else -deviation


def log_mixture_ratio(z: Floats, variance: Floats, prior_variance: Floats | float) -> Floats:
    """Robbins' (1970) normal mixture, for true deviations drawn from N(0, s).

    It is the log of sqrt(v / (v + s)) exp(z^2 s / (2 (v + s))).
    """
    gain = prior_variance / variance
    return (z**2 * gain / (1 + gain) - np.log1p(gain)) / 2


def log_boundary(alpha: float, evaluators: int) -> float:
    """Evidence past this confirms. The evaluators share one alpha."""
    return float(np.log(evaluators) - np.log(alpha))


def log_average(log_ratios: Floats, weights: Floats | Flags, axis: int = -1) -> Floats:
    """The log of a weighted mean of ratios; 0 where nothing has weight."""
    weights = weights * np.ones(log_ratios.shape)
    counted = np.where(weights > 0, log_ratios, -1e300)
    top = counted.max(axis=axis, keepdims=True, initial=-1e300)
    total = weights.sum(axis=axis)
    mean = (weights * np.exp(counted - top)).sum(axis=axis) / np.where(total > 0, total, 1)
    return np.where(total > 0, top.squeeze(axis) + np.log(mean + _TINY), 0.0)


def weigh_evidence(
    means: Floats,
    variances: Floats,
    posts: Posts | None = None,
    *,
    direction: Direction = "both",
    least_spread: float = 0.0,
    share_spread: bool = False,
    usually_alike: bool = False,
    faulty_share: float = FAULTY_SHARE,
) -> Evidence:
    """`means` and their sampling `variances` are (posts, columns) or (posts,); NaN means no value.

    The result has a row for each evaluator. Each site has its own mu, and all share tau. The two
    evaluators of a site of two get the same evidence. Without `posts`, all work at one site.

    `least_spread` is a difference that never matters, however alike the colleagues are. With
    `share_spread`, each column's prior for tau is learnt from the other columns. `usually_alike`
    gives that prior a light tail, for matters in which good evaluators have no cause to differ.
    """
    rows = len(means)
    posts = posts or posts_of(np.arange(rows), None)
    mean, variance = means.reshape(rows, -1), variances.reshape(rows, -1)
    spreads, prior = spread_prior(least_spread, usually_alike)
    step = max(1, _CELLS_AT_ONCE // (rows * len(spreads)))
    blocks = [slice(start, start + step) for start in range(0, mean.shape[1], step)]
    fits = [_fit(mean[:, b], variance[:, b], posts.by_site, spreads, faulty_share) for b in blocks]
    likelihood = np.concatenate([fit.log_likelihood for fit in fits], axis=1)
    priors = learnt_priors(prior, likelihood) if share_spread else prior[:, None]
    posterior = likelihood + np.log(priors)
    parts = [
        _judge(fit, posterior[:, block], posts, spreads, direction)
        for fit, block in zip(fits, blocks, strict=True)
    ]
    shape = (-1, *means.shape[1:])
    return Evidence(*(np.hstack(part).reshape(shape) for part in zip(*parts, strict=True)))


@dataclass(frozen=True)
class _Fit:
    mean: Floats  # (rows, columns) from the site's median; 0 where not compared
    variance: Floats
    compared: Flags
    paired: Flags  # the site has two values in this column
    centre: Floats  # (spreads, sites, columns) mu
    log_likelihood: Floats  # (spreads, columns) with mu integrated out
    faulty_share: float


def _mixture(gap: Floats, variance: Floats, tau2: Floats, share: float) -> tuple[Floats, Floats]:
    """A colleague's density at `gap` from mu, and their weight in estimating mu."""
    narrow = 1 / (variance + tau2)
    wide = 1 / (variance + (1 + 10 * tau2))
    square = -0.5 * gap * gap
    good = (1 - share) * np.sqrt(narrow) * np.exp(np.maximum(square * narrow, -200))
    # The tail of a t with 2 df, so that one absurd value does not drag tau up.
    tail = 1 - square * wide
    faulty = share * _T2 * np.sqrt(wide / tail) / tail
    density = good + faulty
    return density, (good * narrow + faulty * wide / tail) / density


def _fit(mean: Floats, variance: Floats, sites: Grouping, spreads: Floats, share: float) -> _Fit:
    known = np.isfinite(mean) & np.isfinite(variance)
    count = sites.total(known)
    compared, paired = known & (count > 1), known & (count == 2)
    mean = np.where(compared, sites.from_median(np.where(known, mean, np.nan)), 0)
    variance, tau2 = np.where(compared, variance, 1), spreads[:, None, None] ** 2
    # One reweighting step from the median.
    weight = _mixture(mean, variance, tau2, share)[1] * compared
    centre = sites.sum(weight * mean) / (sites.sum(weight) + _TINY)
    density, weight = _mixture(mean - sites.to_rows(centre), variance, tau2, share)
    weight *= compared & ~paired
    total = sites.sum(weight)
    own = np.log(density) * compared
    if paired.any():
        both = sites.total(variance * paired)
        own = np.where(paired, np.log(_mixture(2 * mean, both + tau2, tau2, share)[0]) / 2, own)
    likelihood = own.sum(axis=1) - np.log(np.where(total > 0, total, 1)).sum(axis=1) / 2
    return _Fit(mean, variance, compared, paired, centre, likelihood, share)


def _judge(
    fit: _Fit, log_posterior: Floats, posts: Posts, spreads: Floats, direction: Direction
) -> tuple[Floats, Floats, Flags]:
    """Takes each row out of the fit, and holds it against what the rest predict."""
    sites, staff = posts.by_site, posts.by_evaluator
    tau2, compared = spreads[:, None, None] ** 2, fit.compared
    gap = fit.mean - sites.to_rows(fit.centre)
    density, weight = _mixture(gap, fit.variance, tau2, fit.faulty_share)
    if fit.paired.any():
        weight = np.where(fit.paired, 1 / (fit.variance + tau2), weight)
    weight *= compared
    total = sites.total(weight)
    rest = np.maximum(total - weight, 1e-12)
    moved = sites.of_others(weight * gap) / rest
    gap, doubt = gap - moved, 1 / rest
    own = np.log(density * np.sqrt(rest / (total + _TINY))) - 0.5 * moved * moved * rest
    if fit.paired.any():
        own = np.where(
            fit.paired, np.log(_mixture(gap, fit.variance + doubt, tau2, fit.faulty_share)[0]), own
        )
    own *= compared
    noise = fit.variance + doubt
    if len(posts) > posts.evaluators:
        # An evaluator takes their harmless difference to every site, and colleagues may too.
        lasting = doubt * tau2 / (fit.variance + tau2)
        share = compared / noise
        share /= staff.total(share) + _TINY
        gap, own = staff.sum(share * gap), staff.sum(own)
        noise = staff.sum(share * (share * (noise - lasting) + lasting))
        compared = staff.sum(compared) > 0
    noise = noise + tau2
    belief = log_posterior[:, None, :] - own
    belief -= belief.max(axis=0)
    good = belief - 0.5 * gap * gap / noise
    top = good.max(axis=0)
    log_good = top + np.log((np.exp(np.maximum(good - top, -200)) / np.sqrt(noise)).sum(axis=0))
    chance = np.exp(np.maximum(belief, -200))
    total = chance.sum(axis=0)
    deviation, variance, spread2 = ((chance * x).sum(axis=0) / total for x in (gap, noise, tau2))
    log_ratio = _log_faulty(deviation, variance, spread2, direction) + np.log(total) - log_good
    if direction != "both":
        # Both densities vanish far out on the harmless side, where their ratio means nothing.
        harmless = (deviation < 0) == (direction == "high")
        log_ratio = np.where(harmless, np.minimum(log_ratio, 0), log_ratio)
    return (np.where(compared, log_ratio, 0), np.where(compared, deviation, np.nan), compared)


def _log_faulty(gap: Floats, variance: Floats, tau2: Floats, direction: Direction) -> Floats:
    """The density of a faulty evaluator's deviation. Where people differ much, so do faults."""
    from scipy.special import log_ndtr

    shift = np.maximum(_SHIFT, 4 * np.sqrt(tau2))
    usual = variance + _SHIFT_VARIANCE * shift**2
    gross = variance + _GROSS_VARIANCE * shift**2
    high, low = (-0.5 * ((gap - s) ** 2 / usual + np.log(usual)) for s in (shift, -shift))
    far = np.log(_GROSS_SHARE * _T2) - 1.5 * np.log1p(gap**2 / gross / 2) - np.log(gross) / 2
    if direction == "both":
        return np.logaddexp(np.logaddexp(high, low) + np.log((1 - _GROSS_SHARE) / 2), far)
    far += np.log(2) + log_ndtr(toward_risk(gap, direction) * np.sqrt(1 / variance - 1 / gross))
    return np.logaddexp((high if direction == "high" else low) + np.log(1 - _GROSS_SHARE), far)
