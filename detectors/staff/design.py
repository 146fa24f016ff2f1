"""Who measured whom, where and when, and so who can be compared with whom."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..collinearity import first_dependency
from ..errors import NotAssessable
from .groups import Grouping, renumbered, sparse_table, totals

_NO_VARIATION = 1e-20  # a sum of squares this small beside the total is rounding error


@dataclass(frozen=True, kw_only=True)
class StaffDesign:
    """Every array has an entry for each row. Codes count from 0, and all evaluators' are in use."""

    evaluator: Ints
    participant: Ints  # each row is another one if the study names none
    covariates: Floats  # (rows, p), without an intercept
    time: Floats | None = None  # NaN where unknown
    site: Ints | None = None  # evaluators are compared only within one
    cluster: Ints | None = None  # what makes participants alike, such as a village

    @property
    def size(self) -> int:
        return len(self.evaluator)

    @cached_property
    def rows_each(self) -> Ints:
        return np.bincount(self.evaluator)

    @property
    def evaluators(self) -> int:
        return len(self.rows_each)

    @cached_property
    def posts(self) -> "Posts":
        return posts_of(self.evaluator, self.site)

    @cached_property
    def cells(self) -> "Encounters":
        return cells_of(self.participant, self.evaluator)

    @cached_property
    def has_repeats(self) -> bool:
        """Some participant has several rows."""
        return bool(np.bincount(self.participant).max() > 1)

    def colleagues_of(self, evaluator: int) -> Flags:
        """The rows that this evaluator's are compared with."""
        own, site = self.evaluator == evaluator, self.posts.site_of_row
        return ~own & np.isin(site, np.unique(site[own]))

    def arrays(self, rows: Flags | Ints | slice = slice(None)) -> dict[str, Any]:
        """Each array's chosen rows by its name, from which to build another design."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: v[rows] for name, v in given.items() if isinstance(v, np.ndarray)}

    def among(self, rows: Flags | Ints) -> Self:
        """The chosen rows, which must leave every evaluator at least one."""
        return replace(self, **self.arrays(rows))


@dataclass(frozen=True)
class Encounters:
    """A cell is one participant's rows with one evaluator."""

    of_row: Ints  # (rows,)
    evaluator: Ints  # (cells,)
    participant: Ints  # (cells,)
    crossed: bool  # some participant saw more than one evaluator


def cells_of(participant: Ints, evaluator: Ints) -> Encounters:
    seen_by = np.full(participant.max(initial=0) + 1, -1)
    seen_by[participant] = evaluator
    if (seen_by[participant] == evaluator).all():
        of_row, present = renumbered(participant)
        return Encounters(of_row, seen_by[present], present, crossed=False)
    count = evaluator.max() + 1
    pairs, of_row = np.unique(participant * count + evaluator, return_inverse=True)
    return Encounters(of_row, pairs % count, pairs // count, crossed=True)


def participants_each(evaluator: Ints, participant: Ints, evaluators: int = 0) -> Ints:
    return np.bincount(cells_of(participant, evaluator).evaluator, minlength=evaluators)


@dataclass(frozen=True)
class Posts:
    """A post is one evaluator's work at one site. The P posts are sorted by evaluator and site."""

    of_row: Ints  # (rows,)
    evaluator: Ints  # (P,)
    site: Ints  # (P,)

    def __len__(self) -> int:
        return len(self.site)

    @property
    def evaluators(self) -> int:
        return int(self.evaluator[-1]) + 1

    @cached_property
    def site_of_row(self) -> Ints:
        return self.site[self.of_row]

    @cached_property
    def by_site(self) -> Grouping:
        return Grouping(self.site)

    @cached_property
    def by_evaluator(self) -> Grouping:
        return Grouping(self.evaluator)

    @cached_property
    def group(self) -> Ints:
        """(M,) Evaluators are in one group when a chain of shared sites links them."""
        group = np.zeros(self.evaluators, dtype=np.int64)
        group[self.evaluator] = self.site
        if len(self) > self.evaluators:
            from scipy.sparse.csgraph import connected_components

            works_at = sparse_table(self.evaluator, self.site, np.ones(len(self)))
            group[:] = connected_components(works_at.T @ works_at, directed=False)[1][group]
        return group

    @cached_property
    def by_group(self) -> Grouping:
        """Of the evaluators."""
        return Grouping(self.group)

    @cached_property
    def partner(self) -> Ints:
        """(M,) In a group of two, the other one; elsewhere -1."""
        other = self.by_group.of_others(np.arange(self.evaluators), axis=0)
        return np.where(self.by_group.sizes[self.group] == 2, other.astype(np.int64), -1)

    def has_colleague(self, members: Flags) -> Flags:
        """(M,) Who shares a site with one of the `members`."""
        return totals(self.evaluator, self.by_site.of_others(members[self.evaluator], 0)) > 0

    def largest_in_group(self, values: Floats) -> Floats:
        """For each evaluator, the largest of `values` (M,) in their group."""
        return self.by_group.largest(values)[self.group]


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
        keep = (participants_each(own, participant[rows]) >= fewest)[own]
        if keep.all():
            posts = posts_of(renumbered(own)[0], None if site is None else site[rows])
            keep = (posts.by_site.sizes > 1)[posts.site][posts.of_row]
            if keep.all():
                break
        rows[rows] = keep
    return rows


class Confounded(NotAssessable):
    """Some covariates, in combination, are constant within every evaluator."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(f"Evaluators are nested in covariate columns {columns}.")
        self.columns = columns


def require_identifiable(within: Floats, among: Flags | bool = True) -> None:
    """`within` (p, rows) holds covariates of unit length, less their post's mean."""
    columns = np.flatnonzero(np.broadcast_to(among, len(within)))
    gram = (within @ within.T)[np.ix_(columns, columns)]
    constant = np.flatnonzero(np.diag(gram) < _NO_VARIATION).tolist()
    if dependent := constant or first_dependency(gram):
        raise Confounded(columns[dependent].tolist())
