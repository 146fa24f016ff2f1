"""How an indicator shows a finding: two figures in a sentence, a picture, and the records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Flags, Floats, Ints
from .columns import Singles

OLD_FORM = "They may have an old version of the form."
_BINS = 24
_ORDINARY = 0.8  # of the colleagues' records


@dataclass(frozen=True)
class Contrast:
    own: Flags  # (records,) the evaluator's, in the period concerned
    others: Flags  # the colleagues', in the same period
    high: bool

    def split(self, values: Floats | Singles) -> tuple[Floats, Floats]:
        known, values = ~np.isnan(values), values.astype(np.float64)
        return values[self.own & known], values[self.others & known]

    def means(self, values: Floats | Singles, trim: float = 0) -> tuple[float, float]:
        """`trim` is the share left out at each end."""
        means = []
        for side in map(np.sort, self.split(values)):
            cut = int(trim * len(side))
            means.append(float(side[cut : len(side) - cut].mean()) if len(side) else np.nan)
        return means[0], means[1]

    def tamed(self, values: Floats) -> Floats:
        """Without the extremes, as an entry error would swamp the figures."""
        ends = _ends(self.split(values))
        return np.where(self.own | self.others, np.clip(values, *ends), np.nan)

    def centred(self, values: Floats, group: Ints) -> Floats:
        known = ~np.isnan(values)
        sums = np.bincount(group, np.where(known, values, 0))
        return values - (sums / np.maximum(np.bincount(group, known), 1))[group]


@dataclass(frozen=True)
class Picture:
    """The evaluator's bars beside the colleagues': a histogram with `edges`, else with `labels`."""

    own: Floats
    others: Floats
    axis: str  # may hold the sentence's fields
    labels: Sequence[str] = ()
    edges: Floats | None = None
    height: str = "% of records"


@dataclass(frozen=True)
class Portrait:
    # With the fields {who}, {own}, {others}, {column} and those of `words`.
    sentence: str
    figures: tuple[float, float]  # the evaluator's and the colleagues'
    picture: Picture
    records: Flags  # (records,) those to look at
    is_share: bool = False
    has_unit: bool = False  # the figures and the picture's axis are in the column's unit
    words: Mapping[str, str] = field(default_factory=dict)
    partners: Ints | None = None  # (records,) the record that each is to be held against
    badness: Floats | None = None  # (records,) orders them, in place of the measure's numbers

    def worst_first(self, contrast: Contrast, numbers: Singles, ties: Ints) -> Ints:
        """Its records, without those that would be ordinary among the colleagues'."""
        badness = (numbers if contrast.high else -numbers) if self.badness is None else self.badness
        rows, theirs = np.flatnonzero(self.records), contrast.split(badness)[1]
        if self.badness is None and len(theirs):
            beyond = badness[rows] > np.quantile(theirs, _ORDINARY)
            rows = rows[beyond] if beyond.any() else rows
        return rows[np.lexsort((ties[rows], -badness[rows]))]


def histogram(contrast: Contrast, values: Floats | Singles, axis: str) -> Picture:
    """The end bars also hold what lies beyond them."""
    sides = contrast.split(values)
    low, high = _ends(sides)
    distinct = np.unique(np.clip(np.concatenate(sides), low, high))
    step = max(np.diff(distinct).min(), (high - low) / 1e6) if len(distinct) > 1 else 1.0
    # Whole steps to a bar, or rounded values would make a comb.
    width = step * np.ceil(((high - low) / step + 1) / _BINS)
    edges = distinct[0] - step / 2 + width * np.arange((high - low + step / 2) // width + 2)
    own, others = (np.histogram(np.clip(side, low, high), edges)[0] for side in sides)
    return Picture(_percent(own), _percent(others), axis, edges=edges)


def bars(contrast: Contrast, codes: Floats | Singles, labels: Sequence[str], axis: str) -> Picture:
    own, others = (
        np.bincount(side.astype(np.int64), minlength=len(labels)) for side in contrast.split(codes)
    )
    return Picture(_percent(own), _percent(others), axis, labels)


def share_portrait(
    contrast: Contrast, shares: Singles, sentence: str, picture: Picture, **words: str
) -> Portrait:
    records = contrast.own & (shares > 0)
    return Portrait(sentence, contrast.means(shares), picture, records, is_share=True, words=words)


def _ends(sides: tuple[Floats, Floats]) -> tuple[float, float]:
    lows = [np.quantile(side, 0.02, method="higher") for side in sides if len(side)]
    highs = [np.quantile(side, 0.98, method="lower") for side in sides if len(side)]
    return min(lows + highs), max(lows + highs)


def _percent(counts: Ints) -> Floats:
    return 100 * counts / max(counts.sum(), 1)
