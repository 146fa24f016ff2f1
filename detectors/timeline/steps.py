"""Finds gross, abrupt and lasting changes in the level of a series.

Cuts are proposed by moving means and by the cumulative sum, and removed from the weakest up. Those
that remain are judged by medians. The constants were set on benchmarks/timeline.py.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..fences import robust_sd

FEWEST = 10  # values on each side
# Pounds for kilograms, at 2.2, is about the smallest factor between two units.
LEAST_FACTOR = 1.8
# Gross is that factor and two SDs of the values, or else a tenth and four SDs.
_SDS_WITH_FACTOR, _SDS_ALONE, _SMALLEST_FACTOR = 2, 4, 1.1
_STANDARD_ERRORS = 7
# A proposed cut, which rests on few values, need only reach this share of a gross change.
_LENIENCE = 0.75
_CUTS_EACH_WAY = 3
# The change at the cut is this share of the whole, and this many times the drift on either side.
_SHARE_AT_CUT, _TIMES_THE_DRIFT = 0.7, 4
_DAYS_AT_CUT = 3
# A season takes about this long to turn. Without dates, rows stand in for days.
_RAMP_DAYS, _RAMP_ROWS, _RAMPS_TRIED, _GAIN_OVER_RAMPS = 120, 30, 9, 14
# What is measured in one place a day changes from day to day, so a level needs several days.
_DAYS_BEFORE, _DAYS_AFTER = 4, 2
# Growth or a season can hide in a pause of more than this share of the time before it.
_LONGEST_PAUSE = 0.5
_FEWEST_DISTINCT, _SORTED = 8, 0.95
_ONE_SIDED, _ITS_SDS = 0.9, 1.2816  # a quantile, and where it lies in a normal distribution
# A level that changes more often than this is one that comes and goes.
_MOST_STEPS = 3


@dataclass(frozen=True)
class Step:
    earlier: Ints  # the places in the series that have the old level
    later: Ints  # those that have the new one
    size: float  # the logarithm of the factor, or a difference where values can be negative
    is_ratio: bool
    apart: float  # in SDs of the values
    threshold: float  # on `apart`
    has_ended: bool = False  # the old level came back


def find_steps(values: Floats, day: Floats | None) -> list[Step]:
    """`values` (n,) are in order, and may hold NaN. Without `day` (n,), each stands alone."""
    is_ratio = bool((values < 0).sum() <= 0.02 * (values > 0).sum())
    steps = _steps(values, day, is_ratio=is_ratio)
    # A device that has begun to record 0 shows in no ratio.
    if is_ratio and not steps and (values <= 0).sum() >= FEWEST:
        return _steps(values, day, is_ratio=False)
    return steps


def _steps(values: Floats, day: Floats | None, *, is_ratio: bool) -> list[Step]:
    places = np.flatnonzero(values > 0 if is_ratio else np.isfinite(values))
    if len(places) < 3 * FEWEST:
        return []
    x = np.log(values[places]) if is_ratio else values[places]
    series = _Series(x, None if day is None else np.floor(day[places]), is_ratio)
    bounds, judged = series.confirmed([0, *series.cuts(), len(x)])
    if not judged or len(judged) > _MOST_STEPS:
        return []
    moves = np.sign(np.diff(x))
    if abs(moves.sum()) > _SORTED * np.abs(moves).sum():
        return []
    steps, returned = [], False
    for place, (size, apart) in enumerate(judged):
        if returned:
            returned = False
            continue
        first, cut, end, beyond = [*bounds, len(x)][place : place + 4]
        old, new = np.median(x[first:cut]), series.at_new_level(first, cut, end)
        returned = end < len(x) and bool(abs(np.median(x[end:beyond]) - old) < abs(size) / 3)
        earlier = np.setdiff1d(np.arange(first, cut), new)
        limit = series.sds_needed(size)
        steps.append(Step(places[earlier], places[new], size, is_ratio, apart, limit, returned))
    return steps


@dataclass(frozen=True)
class _Series:
    x: Floats
    day: Floats | None
    is_ratio: bool

    def sds_needed(self, size: float) -> float:
        if self.is_ratio and abs(size) < np.log(_SMALLEST_FACTOR):
            return np.inf
        is_large = self.is_ratio and abs(size) >= np.log(LEAST_FACTOR)
        return _SDS_WITH_FACTOR if is_large else _SDS_ALONE

    def cuts(self) -> list[int]:
        """Where the mean changes by nearly enough."""
        x, n = self.x, len(self.x)
        noise = robust_sd(np.diff(x)) / np.sqrt(2)
        # A running median of three keeps single errors from proposing cuts.
        left, right = np.r_[x[1], x[:-1]], np.r_[x[1:], x[-2]]
        smooth = np.clip(x, np.minimum(left, right), np.maximum(left, right))
        sums = np.r_[0, np.cumsum(smooth - smooth.mean())]

        def strength(size: float) -> float:
            return abs(size) / _LENIENCE / self.sds_needed(size / _LENIENCE)

        def mean(first: int, end: int) -> float:
            return float(sums[end] - sums[first]) / (end - first)

        jumps = (sums[2 * FEWEST :] - 2 * sums[FEWEST:-FEWEST] + sums[: -2 * FEWEST]) / FEWEST
        if strength(float(np.abs(jumps).max())) <= noise:
            return []
        proposed = {_best_cut(sums, 0, n)}
        for signed in (jumps.copy(), -jumps):
            for _ in range(_CUTS_EACH_WAY):
                peak = int(signed.argmax())
                if signed[peak] <= 0 or strength(float(signed[peak])) <= noise:
                    break
                proposed.add(peak + FEWEST)
                signed[max(0, peak - FEWEST) : peak + FEWEST] = -np.inf
        bounds = [0, *sorted(proposed), n]
        while len(bounds) > 2:
            sizes = np.diff([mean(*part) for part in pairwise(bounds)])
            lengths = np.diff(bounds)
            kept = np.array([strength(size) for size in sizes]) > noise
            kept &= np.minimum(lengths[1:], lengths[:-1]) >= FEWEST
            if kept.all():
                break
            evidence = np.abs(sizes) / np.sqrt(1 / lengths[1:] + 1 / lengths[:-1])
            del bounds[1 + int(np.where(kept, np.inf, evidence).argmin())]
        for place in range(1, len(bounds) - 1):
            bounds[place] = _best_cut(sums, bounds[place - 1], bounds[place + 1])
        return bounds[1:-1]

    def confirmed(self, bounds: list[int]) -> tuple[list[int], list[tuple[float, float]]]:
        """Drops the cuts that fail, the smallest first. Gives the bounds and each cut's figures."""
        judge = cache(self._judge)
        while True:
            judged = [judge(*bounds[place : place + 3]) for place in range(len(bounds) - 2)]
            if all(judged):
                return bounds, [found for found in judged if found]
            sizes = np.abs(np.diff([self.x[first:end].mean() for first, end in pairwise(bounds)]))
            del bounds[1 + int(np.where([bool(found) for found in judged], np.inf, sizes).argmin())]

    def _judge(self, first: int, cut: int, end: int) -> tuple[float, float] | None:
        """The change's size, and that in SDs, if it is gross and abrupt."""
        before, after = self.x[first:cut], self.x[cut:end]
        size = float(np.median(after) - np.median(before))
        if max(len(np.unique(before)), len(np.unique(after))) < _FEWEST_DISTINCT:
            return None
        # The old values may have a long tail toward the new level.
        tail = np.quantile(np.sign(size) * (before - np.median(before)), _ONE_SIDED) / _ITS_SDS
        spreads = (robust_sd(side - np.median(side)) for side in (before, after))
        spread = max(*spreads, float(tail)) or float(after.std())
        if not spread:
            return None
        apart = abs(size) / spread
        error = np.sqrt(1 / len(before) + 1 / len(after))
        if apart < max(self.sds_needed(size), _STANDARD_ERRORS * error):
            return None
        width = FEWEST
        if self.day is not None:
            days_before, days_after = np.unique(self.day[first:cut]), np.unique(self.day[cut:end])
            needed = _DAYS_AFTER if end == len(self.x) else _DAYS_BEFORE
            if len(days_before) < _DAYS_BEFORE or len(days_after) < needed:
                return None
            pause = np.diff(self.day[cut - FEWEST // 2 : cut + FEWEST // 2]).max()
            if pause > _LONGEST_PAUSE * np.ptp(days_before):
                return None
            width = max(width, _DAYS_AT_CUT * int((self.day == self.day[cut]).sum()))
        far_before, near_before = _two_medians(before[::-1], width)[::-1]
        near_after, far_after = _two_medians(after, width)
        at_cut = (near_after - near_before) / size
        drift = (near_before - far_before + far_after - near_after) / size / 2
        is_abrupt = at_cut >= max(_SHARE_AT_CUT, _TIMES_THE_DRIFT * drift)
        if not is_abrupt or self._gain_over_ramps(first, cut, end, spread) < _GAIN_OVER_RAMPS:
            return None
        return size, apart

    def _gain_over_ramps(self, first: int, cut: int, end: int, spread: float) -> float:
        """How much better a step fits than any ramp as slow as a season, in variances.

        Where values are few and far between, a season looks abrupt, and this stays small.
        """
        time = np.arange(len(self.x)) if self.day is None else self.day
        ramp = _RAMP_ROWS if self.day is None else _RAMP_DAYS
        low, high = np.searchsorted(time, [time[cut] - ramp, time[cut] + ramp])
        near = np.arange(max(first, min(low, cut - FEWEST)), min(end, max(high, cut + FEWEST)))
        levels = np.median(self.x[first:cut]), np.median(self.x[cut:end])
        x = np.clip(self.x[near], min(levels) - 3 * spread, max(levels) + 3 * spread)
        starts = time[cut] - ramp * np.linspace(0, 1, _RAMPS_TRIED)[:, None]
        shapes = np.vstack([near >= cut, np.clip((time[near] - starts) / ramp, 0, 1)])
        shapes -= shapes.mean(axis=1, keepdims=True)
        explained = (shapes @ x) ** 2 / np.maximum((shapes**2).sum(axis=1), 1e-12)
        return float(explained[0] - explained[1:].max()) / spread**2

    def at_new_level(self, first: int, cut: int, end: int) -> Ints:
        """A day's rows are in no known order, so on the first and last day the value decides."""
        inside = np.zeros(len(self.x), dtype=bool)
        inside[cut:end] = True
        if self.day is not None:
            old, new = np.median(self.x[first:cut]), np.median(self.x[cut:end])
            edges = [cut - 1, cut] + ([end - 1, end] if end < len(self.x) else [])
            unsure = np.isin(self.day, self.day[edges])
            inside[unsure] = (np.abs(self.x - new) < np.abs(self.x - old))[unsure]
        return np.flatnonzero(inside)


def _best_cut(sums: Floats, first: int, end: int) -> int:
    """The least-squares place of one change in the mean, from the cumulative sums."""
    cuts = np.arange(first + FEWEST, end - FEWEST + 1)
    share = (cuts - first) / (end - first)
    excess = sums[cuts] - sums[first] - share * (sums[end] - sums[first])
    return int(cuts[(excess**2 / (share * (1 - share))).argmax()])


def _two_medians(x: Floats, width: int) -> tuple[float, float]:
    """Of the first `width` values and of the next, or of the halves of a short series."""
    width = min(width, len(x) // 2)
    return float(np.median(x[:width])), float(np.median(x[width : 2 * width]))
