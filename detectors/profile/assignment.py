"""Differences that follow from who was sent where, and accuse nobody."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from .columns import CodedColumn
from .design import SortedDesign

_HARDLY, _ENOUGH = 0.2, 20_000  # of the variance at a site, and records to tell it by
_FEWEST_BESIDE, _LEAST_COVERED = 5, 0.25  # colleagues' records, and a share of the evaluator's
_SEVERAL, _MANY, _MANY_SHARE = 2, 4, 0.2  # colleagues


def is_fixed(column: CodedColumn, design: SortedDesign) -> bool:
    """It hardly varies within any evaluator, so it describes them and not their work."""
    if column.has_few_values:
        highest = np.repeat(np.maximum.reduceat(column.codes, design.starts), design.sizes)
        return bool(((column.codes == highest) | (column.codes < 0)).all())
    # In ranks, a bias of any size leaves the colleagues most of their variation.
    known = np.flatnonzero(column.codes >= 0)
    known = known[:: -(-len(known) // _ENOUGH)]
    ranks = column.ranks[column.codes[known]]
    inner, outer = (
        _variance(ranks, x[known]) for x in (design.posts.of_row, design.posts.site_of_row)
    )
    return inner < _HARDLY * outer


def _variance(values: Floats, groups: Ints) -> float:
    sizes = np.bincount(groups)
    squares = values @ values - np.bincount(groups, values) ** 2 @ (1 / np.maximum(sizes, 1))
    return float(squares / max(len(values) - int(np.count_nonzero(sizes)), 1))


def shared_in_place(place: Ints, values: Floats, own: Flags, others: Flags) -> bool:
    """The colleagues who worked in the same places have at least half of the gap too."""
    known = ~np.isnan(values)
    mine, theirs = (rows & known & (place >= 0) for rows in (own, others))
    sizes = np.bincount(place[theirs], minlength=place.max() + 1)
    mine &= sizes[place] > 0
    beside = sizes[np.unique(place[mine])].sum()
    if beside < _FEWEST_BESIDE or mine.sum() < _LEAST_COVERED * (own & known).sum():
        return False
    there = (np.bincount(place[theirs], values[theirs])[place[mine]] / sizes[place[mine]]).mean()
    gap = values[own & known].mean() - values[others & known].mean()
    return bool((values[mine].mean() - there) * gap < gap**2 / 2)


def ordinary(gaps: Floats, columns: Ints) -> Flags:
    """Which answers of someone's own are nothing special in this study.

    `gaps` is (evaluators, answers): how much more often than the colleagues someone gets an answer,
    and 0 where that may be chance. `columns` is (answers,), sorted. A gap is ordinary if several
    colleagues have one of half its size in that column, as with the language of an interview. It is
    also ordinary if many colleagues have one nearly as large in any column.
    """
    staff, sizes = len(gaps), np.abs(gaps)
    starts = np.flatnonzero(np.diff(columns, prepend=-1))
    ranked = -np.sort(-np.maximum.reduceat(gaps, starts, axis=1), axis=0)
    rivals = ranked[min(_SEVERAL, staff - 1)][np.searchsorted(columns[starts], columns)]
    # An answer that someone gets always is ordinary only if the others get theirs nearly always.
    common = sizes <= np.minimum(2 * rivals, (4 + rivals) / 5)
    largest = -np.sort(-(sizes * ~common).max(axis=1))
    many = max(_MANY, int(_MANY_SHARE * staff))
    usual = largest[many] if many < staff else 0
    return (sizes > 0) & (common | (sizes < min(2 * usual, (1 + usual) / 2)))
