"""The design in an order that makes sums by post and by window of time cheap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..staff.contemporaries import Timeline
from ..staff.design import StaffDesign
from .columns import Singles

_WINDOW_RATIO, _FEWEST_IN_A_WINDOW, _MOST_WINDOWS = 3, 5, 6
_LOUDEST, _LEAST_VOICE = 1.5, 30  # times the median number of records, or times this number


@dataclass(frozen=True, kw_only=True)
class SortedDesign(StaffDesign):
    """Records are sorted by evaluator, then site, then time. An unknown time is minus infinity."""

    @cached_property
    def sizes(self) -> Ints:
        """(posts,)"""
        return np.bincount(self.posts.of_row)

    @cached_property
    def voice(self) -> Floats:
        """(posts,) what each record of a post counts for in a norm. The busiest must not set it."""
        sizes = self.sizes.astype(np.float64)
        usual = np.maximum(sizes - self.posts.by_site.from_median(sizes), _LEAST_VOICE)
        return np.minimum(_LOUDEST * usual / sizes, 1)

    @cached_property
    def starts(self) -> Ints:
        """(posts,) the first record of each."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def window_starts(self) -> Floats:
        """All time, then the latest third of the records, the latest ninth, and so on."""
        starts = [-np.inf]
        if self.time is not None:
            dated = np.sort(self.time[np.isfinite(self.time)])
            size = len(dated) // _WINDOW_RATIO
            while size >= _FEWEST_IN_A_WINDOW * self.evaluators and len(starts) < _MOST_WINDOWS:
                if dated[-size] > max(starts[-1], dated[0]):
                    starts.append(dated[-size])
                size //= _WINDOW_RATIO
        return np.array(starts)

    @cached_property
    def latest_window(self) -> Ints:
        """The shortest window that holds each record."""
        if self.time is None:
            return np.zeros(self.size, dtype=np.int64)
        return np.searchsorted(self.window_starts, self.time, side="right") - 1

    @cached_property
    def timeline(self) -> Timeline | None:
        return None if self.time is None else Timeline.of(self.time, self.posts.site_of_row)

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        cell = self.posts.of_row * len(self.window_starts) + self.latest_window
        starts = np.flatnonzero(np.diff(cell, prepend=-1))
        return starts, cell[starts]

    def post_sums(self, values: Singles | Floats | Flags) -> Singles:
        """(..., records) to (..., posts)."""
        return np.add.reduceat(values, self.starts, axis=-1, dtype=np.float32)

    def window_sums(self, values: Singles | Flags) -> Floats:
        """(measures, records) to (windows, posts, measures)."""
        starts, cells = self._cells
        sums = np.zeros((len(self.starts) * len(self.window_starts), len(values)))
        sums[cells] = np.add.reduceat(values, starts, axis=1, dtype=np.float32).T
        by_window = sums.reshape(len(self.starts), -1, len(values)).swapaxes(0, 1)
        return by_window[::-1].cumsum(axis=0)[::-1]

    def from_own_mean(self, values: Singles) -> tuple[Singles, Singles]:
        """(..., records) less each post's mean, 0 where unknown; and (..., posts) counts."""
        unknown = np.isnan(values)
        filled, counts = np.where(unknown, np.float32(0), values), self.post_sums(~unknown)
        filled -= np.repeat(self.post_sums(filled) / np.maximum(counts, 1), self.sizes, axis=-1)
        filled *= ~unknown
        return filled, counts
