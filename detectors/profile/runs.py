"""How much a record's runs of equal answers look like straight-lining.

Questions with one scale are taken in the order of their names, which keeps a grid together. A
straight-liner falls into repeating the last answer, and out of it again, at any question: a hidden
Markov chain. So the grids need not be known, though falling in is likelier where names begin to
share a stem. A repeat counts by how seldom it happens at that question, answer and site.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .columns import CodedColumn
from .design import SortedDesign

_SHORTEST, _STEM = 4, 3  # questions in a grid, and the letters that their names begin with
_FALLS_IN, _FALLS_OUT = 0.02, 0.05  # the chances at each question


def log_run_ratio(columns: Sequence[CodedColumn], design: SortedDesign) -> Floats:
    """(records,) of straight-lining over honest answers; NaN with too few answers."""
    ratios = np.reshape(
        [_log_ratio(scale, design) for scale in _scales(columns)], (-1, design.size)
    )
    return np.where(np.isnan(ratios).all(axis=0), np.nan, np.nansum(ratios, axis=0))


def _scales(columns: Sequence[CodedColumn]) -> list[list[CodedColumn]]:
    groups = defaultdict(list)
    for column in columns:
        if column.has_few_values:
            groups[tuple(map(column.label, range(len(column.counts))))].append(column)
    return [group for group in groups.values() if len(group) >= _SHORTEST]


def _log_ratio(scale: list[CodedColumn], design: SortedDesign) -> Floats:
    voice, site = design.voice[design.posts.of_row], design.posts.site_of_row
    last, repeating = np.full(design.size, -1), np.full(design.size, 0.5)
    log_ratio, answers = np.zeros((2, design.size))
    stems = [column.name.rstrip("0123456789_")[:_STEM] for column in scale]
    for place, column in enumerate(scale):
        rows = np.flatnonzero((column.codes >= 0) & (last >= 0))
        before, same = (
            site[rows] * len(column.counts) + last[rows],
            column.codes[rows] == last[rows],
        )
        repeats, chances = (np.bincount(before, voice[rows] * x) for x in (same, 1))
        gain = repeating[rows] * same * ((chances + 2) / (repeats + 1))[before]
        total = gain + 1 - repeating[rows]
        log_ratio[rows] += np.log(total)
        repeating[rows] = _FALLS_IN + gain / total * (1 - _FALLS_OUT - _FALLS_IN)
        ahead = stems[place : place + _SHORTEST]
        if ahead.count(ahead[0]) == _SHORTEST and stems[place - 1] != ahead[0]:
            repeating[:] = 0.5
        answers += column.codes >= 0
        last = np.where(column.codes >= 0, column.codes, last)
    return np.where(answers >= _SHORTEST, log_ratio, np.nan)
