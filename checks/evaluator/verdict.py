"""The detector's result beside the sample that it came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Ints
from ...detectors.evaluator.effects.detectable import DetectableShifts
from ...detectors.evaluator.fit.entry_errors import Wild, end_of_long_tail
from ...detectors.evaluator.procedure import Episode, History
from ...detectors.evaluator.screening import EvaluatorScreening
from ...detectors.staff.design import participants_each
from ...detectors.staff.evidence import toward_risk
from .sample import EvaluatorSample


@dataclass(frozen=True)
class EvaluatorVerdict:
    """`who` is an evaluator's place in `found`, and a row is one of `sample.data`."""

    sample: EvaluatorSample
    history: History
    detectable: DetectableShifts

    @property
    def found(self) -> EvaluatorScreening:
        """What the evaluators do now."""
        return self.history.now

    @cached_property
    def names(self) -> pd.Index:
        """Of the evaluators in `found`."""
        return self.sample.staff.names[self.history.evaluators]

    @cached_property
    def episodes(self) -> list[Episode]:
        """Those on a side that is a risk."""
        direction = self.sample.check.direction
        return [e for e in self.history.episodes if toward_risk(np.asarray(e.size), direction) > 0]

    @cached_property
    def in_long_tail(self) -> Flags:
        """(rows,) wild, yet no more than skewed values reach without any error."""
        high = self.history.wild.sds > 0
        if not high.any():
            return high
        return high & (self.sample.data.outcome <= end_of_long_tail(self.history.first.fit))

    @cached_property
    def errors(self) -> Wild:
        """The wild rows that look like entry errors."""
        wild, kept = self.history.wild, ~self.in_long_tail
        return Wild(wild.sds * kept, wild.excess * kept, wild.lone & kept)

    @cached_property
    def wild_values(self) -> Ints:
        """How many lone ones each evaluator of the sample has."""
        data = self.sample.data
        return np.bincount(data.evaluator[self.errors.lone], minlength=data.evaluators)

    @cached_property
    def has_past(self) -> Flags:
        """For each evaluator of the sample: has rows in an episode, or before a repair."""
        data = self.sample.data
        return np.bincount(data.evaluator[self.history.past], minlength=data.evaluators) > 0

    def all_rows(self, code: int) -> Ints:
        """Of the sample's evaluator with this code."""
        order, ends = self._by_evaluator
        return order[ends[code] - self.sample.data.rows_each[code] : ends[code]]

    def current_rows(self, who: int) -> Ints:
        rows = self.all_rows(self.history.evaluators[who])
        return rows[self.history.current[rows]]

    def between(self, rows: Ints, start: float, end: float = np.inf) -> Ints:
        time = self.sample.data.time
        return rows if time is None else rows[(time[rows] >= start) & (time[rows] <= end)]

    def participants(self, rows: Ints) -> int:
        return len(np.unique(self.sample.data.participant[rows]))

    def current_participants(self) -> Ints:
        """For each evaluator of the sample, outside their past faults."""
        data, rows = self.sample.data, ~self.history.past
        return participants_each(data.evaluator[rows], data.participant[rows], data.evaluators)

    @cached_property
    def _by_evaluator(self) -> tuple[Ints, Ints]:
        data = self.sample.data
        return np.argsort(data.evaluator, kind="stable"), np.cumsum(data.rows_each)
