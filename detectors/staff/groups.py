"""Sums and medians over groups of rows. A group is a code that counts from 0."""

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_Arrays = TypeVar("_Arrays")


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


def sparse_table(rows: Ints, columns: Ints, values: Floats) -> "csr_array":
    """Sums of `values` by row and column."""
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)))


def running_total(groups: Ints, values: Floats) -> Floats:
    """The sum of the earlier values in the same group. `groups` is sorted."""
    before = np.cumsum(values) - values
    sizes = np.bincount(groups)
    return before - before[(np.cumsum(sizes) - sizes)[groups]]


class Grouping:
    """The same groups for many arrays, whose rows are the last axis but one."""

    def __init__(self, labels: Ints) -> None:
        self.codes = renumbered(labels)[0]
        self.sizes = np.bincount(self.codes)
        self._starts = np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.codes, kind="stable")

    def sum(self, values: Floats | Ints | Flags, axis: int = -2) -> Floats:
        if len(self.sizes) == 1:
            return values.sum(axis=axis, keepdims=True, dtype=np.float64)
        return np.add.reduceat(values.take(self._order, axis), self._starts, axis, np.float64)

    def to_rows(self, values: Floats, axis: int = -2) -> Floats:
        """Each group's value beside its rows, or ready to be broadcast to them."""
        return values if len(self.sizes) == 1 else values.take(self.codes, axis)

    def total(self, values: Floats | Ints | Flags, axis: int = -2) -> Floats:
        """For each row, the sum over its group."""
        return self.to_rows(self.sum(values, axis), axis)

    def of_others(self, values: Floats | Ints | Flags, axis: int = -2) -> Floats:
        """For each row, the sum over the rest of its group."""
        return self.total(values, axis) - values

    def largest(self, values: Floats) -> Floats:
        """(rows,) to (groups,)."""
        return np.maximum.reduceat(values[self._order], self._starts)

    def from_median(self, values: Floats) -> Floats:
        """(rows,) or (rows, columns), less their group's median. NaN is left out of it."""
        table = values.reshape(len(values), -1)
        order = np.argsort(table, axis=0)
        order = np.take_along_axis(order, np.argsort(self.codes[order], 0, kind="stable"), 0)
        count = np.maximum(self.sum(~np.isnan(table)).astype(np.int64), 1)
        middles = self._starts[:, None] + np.array([(count - 1) // 2, count // 2])
        columns = np.arange(table.shape[1])
        medians = table[order[middles, columns], columns].mean(axis=0)
        return (table - self.to_rows(medians)).reshape(values.shape)


def fieldwise_where(chosen: Flags, one: _Arrays, other: _Arrays) -> _Arrays:
    """`np.where` on each field of two dataclasses of arrays."""
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return type(one)(*(np.where(chosen, *pair) for pair in pairs))
