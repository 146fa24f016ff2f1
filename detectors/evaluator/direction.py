"""Which side of the colleagues' level is a risk."""

import numpy as np

from ..arrays import Floats
from ..staff.evidence import Direction


def toward_risk(deviation: Floats, direction: Direction) -> Floats:
    """How far each deviation lies on a side that matters; negative on a harmless side."""
    if direction == "both":
        return np.abs(deviation)
    return deviation if direction == "high" else -deviation
