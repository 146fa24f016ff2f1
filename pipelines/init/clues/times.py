"""Clues to what orders a participant's visits, and to how long a form took."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from ....checks.columns.description import MEASURED
from ....checks.columns.names import words
from . import Clues

_CYCLE = r"\b(day|week|month|hour|time) (of |in )?(the )?(day|week|month|year)\b|week day"
_SPENT = {"taken", "spent", "total", "interview", "completion", "survey", "sum", "work"}
_LONGER_THAN_A_FORM = {"day", "days", "week", "weeks", "month", "months", "year", "years"}
_LONGEST_FORM = pd.Timedelta(hours=6)
_START_OF_WORK = 6  # o'clock


class TimeClues(Clues):
    @property
    def _series(self) -> list[str]:
        """A participant, or one of their tests."""
        return [*self.roles.participant, *self.roles.test]

    def qualifies(self) -> bool:
        column, table = self.column, self.table
        is_else = self.title.has("repeat", "side", "staff") or self.says_time_spent
        if is_else or not self.roles.repeated:
            return False
        if column.type == "date":  # By the hour, as a sensor's rows may all fall on one day.
            times = column.values.groupby(table.groups(self._series)).nunique()
            return bool((times > 1).mean() > 0.5)
        if not column.is_number or self.levels < 3 or re.search(_CYCLE, " ".join(words(self.name))):
            return False
        is_calendar = column.numbers.min() == 1 and column.numbers.max() in (12, 28, 29, 30, 31)
        restarts = is_calendar and not table.counts_up(self._series, self.name)
        return not restarts and table.varies_within(self._series, self.name) > 0.5

    @property
    def says_time_spent(self) -> bool:
        timed = self.title.says("elapsed", "interview", "row", "end", "duration", others=1)
        said = [set(phrase.words) for phrase in self.title.phrases]
        return timed and any("time" in own and own & _SPENT for own in said)

    @property
    def counts_up_unnamed(self) -> bool:
        named = self.title.has(*MEASURED, "id", "row", "age") or self.name in self.roles.elapsed
        if named or not self.column.is_number or self.name in self.roles.occasions:
            return False
        return self.table.counts_up(self._series, self.name)

    @property
    def is_tied(self) -> bool:
        return self.column.is_number and self.table.repeats([*self._series, self.name]) > 0.05


class DurationClues(TimeClues):
    def qualifies(self) -> bool:
        """Times of day, such as 09:30, are no lengths of time."""
        column = self.column
        if self.is_start or self.levels < 5:
            return self.is_start
        if column.is_number:
            return bool(np.quantile(column.numbers, 0.1) > 0)
        if not column.looks_like(r"(\d+:)?\d+:\d\d", 1):
            return False
        hours = np.array([int(text.split(":")[0]) for text in column.texts])
        return not (hours.max() < 24 and np.quantile(hours, 0.1) >= _START_OF_WORK)

    def columns(self) -> tuple[str, ...]:
        return (self.name, *self._ends[:1])

    @cached_property
    def _ends(self) -> list[str]:
        """The times of day that follow this one as a form's end does, the likeliest first."""
        frame, dates = self.table.frame, self.roles.dates if self.column.type == "date" else []
        later = [name for name in dates if self.roles.follows(name, self.name)]
        soon = [name for name in later if (frame[name] - frame[self.name]).median() < _LONGEST_FORM]
        return sorted(soon, key=lambda name: not self._names_an_end(name))

    def _names_an_end(self, name: str) -> bool:
        return self.table[name].title.has("end") or "submitted" in words(name)

    @property
    def is_start(self) -> bool:
        return bool(self._ends)

    @property
    def has_named_end(self) -> bool:
        return self.is_start and self._names_an_end(self._ends[0])

    @cached_property
    def names_duration(self) -> bool:
        """A child's length is no duration."""
        named = self.title.says("duration", "interview", "elapsed", "row", "occasion", "end")
        named = named and (self.title.has("interview") or not self.title.has("body"))
        is_long = any(_LONGER_THAN_A_FORM & set(phrase.words) for phrase in self.title.phrases)
        return (named or self.says_time_spent) and not (is_long or self.is_start)

    @property
    def names_the_form(self) -> bool:
        return self.title.has("questionnaire")

    @property
    def looks_timed(self) -> bool:
        """What people report is heaped on fives, unlike what a clock measures."""
        values = self.column.numbers
        if not values.size:
            return True
        leans_right = values.mean() > np.median(values)
        return bool(self.levels >= 20 and leans_right and (values % 5 == 0).mean() < 0.35)

    @property
    def lies_between_two_times(self) -> bool:
        if not self.column.is_number or self.levels < 10:
            return False
        frame, own = self.table.frame, self.column.values.rank()
        spans = [DurationClues(date, self.roles).columns() for date in self.roles.dates[:4]]
        taken = [frame[span[1]] - frame[span[0]] for span in spans if len(span) == 2]
        return any(time.rank().corr(own) > 0.97 for time in taken)
