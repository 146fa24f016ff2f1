"""Everything that an indicator may look at."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from .adjustment import Adjustment, plan_adjustment
from .clusters import Clusters
from .columns import CodedColumn, Singles, batches
from .design import SortedDesign
from .relations import Relations
from .runs import log_run_ratio
from .scaling import standardised
from .skips import Skips, learn_skips

_MOST_RELATED = 500
_FAR = 5  # SDs. A record that lies further out says no more about the spread.


@dataclass(frozen=True)
class Records:
    """Every array is in the order of the design."""

    design: SortedDesign
    columns: tuple[CodedColumn, ...]
    background: tuple[CodedColumn, ...] = ()  # not judged, but they may explain a skipped question
    duration: Floats | None = None
    duration_name: str | None = None
    troubled: Flags | None = None
    places: tuple[Ints, ...] = ()  # each record's cluster, district or the like; -1 if unknown
    hidden: Mapping[str, Flags] = field(default_factory=dict)  # as in `learn_skips`

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return plan_adjustment(self.design)

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(self.design)

    @cached_property
    def skips(self) -> Skips:
        return learn_skips(self.columns, self.background, self.design, self.hidden)

    @cached_property
    def residuals(self) -> Singles:
        """(columns, records) distances from the evaluator's own mean, in SDs; NaN if unknown."""
        design = self.design
        residuals = np.empty((len(self.columns), design.size), dtype=np.float32)
        for batch in batches(*residuals.shape):
            scores = np.array([column.scores() for column in self.columns[batch]])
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
    def relations(self) -> Relations:
        answered = np.array([column.counts.sum() for column in self.columns])
        fullest = np.sort(np.argsort(-answered, kind="stable")[:_MOST_RELATED])
        return Relations(self.design, self.residuals, fullest)

    @cached_property
    def misfit(self) -> Floats:
        """(records,) how badly the answers go together, in SDs of the site's ordinary records."""
        if len(self.columns) < 2:
            return np.full(self.design.size, np.nan)
        return self._in_sds(self.relations.distances[0])

    @cached_property
    def straightness(self) -> Floats:
        """(records,) how much the answers repeat each other, in the same unit."""
        return self._in_sds(log_run_ratio(self.columns, self.design), least_sd=1)

    def _in_sds(self, scores: Floats, least_sd: float = 1e-6) -> Floats:
        if not self.adjustment:
            return standardised(self.design, scores, least_sd)
        scores = standardised(self.design, scores - self.adjustment.explained(scores), least_sd)
        # The records of sick or old people may also vary more, and so lie far out more often.
        sizes = np.minimum(np.abs(scores), _FAR)
        if not (sizes > 0).any():
            return scores
        return scores / np.maximum(1 + self.adjustment.explained(sizes) / np.nanmean(sizes), 1)


def mean_by_record(parts: Iterable[Singles], size: int) -> Singles:
    """Of (records,) arrays that are nowhere negative, leaving out NaN."""
    total, count = np.zeros((2, size), dtype=np.float32)
    for part in parts:
        total += np.fmax(part, 0)
        count += ~np.isnan(part)
    count[count == 0] = np.nan
    return total / count
