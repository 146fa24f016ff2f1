"""A scatter plot of any number of rows, with the flagged ones marked and named."""

from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from .point_names import name_points
from .style import ORDINARY, SUSPECT

_GRID = 150


def flagged_scatter(
    axes: Any, x: Floats, y: Floats, flagged: Flags, names: pd.Series | None = None
) -> None:
    """Of points that would cover each other one is drawn, so no extreme point is lost."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    x, y, flagged = x[known], y[known], flagged[known]
    column, row = _cells(x), _cells(y)
    _, drawn = np.unique((column * (_GRID + 1) + row) * 2 + flagged, return_index=True)
    ordinary, marked = drawn[~flagged[drawn]], drawn[flagged[drawn]]
    axes.plot(x[ordinary], y[ordinary], ".", color=ORDINARY, ms=4)
    axes.plot(x[marked], y[marked], "o", color=SUSPECT, ms=5)
    if names is not None and len(marked):
        furthest = marked[np.argsort(-np.abs(y[marked] - np.median(y)), kind="stable")]
        name_points(axes, x[furthest], y[furthest], names.iloc[known[furthest]].tolist())


def _cells(values: Floats) -> Ints:
    halves = values / 2
    return ((halves - halves.min()) / (np.ptp(halves) or 1) * _GRID).astype(np.int64)
