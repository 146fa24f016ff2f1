"""Finds where something that held for the earlier rows stops holding."""

import numpy as np

from ..arrays import Flags

FEWEST_EARLIER, FEWEST_MISSING = 20, 10
# With a tenth of the cells empty by chance, ten of the last nineteen are so once in 250,000 looks.
NEARLY_ALWAYS, _ALL_BUT_ALWAYS, _ALL_BUT_ENDED = 0.9, 0.96, 0.8
# A row counts toward the ending while more than this share around it is empty.
_BETWEEN = 0.3
_LATEST = 30


def end_of_filling(filled: Flags) -> int | None:
    """Where a column that was nearly always `filled` becomes mostly empty, up to the last row."""
    if (~filled[-_LATEST:]).sum() < FEWEST_MISSING:
        return None
    start = len(filled) - 1 - int(np.cumsum(~filled[::-1] - _BETWEEN).argmax())
    empty = ~filled[start:]
    if start < FEWEST_EARLIER or filled[:start].mean() < NEARLY_ALWAYS:
        return None
    # A form that was skipped now and then may only be in less demand, so it must all but end.
    was_always_filled = filled[:start].sum() >= _ALL_BUT_ALWAYS * (start + 2)
    most = 0.5 if was_always_filled else _ALL_BUT_ENDED
    is_mostly_empty = min(empty.mean(), empty[-_LATEST:].mean()) > most
    return start if is_mostly_empty and empty.sum() >= FEWEST_MISSING else None


def end_of_matching(matches: Flags) -> int | None:
    """The row after the last match, if the earlier rate would have given many more since."""
    places = np.flatnonzero(matches)
    if len(places) < FEWEST_MISSING:
        return None
    start = int(places[-1]) + 1
    expected = (len(matches) - start) * len(places) / (start - places[0])
    return start if expected >= FEWEST_MISSING else None
