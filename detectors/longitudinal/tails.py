"""How far sound prediction errors stray, estimated from the errors themselves."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Floats
from ..fences import robust_sd

# Past the last edge, gross errors may outnumber sound values, so only the count there is used.
_EDGES = np.linspace(0, 4, 17)
_HEAVINESS = np.linspace(1e-4, 1 / 3, 41)  # 1 / degrees of freedom
_SCALES = np.geomspace(0.7, 1.3, 81)
# A few hundred values say little of their tails. This SD holds their heaviness near zero.
_HEAVINESS_PRIOR = 0.1
# Fitted tails fall a little short of real ones, so the limit eases at this share of the usual rate.
_EASING = 1 / 3
# Errors of one size near the last edge form a hump, half of which lies inside it. Sound tails fall
# steadily. So a hump counts only if it fits better than any wider normal added in its place.
_HUMP_EDGES = np.append(_EDGES, [4.5, 5, 5.5, 6, 7])
_HUMP_CENTRES, _HUMP_SHARES = (4, 5), 0.001 * 2.0 ** np.arange(6)
_WIDER_SDS, _WIDER_SHARES = (2, 3, 4, 6), 0.002 * 2.0 ** np.arange(6)
# In log likelihood: the least that gave clean simulated cohorts no more findings.
_HUMP_GAIN = 1.5
_MOST_BANDS, _FEWEST_IN_BAND, _ENOUGH = 8, 60, 20_000


@dataclass(frozen=True)
class Tails:
    """Student's t, stretched by `scale`."""

    scale: float
    df: float

    def chance(self, z: Floats) -> Floats:
        """Of lying further than `z` from zero, on either side."""
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.df, -np.abs(z) / self.scale))

    def reach(self, chance: float) -> float:
        from scipy.special import stdtrit

        return float(-self.scale * stdtrit(self.df, chance / 2))

    def limit(self, z: Floats, alpha: float) -> float:
        """One limit for all of `z`, which a clean study crosses with chance `alpha`."""
        sizes = np.abs(z[np.isfinite(z)])
        candidates = self.chance(sizes[sizes > self.reach(alpha)])
        return self.reach(max(alpha / len(sizes), step_up(candidates, len(sizes), _EASING * alpha)))


def step_up(chances: Floats, tests: int, alpha: float) -> float:
    """The cut-off of Benjamini and Hochberg (1995), from the smallest chances of `tests` tests.

    It is Bonferroni's where there is at most one finding, and eases as findings grow in number.
    """
    cuts = alpha * np.arange(1, len(chances) + 1) / max(tests, 1)
    return float(cuts[np.sort(chances) <= cuts].max(initial=alpha / max(tests, 1)))


def fit_tails(z: Floats, df: float) -> Tails:
    """Grouped maximum likelihood, for `z` with a robust SD near 1 that rests on `df` values.

    Any share of the values may be gross errors beyond the last edge, so those cannot make the
    tails look heavy and thus hide each other. Nor can a hump of errors around that edge.
    """
    sizes = np.abs(z[np.isfinite(z)])
    likelihood = _log_likelihood(sizes, _EDGES, *_plain_bins())
    if (sizes > _EDGES[-1]).any():
        humped, steady = (_log_likelihood(sizes, _HUMP_EDGES, *bins) for bins in _mixed_bins())
        if humped.max() > steady.max() + _HUMP_GAIN:
            likelihood = humped.max(axis=0)
    heaviness, scale = np.unravel_index(likelihood.argmax(), likelihood.shape)
    return Tails(float(_SCALES[scale]), float(1 / (_HEAVINESS[heaviness] + 1 / max(df, 1))))


def _log_likelihood(sizes: Floats, edges: Floats, log_shares: Floats, beyond: Floats) -> Floats:
    """(..., heaviness, scale) With the prior. At least the share `beyond` lies past the edges."""
    counts = np.bincount(np.searchsorted(edges, sizes, side="right") - 1, minlength=len(edges))
    outside = np.clip(counts[-1] / len(sizes), beyond, 1 - 1e-9)
    likelihood = log_shares @ counts[:-1] + counts[:-1].sum() * np.log1p(-outside)
    likelihood += counts[-1] * np.log(outside) - (_HEAVINESS[:, None] / _HEAVINESS_PRIOR) ** 2 / 2
    return np.asarray(likelihood)


def _beyond(edges: Floats) -> Floats:
    """(heaviness, scale, edges) The share of Student's t past each edge."""
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(1 / _HEAVINESS[:, None, None], -edges / _SCALES[:, None]))


def _log_shares(bins: Floats) -> Floats:
    return np.asarray(np.log(bins / bins.sum(axis=-1, keepdims=True)))


@cache
def _plain_bins() -> tuple[Floats, Floats]:
    """By heaviness and scale: each bin's log share of what is inside, and the share outside."""
    beyond = _beyond(_EDGES)
    return _log_shares(-np.diff(beyond)), beyond[..., -1]


@cache
def _mixed_bins() -> list[tuple[Floats, Floats]]:
    """The same with each hump mixed in, and with each wider normal or none."""
    from scipy.special import ndtr

    beyond = _beyond(_HUMP_EDGES)
    humps = [(w, ndtr(_HUMP_EDGES - centre)) for centre in _HUMP_CENTRES for w in _HUMP_SHARES]
    wider = [(w, 2 * ndtr(_HUMP_EDGES / sd)) for sd in _WIDER_SDS for w in _WIDER_SHARES]
    mixtures = (
        np.array([np.diff(w * below - (1 - w) * beyond) for w, below in parts])
        for parts in (humps, [(0, _HUMP_EDGES), *wider])
    )
    return [(_log_shares(bins), beyond[..., -1]) for bins in mixtures]


@dataclass(frozen=True)
class ErrorScale:
    """The factor by which errors exceed the model's SD, by time and by the expected value."""

    overall: float
    by_time: tuple[Floats, Floats]  # the bands' centres and factors
    by_size: tuple[Floats, Floats]

    def at(self, time: Floats, size: Floats) -> Floats:
        return np.asarray(
            self.overall * np.interp(time, *self.by_time) * np.interp(size, *self.by_size)
        )


def fit_scatter(z: Floats, time: Floats, size: Floats) -> ErrorScale:
    rows = np.flatnonzero(np.isfinite(z))
    if len(rows) > _ENOUGH:
        # At random, as a stride could meet the same visit of every participant.
        rows = rows[np.random.default_rng(0).integers(len(rows), size=_ENOUGH)]
    z, time, size = z[rows], time[rows], size[rows]
    by_time = _bands(z, time)
    z = z / np.interp(time, *by_time)
    by_size = _bands(z, size)
    return ErrorScale(robust_sd(z / np.interp(size, *by_size)), by_time, by_size)


def _bands(z: Floats, along: Floats) -> tuple[Floats, Floats]:
    """Each band's robust SD over the whole's, shrunk as James and Stein (1961) do."""
    count = min(_MOST_BANDS, len(z) // _FEWEST_IN_BAND)
    if count < 2:
        return np.zeros(1), np.ones(1)
    edges = np.unique(np.quantile(along, np.arange(1, count) / count))
    band = np.searchsorted(edges, along, side="right")
    members = [np.flatnonzero(band == b) for b in np.flatnonzero(np.bincount(band))]
    centres = np.array([np.median(along[rows]) for rows in members])
    sizes = np.array([len(rows) for rows in members])
    logs = np.log([max(robust_sd(z[rows]), 1e-9) for rows in members])
    logs -= np.average(logs, weights=sizes)
    noise = 1.36 / sizes  # the variance of the log of a normal sample's median size
    # Twice the noise is taken off, so that chance alone seldom narrows a band.
    signal = max(np.average(logs**2 - 2 * noise, weights=sizes), 0)
    return centres, np.exp(logs * signal / (signal + noise))
