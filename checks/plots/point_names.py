"""Writes names beside the points of a plot, as many as fit without covering anything marked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...detectors.arrays import Floats
from .style import literal

_MOST_TRIED = 100


def name_points(axes: Any, x: Floats, y: Floats, names: Sequence[object]) -> None:
    """Earlier points choose first."""
    from .name_layout import NameLayout

    points = np.column_stack([x, y])
    style = {"textcoords": "offset pixels", "va": "bottom", "fontsize": 8, "in_layout": False}
    labels = [
        axes.annotate(literal(name, 20), tuple(point), (0, 0), **style)
        for name, point in zip(names[:_MOST_TRIED], points, strict=False)
    ]
    axes.add_artist(NameLayout(points, labels))
