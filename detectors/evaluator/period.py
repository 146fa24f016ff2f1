"""Effects that may come from when an evaluator worked, as where staff take over from others."""

import numpy as np

from ..arrays import Flags
from ..staff.contemporaries import Timeline
from .screening import EvaluatorScreening


def shared_with_contemporaries(found: EvaluatorScreening) -> Flags:
    """(M,) flagged, yet the colleagues of the same days read much the same."""
    shared = np.zeros_like(found.effects.flagged)
    if found.drift is None or not found.effects.flagged.any():
        return shared
    visits = found.drift.visits
    timeline = Timeline.of(visits.time, visits.posts.site[visits.post])
    for who in np.flatnonzero(found.effects.flagged & ~found.drift.alone):
        own = visits.evaluator == who
        shared[who] = timeline.explains(visits.value, own, ~own)
    return shared
