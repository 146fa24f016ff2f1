"""Recognises columns that follow from who was sent where, such as the district or the language."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ..arrays import Flags, Floats, Ints
from .columns import CodedColumn
from .design import SortedDesign

_FEWEST = 5
_MOSTLY_BETWEEN = 0.5
# A category that the typical evaluator hardly meets, and someone meets all the time.
_RARE, _FREQUENT, _NEARLY_ALWAYS = 0.05, 0.4, 0.8
# An assignment sets only a few columns. Rare answers in this many are the evaluator's habit.
_HABIT = 5
_MOST_CODES = 60


class Assigned(Enum):
    BY_EVALUATOR = auto()  # the evaluator explains most of the column
    TO_A_FEW = auto()  # a few evaluators often get an answer that the rest hardly see


def assigned_columns(columns: Sequence[CodedColumn], design: SortedDesign) -> dict[str, Assigned]:
    assigned, owners = {}, {}
    for column in columns:
        explained, own = _examine(column, design)
        if explained:
            assigned[column.name] = Assigned.BY_EVALUATOR
        elif own.any():
            owners[column.name] = own
    habitual = np.sum([own for own in owners.values() if own.sum() <= 2], axis=0) >= _HABIT
    few = (name for name, own in owners.items() if (own & ~habitual).any())
    return assigned | dict.fromkeys(few, Assigned.TO_A_FEW)


def _examine(column: CodedColumn, design: SortedDesign) -> tuple[bool, Flags]:
    """Whether the evaluator explains the column, and which posts have a category of their own."""
    known, width = column.codes >= 0, len(column.counts)
    posts, codes = design.posts.of_row[known], column.codes[known]
    sizes = np.bincount(posts, minlength=len(design.posts))
    enough, own = sizes >= _FEWEST, np.zeros(len(sizes), dtype=bool)
    if enough.sum() < 2:
        return False, own
    sizes = sizes[enough]
    if width <= _MOST_CODES:
        table = np.bincount(posts * width + codes, minlength=len(enough) * width)
        means = table.reshape(-1, width)[enough] / sizes[:, None]
        inner = 1 - (means**2).sum(axis=1)
        own[enough] = _owners(means, sizes, column)
    if not column.has_few_values:
        ranks = column.ranks[codes]
        mean, square = (np.bincount(posts, x, len(own))[enough] / sizes for x in (ranks, ranks**2))
        means, inner = mean[:, None], square - mean**2
    if inner.max() < 1e-12:
        return bool(np.ptp(means, axis=0).any()), own
    return _between_share(
        means, inner, sizes, design.posts.by_site.codes[enough]
    ) > _MOSTLY_BETWEEN, own


def _owners(shares: Floats, sizes: Ints, column: CodedColumn) -> Flags:
    typical = np.sort(shares, axis=0)[(len(shares) - 1) // 2]
    rare = shares[:, typical < _RARE]
    frequent = np.where(typical[typical < _RARE] < _RARE / 5, _FREQUENT / 2, _FREQUENT)
    # Of a few records, a large share is easily chance.
    own: Flags = ((rare >= frequent) & (rare * sizes[:, None] >= _FEWEST)).sum(axis=1) > 0
    is_scale = column.values is not None and len(column.values) > 3
    few = own.sum() < max(3, len(own) / 20)
    if few and not column.has_few_values:
        # One reading for every participant points to a stuck device or a habit.
        own[:] = False
    elif is_scale and (few or not column.has_few_values):
        # On a scale, a bias or rounding also fills a rare step, but not that step alone.
        own &= (rare >= _NEARLY_ALWAYS).any(axis=1)
    return own


def _between_share(means: Floats, inner: Floats, sizes: Ints, site: Ints) -> float:
    """The intraclass correlation without the most unusual fifth, who may be at fault."""

    def distances(kept: Floats) -> tuple[Floats, Floats]:
        members = np.bincount(site, kept).astype(np.float64)
        centres = np.zeros((len(members), means.shape[1]))
        np.add.at(centres, site, means * kept[:, None])
        centres /= np.maximum(members, 1)[:, None]
        return ((means - centres[site]) ** 2).sum(axis=1), members[site]

    kept = np.ones(len(means))
    kept[np.argsort(-distances(kept)[0], kind="stable")[: -(-len(means) // 5)]] = 0
    squares, members = distances(kept)
    free = kept @ (1 - 1 / np.maximum(members, 1))
    if free < 1:
        return 0.0
    between = kept @ squares / free - kept @ (inner / (sizes - 1)) / kept.sum()
    within = kept @ (inner * sizes / (sizes - 1)) / kept.sum()
    return float(between / (between + within)) if between > 1e-12 else 0.0
