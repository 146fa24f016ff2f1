"""Everything that an indicator may look at."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from .adjustment import Adjustment, plan_adjustment
from .columns import CodedColumn, Singles, column_of
from .design import SortedDesign
from .skips import asked_cells

_CELLS_AT_ONCE, _MOST_RELATED = 500_000, 500
# Of a correlation. Past the upper end, one column is computed from the other.
_CLOSE, _DERIVED, _FEWEST_PAIRS = 0.5, 0.99, 50


def batches(count: int, length: int) -> list[slice]:
    """Of `count` arrays of this `length`, so that a batch stays in the processor's cache."""
    step = max(1, _CELLS_AT_ONCE // length)
    return [slice(start, start + step) for start in range(0, count, step)]


def zero_filled(values: Singles) -> tuple[Singles, Singles]:
    """And 1 where a value is known."""
    known = ~np.isnan(values)
    return np.where(known, values, np.float32(0)), known.astype(np.float32)


def correlations(products: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diag(products), 1e-9))
    return products / scale / scale[:, None]


@dataclass(frozen=True)
class Records:
    """Every array is in the order of the design."""

    design: SortedDesign
    columns: tuple[CodedColumn, ...]
    background: tuple[CodedColumn, ...] = ()  # not judged, but they may explain a skipped question
    duration: Floats | None = None
    duration_name: str | None = None
    troubled: Flags | None = None

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return plan_adjustment(self.design)

    @cached_property
    def asked(self) -> Flags:
        """(columns, records) False where the form's skip pattern explains an empty cell."""
        return asked_cells(self.columns, self.background, self.design)

    @cached_property
    def residuals(self) -> Singles:
        """(columns, records) distances from the evaluator's own mean, in SDs; NaN if unknown.

        A graded column gives its normal score, any other whether it holds its commonest value.
        """
        design = self.design
        residuals = np.empty((len(self.columns), design.size), dtype=np.float32)
        for batch in batches(*residuals.shape):
            scores = np.array(
                [
                    c.normal_scores() if c.is_graded else c.holds(int(c.counts.argmax()))
                    for c in self.columns[batch]
                ]
            )
            if self.adjustment and design.covariates.size:
                scores = self.adjustment.apply(scores)[0]
            centred, counts = design.from_own_mean(scores)
            free = np.maximum(counts - 1, 0)
            variance = (centred**2).sum(axis=1) / np.maximum(free.sum(axis=1), 1)
            # The own mean has used up one record's worth of variation.
            divisor = np.sqrt(variance[:, None] * free / np.maximum(counts, 1))
            divisor[divisor < 1e-4] = np.nan
            residuals[batch] = centred / np.repeat(divisor, design.sizes, axis=1) + 0 * scores
        return residuals

    @cached_property
    def fullest(self) -> Ints:
        """The columns whose relations are looked at."""
        answered = np.array([column.counts.sum() for column in self.columns])
        return np.sort(np.argsort(-answered, kind="stable")[:_MOST_RELATED])

    def products(self, rows: Flags | None = None) -> tuple[Floats, Floats]:
        """(fullest, fullest) sums of products of residuals, and how many records each rests on."""
        sums, counts = np.zeros((2, len(self.fullest), len(self.fullest)))
        for batch in batches(self.design.size, max(len(self.fullest), 1)):
            part = self.residuals[self.fullest, batch]
            filled, known = zero_filled(part if rows is None else part[:, rows[batch]])
            sums += filled @ filled.T
            counts += known @ known.T
        return sums, counts

    @cached_property
    def all_products(self) -> tuple[Floats, Floats]:
        return self.products()

    @cached_property
    def remainders(self) -> list[tuple[CodedColumn, CodedColumn, Singles]]:
        """Each measured column, the one that it follows most closely, and the normal scores of
        what that one leaves unexplained.
        """
        measured = [c.is_graded and not c.has_few_values for c in self.columns]
        places = np.flatnonzero([measured[index] for index in self.fullest])
        if len(places) < 2:
            return []
        sums, counts = (table[np.ix_(places, places)] for table in self.all_products)
        related = sums / np.maximum(counts, 1)
        usable = (np.abs(related) < _DERIVED) & (counts >= _FEWEST_PAIRS)
        related *= usable & ~np.eye(len(places), dtype=bool)
        columns = [self.columns[index] for index in self.fullest[places]]
        return [
            (columns[j], columns[best], _remainder(columns[j], columns[best], related[j, best]))
            for j, best in enumerate(np.abs(related).argmax(axis=1))
            if abs(related[j, best]) >= _CLOSE
        ]


def _remainder(column: CodedColumn, partner: CodedColumn, correlation: float) -> Singles:
    rest = column.standardised() - np.float32(correlation) * partner.standardised()
    return column_of(column.name, rest).normal_scores()


def mean_by_record(parts: Iterable[Singles], size: int) -> Singles:
    """Of (records,) arrays that are nowhere negative, leaving out NaN."""
    total, count = np.zeros((2, size), dtype=np.float32)
    for part in parts:
        total += np.fmax(part, 0)
        count += ~np.isnan(part)
    count[count == 0] = np.nan
    return total / count
