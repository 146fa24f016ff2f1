"""From a number for each record to each post's mean and its variance, ready to be weighed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .columns import Singles
from .design import SortedDesign
from .indicator import Scale
from .records import Records

_FEWEST_DF, _FEWEST_VALUES = 8, 5
_CAUTION_DF = 6  # a variance that rests on this many degrees of freedom is doubled
# A mean over many columns varies little from record to record. Its unit stops shrinking here,
# or a trifling difference would count as many SDs.
_LEAST_DISPERSION = {"score": 1e-8, "share": 0.12, "size": 0.25}


@dataclass(frozen=True)
class Means:
    """Arrays are (windows, posts, measures), NaN where a post has nothing to compare."""

    mean: Floats  # in SDs of one record, on a scale where the sampling error is about normal
    variance: Floats
    gap: Floats  # to the colleagues, as `Indicator.least_gap` counts it
    count: Floats


def post_means(records: Records, numbers: Singles, scale: Scale, clusters: "Clusters") -> Means:
    """`numbers` is (measures, records)."""
    design, doubt = records.design, np.zeros((1, 1))
    if records.adjustment:
        numbers, doubt = records.adjustment.apply(numbers)
    known = ~np.isnan(numbers)
    filled = np.where(known, numbers, np.float32(0))
    count, total = design.window_sums(known), design.window_sums(filled)
    size, free = np.maximum(count, 1), np.maximum(count - 1, 0)
    mean = total / size
    squares = np.maximum(design.window_sums(filled * filled) - total * mean, 0)
    rest, rest_total = (design.posts.by_site.of_others(x) for x in (count, total))
    root, gap, expected = _SCALES[scale](mean, size, rest_total, np.maximum(rest, 1))

    # With few events to learn from, a share is taken to be binomial.
    prior = 0.5 if scale == "share" else 1e-12
    df = free[0].sum(axis=0)
    pooled = (squares[0].sum(axis=0) + prior) / ((free * expected)[0].sum(axis=0) + prior)
    # A few wild records make an evaluator's own mean less sure than the colleagues' are.
    own = (squares / np.maximum(expected, 1e-9) + 2 * pooled) / (free + 2)
    dispersion = np.maximum(pooled, np.where(expected > 1e-3, own, 0))
    dispersion *= 1 + _CAUTION_DF / np.maximum(df, 1)
    dispersion *= clusters.design_effect(numbers, squares[0].sum(axis=0), df) / size + doubt
    unit = np.maximum(pooled, _LEAST_DISPERSION[scale])
    usable = (count > 0) & (rest > 0) & (df >= _FEWEST_DF) & (squares[0].sum(axis=0) + prior > 1e-6)
    usable &= design.posts.by_evaluator.total(count * usable) >= _FEWEST_VALUES
    # The evidence needs distances from the site's mean, which includes the evaluator.
    root *= rest / (rest + size)
    return Means(np.where(usable, root / np.sqrt(unit), np.nan), dispersion / unit, gap, count)


# Each scale gives the signed root of the deviance from the colleagues' mean (McCullagh and Nelder
# 1989, section 2.4.3), the plain gap, and the variance function. Unlike a plain mean, the root
# has near-normal tails for rare events and small samples.
def _score(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    gap = mean - total / rest
    return gap.copy(), gap, np.ones_like(gap)


def _share(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    own = np.clip(mean, 1e-9, 1 - 1e-9)
    usual = (np.clip(total, 0, rest) + 0.5) / (rest + 1)
    divergence = own * np.log(own / usual) + (1 - own) * np.log((1 - own) / (1 - usual))
    root = np.sign(own - usual) * np.sqrt(2 * np.maximum(divergence, 0))
    return root, own - usual, own * (1 - own)


def _size(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    usual = np.maximum(total / rest, 1e-3)
    # On a coarse scale a few records can all be the same by chance.
    ratio = np.maximum(mean / usual, 1 / (size + 1))
    root = np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))
    return root, np.log(ratio), (ratio * usual) ** 2 * size / (size + 1)


_SCALES = {"score": _score, "share": _share, "size": _size}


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
            between *= 1 + _CAUTION_DF / np.maximum(between_df, 1)
            shared = (between - between_df * inner) / np.maximum((records - usual).sum(axis=1), 1)
            plain = np.maximum(squares, 1e-9) / np.maximum(df, 1)
            effect = np.maximum(effect, (inner + np.maximum(shared, 0) * size) / plain)
        return effect
