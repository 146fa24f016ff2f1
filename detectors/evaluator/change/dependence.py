"""How a participant's visits hang together: each person has a level and a slope of their own.

The model is Laird and Ware's (1982), fitted by moments. A cell's covariance is proportional to
I + F'F, whose inverse is I - U'U.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...staff.groups import running_total, totals

_LEAST_NOISE = 0.05  # of the whole variance
_RIDGE = 0.02  # where the visits cannot show slopes, this settles on none


@dataclass(frozen=True)
class Dependence:
    cell: Ints  # (visits,) in time order within each cell
    loadings: Floats  # (2, visits) F; (0, visits) where visits are independent

    @cached_property
    def ratio(self) -> float:
        """A visit's whole variance over the part that is its own."""
        return 1 + float((self.loadings**2).sum()) / len(self.cell)

    def weigh(self, values: Floats) -> Floats:
        """The inverse covariance times `values`."""
        if not len(self.loadings):
            return values
        shared = totals(self.cell, self.factors * values).take(self.cell, axis=1)
        return values - (self.factors * shared).sum(axis=0)

    def added_information(self, column: Floats) -> Floats:
        """What each visit adds to x'Wx, where x is `column` up to that visit and 0 after it."""
        if not len(self.loadings):
            return column**2
        parts = self.factors * column
        return column**2 - sum(part * (2 * self._earlier(part) + part) for part in parts)

    def inflation(self, weighted: Floats, scale: float) -> float:
        """How much more participants' running sums vary than the model says, as when their
        courses curve. `weighted` comes from `weigh`.
        """
        if not len(self.loadings):
            return 1.0
        sums, added = self._earlier(weighted) + weighted, self.added_information(weighted * 0 + 1)
        return max(1.0, float(sums @ sums / (scale * (self._earlier(added) + added).sum())))

    @cached_property
    def factors(self) -> Floats:
        """U, by the Cholesky factor of each cell's I + FF'."""
        cell, (first, second) = self.cell, self.loadings
        first = first / np.sqrt(1 + totals(cell, first**2))[cell]
        overlap = totals(cell, first * second)
        rest = np.sqrt(1 + totals(cell, second**2) - overlap**2)
        return np.array([first, (second - overlap[cell] * first) / rest[cell]])

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.cell, kind="stable")

    def _earlier(self, values: Floats) -> Floats:
        sums = np.empty(len(values))
        sums[self._order] = running_total(self.cell[self._order], values[self._order])
        return sums


def estimate_dependence(cell: Ints, since_entry: Floats, values: Floats) -> Dependence:
    """Regresses the products of a cell's pairs of `values`, which average 0, on their times."""
    n, whole = np.bincount(cell), values @ values / len(values)
    if n.max() == 1 or whole == 0:
        return Dependence(cell, np.empty((0, len(cell))))
    s = since_entry - since_entry.mean()
    s = s / (s.std() if s.std() > 1e-9 * np.abs(since_entry).max() else np.inf)
    squares, v2 = s * s, values**2
    m1, m2, a, b = totals(cell, np.array([s, squares, values, values * s]))
    # Sums over all pairs of 1, s + s' and s s', less each visit's pair with itself.
    alone = np.array([np.ones(len(s)), 2 * s, squares])
    gram = np.array(
        [
            [n @ n, 2 * n @ m1, m1 @ m1],
            [2 * n @ m1, 2 * (n @ m2 + m1 @ m1), 2 * m1 @ m2],
            [m1 @ m1, 2 * m1 @ m2, m2 @ m2],
        ]
    )
    gram = gram - alone @ alone.T
    gram += np.diag([0, 1, 1]) * _RIDGE * gram[0, 0]
    level, both, slope = np.linalg.solve(gram, np.array([a @ a, 2 * a @ b, b @ b]) - alone @ v2)
    sizes, axes = np.linalg.eigh([[level, both], [both, slope]])
    loadings = (axes * np.sqrt(np.maximum(sizes, 0))).T @ np.array([np.ones(len(s)), s])
    noise = max(whole - (loadings**2).sum() / len(s), _LEAST_NOISE * whole)
    return Dependence(cell, loadings / np.sqrt(noise))
