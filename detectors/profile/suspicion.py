"""Which records to call back: each one's worst score, and the reason for it."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats
from .indicator import Measure
from .mixture import BAD

_ORDINARY, _UNSCORED = "Nothing stands out.", "It holds too few answers to judge."


def suspicion(measures: Iterable[Measure], size: int) -> tuple[Floats, np.ndarray]:
    """(records,) in SDs beyond an ordinary record, and the reasons."""
    worst, reasons = np.full(size, np.nan), np.full(size, _UNSCORED, dtype=object)
    blames = [(m.blame.scores(), m.blame.reasons) for m in measures if m.blame]
    for scores, _ in blames:
        worst = np.fmax(worst, scores)
    reasons[~np.isnan(worst)] = _ORDINARY
    for scores, reasons_for in blames:
        if len(rows := np.flatnonzero((scores == worst) & (worst > BAD))):
            reasons[rows] = reasons_for(rows)
    return worst, reasons
