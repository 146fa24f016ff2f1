"""How much less a mean tells when its records come in groups that are alike."""

import numpy as np

from ..arrays import Floats, Ints
from .columns import Singles
from .design import SortedDesign

CAUTION_DF = 6  # a variance that rests on this many degrees of freedom is doubled


class Clusters:
    """Kish's design effect for participants and clusters, from a nested analysis of variance."""

    def __init__(self, design: SortedDesign) -> None:
        self._design = design
        self._groupings = [
            self._cells(codes)
            for codes in (design.participant if design.has_repeats else None, design.cluster)
            if codes is not None
        ]

    def _cells(self, codes: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """The order that brings each post's clusters together, where clusters and posts start in
        it, and (windows, posts, 1) the size of a record's cluster on average.
        """
        design = self._design
        cell = np.unique(design.posts.of_row * (codes.max() + 1) + codes, return_inverse=True)[1]
        order = np.argsort(cell, kind="stable")
        starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
        sizes = []
        for window in range(len(design.window_starts)):
            inside = design.latest_window >= window
            mates = np.bincount(cell, inside).astype(np.float64)[cell] * inside
            sizes.append(design.post_sums(mates) / np.maximum(design.post_sums(inside), 1))
        return order, starts, np.searchsorted(starts, design.starts), np.array(sizes)[..., None]

    def design_effect(self, numbers: Singles, squares: Floats, df: Floats) -> Floats:
        """`squares` and `df` are (measures,), within posts."""
        effect = np.ones((1, 1, 1))
        for order, starts, posts, size in self._groupings:
            if len(starts) in (len(order), len(posts)):
                continue
            centred, records = self._design.from_own_mean(numbers)
            count = np.add.reduceat(~np.isnan(numbers)[:, order], starts, 1, dtype=np.float64)
            sums = np.add.reduceat(centred[:, order], starts, axis=1)
            between = (sums**2 / np.maximum(count, 1)).sum(axis=1)
            between_df = (count > 0).sum(axis=1) - (records > 0).sum(axis=1)
            inner = np.maximum(squares - between, 0) / np.maximum(df - between_df, 1)
            usual = np.add.reduceat(count**2, posts, axis=1) / np.maximum(records, 1)
            between *= 1 + CAUTION_DF / np.maximum(between_df, 1)
            shared = (between - between_df * inner) / np.maximum((records - usual).sum(axis=1), 1)
            plain = np.maximum(squares, 1e-9) / np.maximum(df, 1)
            effect = np.maximum(effect, (inner + np.maximum(shared, 0) * size) / plain)
        return effect
