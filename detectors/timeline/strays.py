"""Finds dates that lie years from the rest."""

import numpy as np

from ..arrays import Flags, Floats

YEAR = 365.25
_FEWEST_DATES = 20
# One tablet of three may have lost its clock.
_LARGEST_SHARE = 0.4
# The gap is at least two years, and this many times the span of the rest.
_SHORTEST_GAP, _SPANS = 2 * YEAR, 1.5
# Retrospective dates thin out toward the past. Where the span is this many times the interquartile
# range, wide gaps come about by chance, and the gap must be wider in proportion.
_THIN_TAIL = 3


def stray_days(day: Floats) -> list[Flags]:
    """The rows far before the rest, and those far after it. `day` may hold NaN."""
    known = np.sort(day[np.isfinite(day)])
    if len(known) < _FEWEST_DATES:
        return []
    # The rest is the run of dates, without a gap of years, that holds the median.
    starts = np.r_[0, np.flatnonzero(np.diff(known) >= _SHORTEST_GAP) + 1, len(known)]
    run = int(np.searchsorted(starts, len(known) // 2, side="right"))
    first, end = starts[run - 1], starts[run]
    while end - first < len(known):
        low, lower, upper, high = np.quantile(known[first:end], [0, 0.25, 0.75, 1])
        thinness = max(1, (high - low) / (_THIN_TAIL * max(upper - lower, YEAR)))
        reach = max(_SHORTEST_GAP, _SPANS * (high - low) * thinness**2)
        near = np.searchsorted(known, [low - reach, high + reach], side="right")
        if near[0] >= first and near[1] <= end:
            is_few = 1 - (end - first) / len(known) <= _LARGEST_SHARE
            return [side for side in (day < low, day > high) if is_few and side.any()]
        first, end = min(first, near[0]), max(end, near[1])
    return []
