"""Evidence that an evaluator differs from colleagues by more than good evaluators differ.

In units of the within-evaluator SD, a good evaluator's mean is N(mu, v + tau^2): v is sampling
noise and tau is the harmless spread. The evidence is a ratio of predictive densities, fault over
no fault, each averaged over what the colleagues say about mu and tau. It extends the normal
mixture of Robbins (1970), so it may be looked at every night, and ratios may be averaged however
they depend on each other (Vovk and Wang 2021, proposition 3.1). Colleagues may be at fault too,
as in the contamination model of Box and Tiao (1968).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Flags, Floats, Ints

Direction = Literal["high", "low", "both"]

_SPREADS = np.array(
    [0.02, 0.06, 0.1, 0.13, 0.16, 0.2, 0.25, 0.31, 0.39, 0.5, 0.66, 0.9, 1.3, 2, 3.5, 8]
)
_PRIOR_SCALE, _PRIOR_DF, _LIGHT_DF = 0.125, 3, 12  # the spread's prior is half a t distribution
_FAULTY_SHARE = 0.02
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
    error: Floats  # the SD of a good evaluator's deviation, harmless spread included
    spread: Floats  # tau, as the colleagues show it
    compared: Flags  # the evaluator and at least one colleague have a value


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
    stratum: Ints | None = None,
    evaluator: Ints | None = None,
    *,
    direction: Direction = "both",
    least_spread: float = 0.0,
    share_spread: bool = False,
    usually_alike: bool = False,
) -> Evidence:
    """`means` and their sampling `variances` are (rows, columns) or (rows,); NaN means no value.

    A row is one evaluator in one `stratum`. Each stratum has its own mu, and all share tau. Where
    people work in several strata, `evaluator` numbers each row's from 0 up, and the result has
    one row for each. The two evaluators of a stratum of two get the same evidence.

    `least_spread` is a difference that never matters, however alike the colleagues are. With
    `share_spread`, each column's prior for tau is learnt from the other columns. `usually_alike`
    gives that prior a light tail, for matters in which good evaluators have no cause to differ.
    """
    rows = len(means)
    strata = Grouping(np.zeros(rows, dtype=np.int64) if stratum is None else stratum)
    staff = None if evaluator is None else Grouping(evaluator)
    mean, variance = means.reshape(rows, -1), variances.reshape(rows, -1)
    spreads, prior = _prior(least_spread, _LIGHT_DF if usually_alike else _PRIOR_DF)
    step = max(1, _CELLS_AT_ONCE // (rows * len(spreads)))
    blocks = [slice(start, start + step) for start in range(0, mean.shape[1], step)]
    fits = [_fit(mean[:, block], variance[:, block], strata, spreads) for block in blocks]
    likelihood = np.concatenate([fit.log_likelihood for fit in fits], axis=1)
    priors = _learnt(prior, likelihood) if share_spread else prior[:, None]
    posterior = likelihood + np.log(priors)
    parts = [
        _judge(fit, posterior[:, block], strata, staff, spreads, direction)
        for fit, block in zip(fits, blocks, strict=True)
    ]
    shape = (-1, *means.shape[1:])
    return Evidence(*(np.hstack(part).reshape(shape) for part in zip(*parts, strict=True)))


class Grouping:
    """Sums and medians over groups of rows, which are an array's last axis but one."""

    def __init__(self, labels: Ints) -> None:
        self.codes = np.unique(labels, return_inverse=True)[1]
        self._order = np.argsort(self.codes, kind="stable")
        self._starts = np.flatnonzero(np.diff(self.codes[self._order], prepend=-1))

    def sum(self, values: Floats | Ints | Flags) -> Floats:
        if len(self._starts) == 1:
            return values.sum(axis=-2, keepdims=True, dtype=np.float64)
        return np.add.reduceat(values[..., self._order, :], self._starts, -2, dtype=np.float64)

    def to_rows(self, values: Floats) -> Floats:
        """Each group's value beside its rows, or ready to be broadcast to them."""
        return values if len(self._starts) == 1 else values[..., self.codes, :]

    def median(self, values: Floats) -> Floats:
        """Of (rows, columns), leaving out NaN."""
        order = np.argsort(values, axis=0)
        order = np.take_along_axis(order, np.argsort(self.codes[order], 0, kind="stable"), 0)
        ranked = np.take_along_axis(values, order, 0)
        count = np.maximum(self.sum(~np.isnan(values)).astype(np.int64), 1)
        middles = (self._starts[:, None] + place for place in ((count - 1) // 2, count // 2))
        lower, upper = (np.take_along_axis(ranked, middle, 0) for middle in middles)
        return (lower + upper) / 2


@dataclass(frozen=True)
class _Fit:
    mean: Floats  # (rows, columns) from the stratum's median; 0 where not compared
    variance: Floats
    compared: Flags
    paired: Flags  # the stratum has two values in this column
    centre: Floats  # (spreads, strata, columns) mu
    log_likelihood: Floats  # (spreads, columns) with mu integrated out


def _prior(least_spread: float, df: float) -> tuple[Floats, Floats]:
    """The spreads tried, and the chance of each. Those under the least hand their chance to it."""
    density = (1 + (_SPREADS / _PRIOR_SCALE) ** 2 / df) ** (-(df + 1) / 2)
    mass = density * np.gradient(_SPREADS)
    spreads, merged = np.unique(np.maximum(_SPREADS, least_spread), return_inverse=True)
    return spreads, np.bincount(merged, mass) / mass.sum()


def _learnt(prior: Floats, log_likelihood: Floats) -> Floats:
    """Empirical Bayes: the other columns' posteriors, with room for a column unlike them all."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=0)) + _TINY
    priors, others = prior[:, None], likelihood.shape[1] - 1
    for _ in range(6):
        posterior = likelihood * priors
        posterior /= posterior.sum(axis=0)
        elsewhere = np.maximum(posterior.sum(axis=1, keepdims=True) - posterior, 0)
        priors = 0.9 * (elsewhere + prior[:, None]) / (others + 1) + 0.1 * prior[:, None]
    return priors


def _mixture(gap: Floats, variance: Floats, tau2: Floats) -> tuple[Floats, Floats]:
    """A colleague's density at `gap` from mu, and their weight in estimating mu."""
    narrow = 1 / (variance + tau2)
    wide = 1 / (variance + (1 + 10 * tau2))
    square = -0.5 * gap * gap
    good = (1 - _FAULTY_SHARE) * np.sqrt(narrow) * np.exp(np.maximum(square * narrow, -200))
    # The tail of a t with 2 df, so that one absurd value does not drag tau up.
    tail = 1 - square * wide
    faulty = _FAULTY_SHARE * _T2 * np.sqrt(wide / tail) / tail
    density = good + faulty
    return density, (good * narrow + faulty * wide / tail) / density


def _fit(mean: Floats, variance: Floats, strata: Grouping, spreads: Floats) -> _Fit:
    known = np.isfinite(mean) & np.isfinite(variance)
    count = strata.to_rows(strata.sum(known))
    compared, paired = known & (count > 1), known & (count == 2)
    mean = np.where(known, mean, np.nan)
    mean = np.where(compared, mean - strata.to_rows(strata.median(mean)), 0)
    variance, tau2 = np.where(compared, variance, 1), spreads[:, None, None] ** 2
    # One reweighting step from the median.
    weight = _mixture(mean, variance, tau2)[1] * compared
    centre = strata.sum(weight * mean) / (strata.sum(weight) + _TINY)
    density, weight = _mixture(mean - strata.to_rows(centre), variance, tau2)
    weight *= compared & ~paired
    total = strata.sum(weight)
    own = np.log(density) * compared
    if paired.any():
        both = strata.to_rows(strata.sum(variance * paired))
        own = np.where(paired, np.log(_mixture(2 * mean, both + tau2, tau2)[0]) / 2, own)
    likelihood = own.sum(axis=1) - np.log(np.where(total > 0, total, 1)).sum(axis=1) / 2
    return _Fit(mean, variance, compared, paired, centre, likelihood)


def _judge(
    fit: _Fit,
    log_posterior: Floats,
    strata: Grouping,
    staff: Grouping | None,
    spreads: Floats,
    direction: Direction,
) -> tuple[Floats, Floats, Floats, Floats, Flags]:
    """Takes each row out of the fit, and holds it against what the rest predict."""
    tau2, compared = spreads[:, None, None] ** 2, fit.compared
    gap = fit.mean - strata.to_rows(fit.centre)
    density, weight = _mixture(gap, fit.variance, tau2)
    if fit.paired.any():
        weight = np.where(fit.paired, 1 / (fit.variance + tau2), weight)
    weight *= compared
    total, pull = strata.to_rows(strata.sum(weight)), weight * gap
    rest = np.maximum(total - weight, 1e-12)
    moved = (strata.to_rows(strata.sum(pull)) - pull) / rest
    gap, doubt = gap - moved, 1 / rest
    own = np.log(density * np.sqrt(rest / (total + _TINY))) - 0.5 * moved * moved * rest
    if fit.paired.any():
        own = np.where(fit.paired, np.log(_mixture(gap, fit.variance + doubt, tau2)[0]), own)
    own *= compared
    noise = fit.variance + doubt
    if staff is not None:
        # An evaluator takes their harmless difference to every stratum, and colleagues may too.
        lasting = doubt * tau2 / (fit.variance + tau2)
        share = compared / noise
        share /= staff.to_rows(staff.sum(share)) + _TINY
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
    return (
        np.where(compared, log_ratio, 0),
        np.where(compared, deviation, np.nan),
        np.where(compared, np.sqrt(variance), np.nan),
        np.where(compared, np.sqrt(spread2), np.nan),
        compared,
    )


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
    toward = gap if direction == "high" else -gap
    far += np.log(2) + log_ndtr(toward * np.sqrt(1 / variance - 1 / gross))
    return np.logaddexp((high if direction == "high" else low) + np.log(1 - _GROSS_SHARE), far)
