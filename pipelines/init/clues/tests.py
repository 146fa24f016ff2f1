"""Clues to the layout with one row a test: a column names the test, and another has its result."""

from functools import cached_property

import numpy as np

from ....checks.columns.description import MEASURED, Likely
from . import Clues

_MOST_TESTS, _MOST_RESULTS = 200, 4
_NO_RESULT = {"id", "code", "identifier", "limit", "low", "high"}
_AS_NUMBER = {"numeric", "num", "number"}


class TestNameClues(Clues):
    def qualifies(self) -> bool:
        table, column, people = self.table, self.column, self.roles.participant
        if not (column.can_label and column.filled > 0.95 and self.rows_each >= 4):
            return False
        if self.levels > _MOST_TESTS or self.title.has("unit", "repeat", "side", "occasion"):
            return False
        if not people:
            return self.title.has("test") and bool(self.result)
        is_shared = np.median(table.values_in([self.name], people[0])) >= 2
        return bool(is_shared and table.varies_within(self._visit, self.name) > 0.5 and self.result)

    @cached_property
    def _visit(self) -> list[str]:
        """The participant, with the day or the visit's number where there is one."""
        people, roles = self.roles.participant, self.roles
        whens = [*roles.occasions, *roles.elapsed, *roles.dates] if people else []
        return [*people, *[n for n in whens if self.table.varies_within(people, n) > 0.3][:1]]

    @cached_property
    def result(self) -> str | None:
        """As a number in standard units, where there is a choice."""
        table = self.table
        numbers = table.where(lambda c: c.is_number and c.levels >= 5 and c.name != self.name)
        said = {name: set(table[name].title.phrases[0].words) for name in numbers}
        numbers = [n for n in numbers if not said[n] & _NO_RESULT and n not in self._visit]
        numbers.sort(key=lambda name: ("raw" in said[name], not said[name] & _AS_NUMBER))
        named = [n for n in numbers if table[n].title.says("value", "test", "id", others=2)]
        if named and "raw" not in said[named[0]]:
            return named[0]
        numbers = [name for name in numbers if table[name].likely is Likely.MEASUREMENT]
        # A table with many columns of numbers has its tests side by side.
        few = numbers if len(numbers) <= _MOST_RESULTS else []
        few.sort(key=lambda name: table[name].title.has(*MEASURED))  # No result is called weight.
        return max(few, key=lambda name: round(self._separation(name), 1), default=None)

    def _separation(self, result: str) -> float:
        """The share of the results' variance, in ranks, that lies between this column's values."""
        ranks = self.table.frame[result].astype(float).rank()
        means = ranks.groupby(self.column.codes).transform("mean").where(ranks.notna())
        return float(means.var() / ranks.var())

    @property
    def has_named_results(self) -> bool:
        return self.table[str(self.result)].title.has("value")

    @property
    def separates_results(self) -> bool:
        return self._separation(str(self.result)) > 0.5

    @property
    def stands_once_in_a_visit(self) -> bool:
        return len(self._visit) > 1 and self.table.repeats([*self._visit, self.name]) < 0.05
