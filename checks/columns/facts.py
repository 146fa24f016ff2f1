"""What one column's values are like, whatever it is called."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ..column_rules import Type
from .answers import are_answers

_VALUES_READ = 200
_FEWEST_GRADES, _MOST_ANSWERS, _MANY_VALUES = 5, 7, 10
_SMALLEST_LONG_CODE = 10**6


@dataclass(eq=False)
class ColumnFacts:
    """Each fact is worked out when it is first asked for."""

    name: str
    values: pd.Series
    type: Type
    labels: Mapping[str, str] = field(default_factory=dict)  # by code

    @cached_property
    def _factorized(self) -> tuple[Ints, pd.Index]:
        return pd.factorize(self.values.dt.normalize() if self.type == "date" else self.values)

    @property
    def codes(self) -> Ints:
        """(rows,) a number for each value, or for each day of a date; -1 where empty."""
        return self._factorized[0]

    @property
    def levels(self) -> int:
        return len(self._factorized[1])

    @cached_property
    def count(self) -> int:
        return int((self.codes >= 0).sum())

    @property
    def filled(self) -> float:
        return self.count / len(self.values)

    @property
    def is_number(self) -> bool:
        return self.type in ("number", "integer")

    @cached_property
    def texts(self) -> list[str]:
        """Some of the distinct values, or their labels where they have any."""
        found = [str(value) for value in self._factorized[1][:_VALUES_READ]]
        return [self.labels.get(text, text) for text in found]

    @cached_property
    def numbers(self) -> Floats:
        """(filled rows,) in the export's order; empty unless the column holds numbers."""
        return self.values.dropna().to_numpy(dtype=float) if self.is_number else np.empty(0)

    def looks_like(self, pattern: str, share: float = 0.8) -> bool:
        matched = sum(bool(re.fullmatch(pattern, text)) for text in self.texts)
        return matched > 0 and matched >= share * len(self.texts)

    @cached_property
    def holds_answers(self) -> bool:
        """Such as yes and no, or never to always."""
        return self.levels > 0 and are_answers(self.texts)

    @cached_property
    def can_label(self) -> bool:
        """Whether the values could name people or places: no dates, fractions or negatives."""
        return self.type != "date" and not ((self.numbers % 1 != 0) | (self.numbers < 0)).any()

    @cached_property
    def _whole(self) -> bool:
        return self.is_number and self.numbers.size > 0 and self.can_label

    @cached_property
    def never_repeats(self) -> bool:
        # The first rows mostly settle it, which spares a long table the count of its values.
        first = self.values.iloc[:_VALUES_READ].dropna()
        return first.is_unique and self.can_label and self.levels == self.count

    @cached_property
    def is_serial(self) -> bool:
        """Whole numbers that count up through the file, as no measurement does."""
        if not self._whole or self.levels < _MANY_VALUES:
            return False
        steps = np.diff(self.numbers)
        every_number = self.levels == self.count == np.ptp(self.numbers) + 1
        return bool(every_number or (steps[steps != 0] == 1).mean() > 0.8)

    @cached_property
    def is_long_code(self) -> bool:
        """Such as a clock's seconds, a database's keys, or a month written 202403."""
        is_month = self.looks_like(r"(19|20)\d\d(0\d|1[0-2])", 1)
        return self._whole and (is_month or bool(np.median(self.numbers) >= _SMALLEST_LONG_CODE))

    @property
    def could_be_ratings(self) -> bool:
        """A few small numbers, as the answers to a question are."""
        return self._whole and self.levels <= _MOST_ANSWERS and bool(self.numbers.max() <= 10)

    @cached_property
    def is_count(self) -> bool:
        """Small whole numbers that pile up at 0, as numbers of events do."""
        if not self._whole or self.levels <= 2:
            return False
        return bool((self.numbers == 0).mean() > 0.05 and np.median(self.numbers) <= 5)

    @cached_property
    def holds_codes(self) -> bool:
        """Whole numbers that stand for things, as those of years, jobs or villages do.

        A measurement's values grow rarer step by step towards its ends. Codes are all about as
        common, or are common and rare by turns.
        """
        if not self._whole or self.levels < _FEWEST_GRADES:
            return False
        values, counts = np.unique(self.numbers, return_counts=True)
        if self.is_serial or self.is_long_code or 1900 <= values[0] <= values[-1] <= 2100:
            return True
        if self.count < 5 * self.levels:
            return False
        # How far each count is from its neighbours' mean. With 5 rows a value, chance gives 0.45.
        rough = np.abs(np.diff(counts, 2)).sum() / 2 > 0.7 * self.count
        heaped = counts[values % 5 == 0].sum() > 0.4 * self.count
        ends = max(2, self.levels // 6)
        flat = min(counts[:ends].mean(), counts[-ends:].mean()) > 0.7 * counts.mean()
        far_apart = np.median(np.diff(values)) > 10 and np.gcd.reduce(values.astype(np.int64)) == 1
        return bool((rough and not heaped) or (flat and values[0] >= 1) or far_apart)

    @cached_property
    def is_graded(self) -> bool:
        """Whether the values are amounts or the steps of a score, and so name nothing."""
        if not self.is_number or self.labels:
            return False
        return not self.can_label or (self.levels >= _FEWEST_GRADES and not self.holds_codes)
