"""A scatter plot of any number of rows, with the flagged ones marked and named."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from .style import ORDINARY, REFERENCE, SUSPECT, literal

_GRID, _MOST_NAMES = 150, 100


def flagged_scatter(
    axes: Any,
    x: Floats,
    y: Floats,
    flagged: Flags,
    names: pd.Series | None = None,
    limits: Sequence[float] = (),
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
        _name_points(axes, x[furthest], y[furthest], names.iloc[known[furthest]].tolist())
    for limit in limits:
        axes.axhline(limit, color=REFERENCE, ls="--", lw=1)


def _name_points(axes: Any, x: Floats, y: Floats, names: Sequence[object]) -> None:
    """Writes as many names as fit without covering a point. Earlier points choose first."""
    from .name_layout import NameLayout

    points = np.column_stack([x, y])
    style = {"textcoords": "offset pixels", "va": "bottom", "fontsize": 8, "in_layout": False}
    labels = [
        axes.annotate(literal(name, 20), tuple(point), (0, 0), **style)
        for name, point in zip(names[:_MOST_NAMES], points, strict=False)
    ]
    axes.add_artist(NameLayout(points, labels))


def _cells(values: Floats) -> Ints:
    halves = values / 2
    return ((halves - halves.min()) / (np.ptp(halves) or 1) * _GRID).astype(np.int64)
