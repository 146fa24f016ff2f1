"""Finds dates that lie years from the rest, or months from where the file has them."""

import numpy as np

from ..arrays import Flags, Floats

YEAR, MONTH = 365.25, 30.44
_FEWEST_DATES = 20
# One tablet of three may have lost its clock.
_LARGEST_SHARE = 0.4
# The gap is at least two years, and this many times the span of the rest.
_SHORTEST_GAP, _SPANS = 2 * YEAR, 1.5
# Retrospective dates thin out toward the past. Where the span is this many times the interquartile
# range, wide gaps come about by chance, and the gap must be wider in proportion.
_THIN_TAIL = 3
# A row is out of place when its date is this far from those of this many rows beside it.
_MONTHS_OFF, _BESIDE = 4 * MONTH, 40
# The other rows are in order when this share is no more than a week before the one above.
_IN_ORDER, _A_WEEK = 0.95, 7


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


def misplaced_days(day: Floats) -> Flags:
    """Dates that break the order of the rows by months, and lie outside the span of the others."""
    from scipy.ndimage import median_filter

    if len(day) < _FEWEST_DATES or np.ptp(day) <= _MONTHS_OFF:
        return np.zeros(len(day), dtype=bool)
    # The median of each row with those above it, and with those below it.
    before, after = (
        median_filter(np.r_[np.full(_BESIDE, way[0]), way], _BESIDE + 1)[_BESIDE // 2 :][: len(day)]
        for way in (day, day[::-1])
    )
    is_off = (day < before - _MONTHS_OFF) | (day > after[::-1] + _MONTHS_OFF)
    if not is_off.any() or is_off.mean() > _LARGEST_SHARE:
        return np.zeros(len(day), dtype=bool)
    if (np.diff(day[~is_off]) >= -_A_WEEK).mean() < _IN_ORDER:
        return np.zeros(len(day), dtype=bool)
    # The first and last rows have no others on one side, so a few wrong dates may be left there.
    low, high = np.quantile(day[~is_off], [0.02, 0.98])
    return is_off & ((day < low - MONTH) | (day > high + MONTH))
