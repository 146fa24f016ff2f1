"""Working correlations R of a participant's rows (Liang and Zeger 1986).

The moment estimates use the same degrees of freedom as statsmodels' GEE. W is R's inverse.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...arrays import Floats, Ints
from ...staff.groups import sparse_table, totals
from ..measurements import Measurements

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Structure = Literal["independent", "exchangeable", "unstructured"]

# A moment estimate can leave the range in which R has an inverse, as when rows are duplicated.
_SMALLEST_EIGENVALUE = 0.002
_LEAST_PAIRS = 10


@dataclass(frozen=True)
class Exchangeable:
    """One correlation for every pair of rows. Zero makes them independent."""

    data: Measurements
    typical: float = 0.0

    @cached_property
    def _pull(self) -> Floats:
        """c of each participant, in W = (I - c 11') / (1 - correlation)."""
        sizes = np.bincount(self.data.participant)
        return self.typical / (1 + (sizes - 1) * self.typical)

    def weigh(self, values: Floats) -> Floats:
        """W times each line of `values`, shape (rows,) or (k, rows)."""
        if self.typical == 0:
            return values
        participant = self.data.participant
        shared = (self._pull * totals(participant, values)).take(participant, axis=-1)
        np.subtract(values, shared, out=shared)
        shared /= 1 - self.typical
        return shared

    def cell_weights(self) -> Floats:
        """z'Wz for each cell's indicator z."""
        cells = self.data.cells
        sizes = np.bincount(cells.of_row)
        return (sizes - self._pull[cells.participant] * sizes**2) / (1 - self.typical)

    def evaluator_weights(self) -> Floats:
        """Z'WZ for the evaluators' indicators Z, shape (M, M)."""
        data = self.data
        rows = data.rows_by_participant
        shared = rows.T @ (rows * self._pull[:, None])
        shared = shared if isinstance(shared, np.ndarray) else shared.toarray()
        return (np.diag(data.rows_each) - shared) / (1 - self.typical)


@dataclass(frozen=True)
class Unstructured:
    """A correlation for each pair of occasions. The methods are those of `Exchangeable`."""

    data: Measurements
    typical: float  # the mean over the pairs of rows
    inverse: "csr_array"  # (rows, rows) W

    def weigh(self, values: Floats) -> Floats:
        return (self.inverse @ values.T).T

    def cell_weights(self) -> Floats:
        return self._between(self.data.cells.of_row).diagonal()

    def evaluator_weights(self) -> Floats:
        return self._between(self.data.evaluator).toarray()

    def _between(self, groups: Ints) -> "csr_array":
        indicators = sparse_table(np.arange(len(groups)), groups, np.ones(len(groups)))
        return indicators.T @ self.inverse @ indicators


Working = Exchangeable | Unstructured


def estimate_exchangeable(data: Measurements, residuals: Floats, parameters: int) -> Exchangeable:
    sizes = np.bincount(data.participant)
    pairs = float(sizes @ (sizes - 1)) / 2
    squares = residuals @ residuals
    sums = totals(data.participant, residuals)
    covariance = (sums @ sums - squares) / 2 / (pairs - _spent(parameters, pairs))
    correlation = covariance / (squares / (len(residuals) - parameters))
    # Near the lower limit the largest participant would outweigh all others.
    lowest = -0.75 / (sizes.max() - 1)
    return Exchangeable(data, float(np.clip(correlation, lowest, 1 - _SMALLEST_EIGENVALUE)))


def estimate_unstructured(data: Measurements, residuals: Floats, parameters: int) -> Working:
    """A pair of occasions that few participants have gets the exchangeable correlation."""
    if data.occasion is None:
        raise ValueError("An unstructured correlation needs each row's occasion.")
    row_at = np.full((data.participant.max() + 1, data.occasion.max() + 1), -1)
    row_at[data.participant, data.occasion] = np.arange(len(residuals))
    present = row_at >= 0
    wide = np.where(present, residuals[row_at], 0.0)
    pairs = present.T.astype(float) @ present
    known = pairs >= max(_LEAST_PAIRS, 2 * len(pairs))
    fallback = estimate_exchangeable(data, residuals, parameters)
    if not np.triu(known, 1).any():
        return fallback
    covariance = wide.T @ wide / np.maximum(pairs - _spent(parameters, pairs[known].min()), 1)
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-12 * covariance.max()))
    matrix = np.where(known, covariance / np.outer(scale, scale), fallback.typical)
    np.fill_diagonal(matrix, 1)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < _SMALLEST_EIGENVALUE:
        # Pairs seen on different participants can contradict each other: back well away.
        matrix *= 0.95 / (1 - smallest)
        np.fill_diagonal(matrix, 1)

    bits = 1 << np.arange(len(matrix))
    patterns, pattern_of = np.unique(present @ bits, return_inverse=True)
    seen = (patterns[:, None] & bits) > 0
    inverses = np.linalg.inv(np.where(seen[:, :, None] & seen[:, None], matrix, np.eye(len(bits))))
    row, other = np.nonzero(present[data.participant])
    owner = data.participant[row]
    entries = inverses[pattern_of[owner], data.occasion[row], other]
    typical = np.triu(matrix * pairs, 1).sum() / np.triu(pairs, 1).sum()
    return Unstructured(data, float(typical), sparse_table(row, row_at[owner, other], entries))


def _spent(parameters: int, pairs: float) -> int:
    """Degrees of freedom to take from a count of pairs, unless that would use most of them up."""
    return parameters if pairs > 2 * parameters else 0
