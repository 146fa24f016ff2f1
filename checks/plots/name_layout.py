"""Places the names in a scatter plot. It is apart, so that Matplotlib is imported only to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.text import Annotation

from ...detectors.arrays import Floats

_GAP, _RADIUS = 5, 2.5  # in points: from a marker's centre to its name, and to its edge
# Where a name may stand: its lower left corner, in its own widths and heights from the point.
_PLACES = ((0, -0.5), (-1, -0.5), (-0.5, 0), (-0.5, -1), (0, 0), (0, -1), (-1, 0), (-1, -1))


class NameLayout(Artist):
    """Moves each name to a free place beside its point, or hides it if there is none.

    It works just before the names are drawn, as only then are the axes' size and limits known.
    """

    def __init__(self, points: Floats, names: Sequence[Annotation]) -> None:
        """`points` is (points, 2), in the data's units. `names` are those of the first ones."""
        super().__init__()
        self._points, self._names = points, names
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        gap, radius = renderer.points_to_pixels(_GAP), renderer.points_to_pixels(_RADIUS)
        centres, frame = axes.transData.transform(self._points), axes.bbox.padded(gap)
        taken = np.hstack([centres - radius, centres + radius])  # left, bottom, right, top
        for centre, name in zip(centres, self._names, strict=False):
            name.set_visible(True)
            size = name.get_window_extent(renderer).size
            for place in np.array(_PLACES):
                offset = place * size + gap * (2 * place + 1)
                box = np.concatenate([centre + offset, centre + offset + size])
                covers = (taken[:, :2] < box[2:] + 1) & (taken[:, 2:] > box[:2] - 1)
                inside = frame.contains(*box[:2]) and frame.contains(*box[2:])
                if inside and not covers.all(axis=1).any():
                    name.set_position(tuple(offset))
                    taken = np.vstack([taken, box])
                    break
            else:
                name.set_visible(False)
