"""Who can be compared with whom. A post is one evaluator's work at one site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..evaluator.measurements import cells_of, renumbered, sparse_table, totals


@dataclass(frozen=True)
class Posts:
    """P posts, in the order of their evaluators. Without sites, each evaluator has one."""

    of_row: Ints  # (rows,)
    evaluator: Ints  # (P,)
    site: Ints  # (P,)

    @property
    def evaluators(self) -> int:
        return int(self.evaluator[-1]) + 1

    @cached_property
    def group(self) -> Ints:
        """(M,) Evaluators are in one group when a chain of shared sites links them."""
        group = np.zeros(self.evaluators, dtype=np.int64)
        group[self.evaluator] = self.site
        if len(self.site) > self.evaluators:
            from scipy.sparse.csgraph import connected_components

            works_at = sparse_table(self.evaluator, self.site, np.ones(len(self.site)))
            group[:] = connected_components(works_at.T @ works_at, directed=False)[1][group]
        return group

    @cached_property
    def partner(self) -> Ints:
        """(M,) In a group of two, the other one; elsewhere -1."""
        own = np.arange(self.evaluators)
        other = totals(self.group, own.astype(np.float64)).astype(np.int64)[self.group] - own
        return np.where(np.bincount(self.group)[self.group] == 2, other, -1)

    def site_total(self, values: Floats) -> Floats:
        """For each post, the sum over its site. `values` is (P,) or (k, P)."""
        return totals(self.site, values).take(self.site, axis=-1)

    def largest_in_group(self, values: Floats) -> Floats:
        """For each evaluator, the largest of `values` (M,) in their group."""
        largest = np.full(self.group.max() + 1, -np.inf)
        np.maximum.at(largest, self.group, values)
        return largest[self.group]


def posts_of(evaluator: Ints, site: Ints | None) -> Posts:
    if site is None:
        count = evaluator.max() + 1
        return Posts(evaluator, np.arange(count), np.zeros(count, dtype=np.int64))
    # The pairs that occur are found as cells are, with the evaluator in the participant's place.
    pairs = cells_of(evaluator, site)
    return Posts(pairs.of_row, pairs.participant, renumbered(pairs.evaluator)[0])


def comparable_rows(
    evaluator: Ints, participant: Ints, site: Ints | None, rows: Flags, fewest: int
) -> Flags:
    """Those of `rows` whose evaluator has `fewest` participants, and a colleague who has too."""
    rows = rows.copy()
    while rows.any():
        own = evaluator[rows]
        keep = (np.bincount(cells_of(participant[rows], own).evaluator) >= fewest)[own]
        if keep.all():
            posts = posts_of(renumbered(own)[0], None if site is None else site[rows])
            keep = (np.bincount(posts.site) > 1)[posts.site][posts.of_row]
            if keep.all():
                break
        rows[rows] = keep
    return rows
