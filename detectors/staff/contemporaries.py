"""Whether a gap comes from when an evaluator worked: a season, a new scale, a week without kits.

Each of their records is matched with the colleagues' nearest in time, at the same site.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints

_NEAREST = 3  # colleagues' records on each side in time, beside those at the very same time
_MOVED, _CLEAR = 2.0, 3.0  # standard errors
_LEAST_PART = 0.25  # of the gap
_STINT, _FEWEST_BESIDE = 0.35, 20  # a share of the colleagues' records, and a number of them
_HARMLESS = 0.3  # SDs of one record


@dataclass(frozen=True)
class Timeline:
    """Every array is (records,)."""

    time: Floats
    place: Floats  # sorts by site and then by time; NaN where the time is not known
    site: Ints
    order: Ints  # of the dated records, by place

    @classmethod
    def of(cls, time: Floats, site: Ints) -> "Timeline":
        dated = np.flatnonzero(np.isfinite(time))
        place = np.full(len(time), np.nan)
        place[dated] = site[dated] * len(time) + np.unique(time[dated], return_inverse=True)[1]
        return cls(time, place, site, dated[np.argsort(place[dated], kind="stable")])

    def explains(self, values: Floats, own: Flags, others: Flags) -> bool:
        """The colleagues moved the same way at those times, and no clear gap is left."""
        known = self.order[~np.isnan(values[self.order])]
        theirs = known[others[known]]
        mine = known[own[known] & np.isin(self.site[known], self.site[theirs])]
        # Most of a gap may lie in records that have no date, and then nothing can be said.
        if 2 * len(mine) <= (own & ~np.isnan(values)).sum():
            return False
        site, place, rest = self.site[theirs], self.place[theirs], values[theirs]
        first, last = (np.searchsorted(site, self.site[mine], side) for side in ("left", "right"))
        start = np.maximum(np.searchsorted(place, self.place[mine], "left") - _NEAREST, first)
        stop = np.minimum(np.searchsorted(place, self.place[mine], "right") + _NEAREST, last)
        always, then = _weights(first, last, len(rest)), _weights(start, stop, len(rest))
        moved, left = (then - always) @ rest, values[mine].mean() - then @ rest
        sd = np.sqrt(
            np.mean((rest - (np.bincount(site, rest)[site] / np.bincount(site)[site])) ** 2)
        )
        error = np.sqrt(values[mine].var() / len(mine) + sd**2 * (then @ then))
        side = np.sign(left + moved)
        noise = sd * np.linalg.norm(then - always)
        shared = side * moved > max(_MOVED * noise, _LEAST_PART * abs(left + moved)) + 1e-9
        # Someone who worked one short stint is held against the colleagues of that stint.
        span = np.quantile(self.time[mine], [0.05, 0.95])
        meanwhile = (self.time[theirs] >= span[0]) & (self.time[theirs] <= span[1])
        stint = always @ meanwhile < _STINT and 1 / (then @ then) >= _FEWEST_BESIDE
        return bool(
            (shared or (stint and side * moved > 0))
            and side * left < max(_CLEAR * error, _HARMLESS * sd)
        )


def _weights(start: Ints, stop: Ints, size: int) -> Floats:
    """Of each record, in the mean of these ranges' means."""
    share = 1 / (stop - start) / len(start)
    steps = np.bincount(start, share, size + 1) - np.bincount(stop, share, size + 1)
    return np.cumsum(steps, dtype=np.float64)[:-1]
