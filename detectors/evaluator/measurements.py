"""The data that the evaluator detector takes, and sums over groups of its rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OutcomeType = Literal["measurement", "yes_no", "count"]

_DENSE_CELLS = 20_000
_BY_ROW = (
    *("outcome", "evaluator", "participant", "covariates", "occasion"),
    *("time", "site", "cluster", "since_entry", "exposure"),
)


@dataclass(frozen=True)
class Encounters:
    """A cell is one participant's rows with one evaluator."""

    of_row: Ints  # (rows,)
    evaluator: Ints  # (cells,)
    participant: Ints  # (cells,)
    crossed: bool  # some participant saw more than one evaluator


@dataclass(frozen=True)
class Measurements:
    """Complete rows. Codes count from 0, and every evaluator code is in use."""

    outcome: Floats  # (rows,)
    evaluator: Ints  # (rows,)
    participant: Ints  # (rows,)
    covariates: Floats  # (rows, p), without an intercept
    occasion: Ints | None = None  # (rows,) place within the participant, such as the ear
    time: Floats | None = None  # (rows,) NaN where unknown
    site: Ints | None = None  # (rows,) evaluators are compared only within one
    cluster: Ints | None = None  # (rows,) what makes participants alike, such as a village
    since_entry: Floats | None = None  # (rows,) time since the participant's first visit
    exposure: Floats | None = None  # (rows,) positive; what a count was observed over
    outcome_type: OutcomeType = "measurement"

    @cached_property
    def rows_each(self) -> Ints:
        return np.bincount(self.evaluator)

    @property
    def evaluators(self) -> int:
        return len(self.rows_each)

    @cached_property
    def cells(self) -> Encounters:
        return cells_of(self.participant, self.evaluator)

    @cached_property
    def rows_by_participant(self) -> "Floats | csr_array":
        """(participants, M) Rows with each evaluator; sparse unless it is small."""
        table = sparse_table(self.participant, self.evaluator, np.ones(len(self.outcome)))
        return table.toarray() if table.shape[0] * table.shape[1] < _DENSE_CELLS else table

    @cached_property
    def nearly_constant(self) -> bool:
        """Over four outcomes in five are one value, so robust measures of scatter collapse."""
        return bool(np.mean(self.outcome == np.median(self.outcome)) > 0.8)

    def among(self, rows: Flags) -> "Measurements":
        """The chosen rows, which must leave every evaluator at least one."""
        columns = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{name: v[rows] for name, v in columns.items() if v is not None})


def cells_of(participant: Ints, evaluator: Ints) -> Encounters:
    seen_by = np.full(participant.max() + 1, -1)
    seen_by[participant] = evaluator
    if (seen_by[participant] == evaluator).all():
        present = seen_by >= 0
        of_row = (np.cumsum(present) - 1)[participant]
        return Encounters(of_row, seen_by[present], np.flatnonzero(present), crossed=False)
    count = evaluator.max() + 1
    pairs, of_row = np.unique(participant * count + evaluator, return_inverse=True)
    return Encounters(of_row, pairs % count, pairs // count, crossed=True)


def renumbered(codes: Ints) -> tuple[Ints, Ints]:
    """Codes without gaps, in the same order, and the old code of each."""
    present = np.bincount(codes) > 0
    return (np.cumsum(present) - 1)[codes], np.flatnonzero(present)


def totals(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Sums by group along the last axis: (rows,) gives (groups,); (k, rows) gives (k, groups)."""
    if values.ndim == 1:
        return np.asarray(np.bincount(groups, values, count), dtype=np.float64)
    sums = np.empty((len(values), count or groups.max() + 1))
    for line, summed in zip(values, sums, strict=True):
        summed[:] = np.bincount(groups, line, count)
    return sums


def medians(groups: Ints, values: Floats) -> Floats:
    """The median of each group, none of which may be empty."""
    by_value = np.argsort(values)
    ordered = values[by_value[np.argsort(groups[by_value], kind="stable")]]
    sizes = np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    return (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2


def sparse_table(rows: Ints, columns: Ints, values: Floats) -> "csr_array":
    """Sums of `values` by row and column."""
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)))
