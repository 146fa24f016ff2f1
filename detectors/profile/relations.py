"""How the columns go together within evaluators, and how badly each record fits that.

With R the shrunken correlation matrix, the Mahalanobis distance z'R^-1 z less the Euclidean z'z
is the log likelihood ratio of independent answers to real ones, up to constants.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from .columns import Singles, batches
from .design import SortedDesign

_FOLDS = 5
_FARTHEST = 2.5  # SDs. One rare answer must not outweigh the rest of its record.
_LEAST_SHRINKAGE, _SHRINKAGE = 0.03, 0.3


def zero_filled(values: Singles) -> tuple[Singles, Singles]:
    """And 1 where a value is known."""
    known = ~np.isnan(values)
    return np.where(known, values, np.float32(0)), known.astype(np.float32)


def correlations(products: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diag(products), 1e-9))
    return products / scale / scale[:, None]


@dataclass(frozen=True)
class Relations:
    design: SortedDesign
    residuals: Singles  # (all columns, records)
    columns: Ints  # those whose relations are looked at

    def _answers(self, rows: Ints) -> tuple[Singles, Singles]:
        part = self.residuals[np.ix_(self.columns, rows)]
        return zero_filled(np.clip(part, -_FARTHEST, _FARTHEST, out=part))

    def products(self, chosen: Flags) -> Floats:
        """(2, columns, columns) sums of products of residuals, and how many each rests on."""
        tables, rows = np.zeros((2, len(self.columns), len(self.columns))), np.flatnonzero(chosen)
        voice = np.sqrt(self.design.voice).astype(np.float32)[self.design.posts.of_row]
        for batch in batches(len(rows), len(self.columns)):
            for table, part in zip(tables, self._answers(rows[batch]), strict=True):
                part *= voice[rows[batch]]
                table += part @ part.T
        return tables

    @cached_property
    def _folds(self) -> list[tuple[Flags, Floats]]:
        fold = np.arange(self.design.size) % _FOLDS
        return [(fold == k, self.products(fold == k)) for k in range(_FOLDS)]

    @cached_property
    def all_products(self) -> Floats:
        return np.asarray(np.sum([products for _, products in self._folds], axis=0))

    def precision(self, sums: Floats) -> Floats:
        size = len(self.columns)
        shrinkage = max(_LEAST_SHRINKAGE, _SHRINKAGE * size / (size + self.design.size))
        shrunken = (1 - shrinkage) * correlations(sums) + shrinkage * np.eye(size)
        return np.linalg.inv(shrunken).astype(np.float64)

    @cached_property
    def distances(self) -> tuple[Floats, Floats]:
        """(records,) the misfit, and the Mahalanobis distance. Each is held against what the
        record's answered columns lead us to expect, by relations that were learnt without it.
        """
        misfit, distance = np.full((2, self.design.size), np.nan)
        for chosen, own in self._folds:
            sums, counts = self.all_products - own
            precision, moments = self.precision(sums), sums / np.maximum(counts, 1)
            weights, expected = precision.astype(np.float32), (precision * moments).astype("f4")
            rows = np.flatnonzero(chosen)
            for batch in batches(len(rows), len(self.columns)):
                filled, known = self._answers(rows[batch])
                mahalanobis = (weights @ filled * filled).sum(axis=0)
                usual, answers = (expected @ known * known).sum(axis=0), known.sum(axis=0)
                euclidean = (filled * filled).sum(axis=0) - np.diag(moments) @ known
                root = np.sqrt(np.where(answers < 2, np.nan, answers))
                misfit[rows[batch]] = (mahalanobis - usual - euclidean) / root
                distance[rows[batch]] = (np.cbrt(mahalanobis / np.maximum(usual, 0.1)) - 1) * root
        return misfit, distance

    def clashes(self, rows: Ints) -> Ints:
        """(2, rows) the column that adds most to each record's misfit, and the one it is most at
        odds with.
        """
        weights = self.precision(self.all_products[0])
        np.fill_diagonal(weights, 0)
        filled = self._answers(rows)[0]
        first = (weights @ filled * filled).argmax(axis=0)
        parts = weights[:, first] * filled * filled[first, np.arange(len(rows))]
        parts[first, np.arange(len(rows))] = -np.inf
        return self.columns[np.array([first, parts.argmax(axis=0)])]
