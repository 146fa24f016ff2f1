"""The part that each column plays in a study, as far as that is settled."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from ...checks.columns.description import MEASURED, DescribedColumn, is_place
from .questions import Question
from .scales import Scale
from .table import ExportTable

MOST_DOUBLE_ENTRIES = 0.02
_MOST_PLANNED_VISITS, _MOST_KEY_COLUMNS, _MOST_DATES = 30, 9, 12
_LONGEST_DELAY = pd.Timedelta(days=14)


@dataclass
class Roles:
    """Filled in from top to bottom, so that each role can be judged by those before it."""

    table: ExportTable
    participant: list[str] = field(default_factory=list)
    test: list[str] = field(default_factory=list)  # with its unit, if a test comes in several
    result: str | None = None  # of the test
    time: str | None = None  # of a participant's visits
    evaluator: list[str] = field(default_factory=list)  # several, if a row has several
    site: str | None = None
    cluster: list[str] = field(default_factory=list)
    duration: list[str] = field(default_factory=list)  # a column, or a start and an end
    key: list[str] = field(default_factory=list)
    scales: list[Scale] = field(default_factory=list)
    measures: list[str] = field(default_factory=list)  # the best known first
    groups: list[str] = field(default_factory=list)  # categories, such as sex
    assigned: set[str] = field(default_factory=set)  # say nothing of how an evaluator works
    personal: list[str] = field(default_factory=list)
    may_be_names: list[str] = field(default_factory=list)  # withheld, as no one could be asked
    unsettled: list[Question] = field(default_factory=list)

    @property
    def repeated(self) -> bool:
        return self.table.recurs(self.participant)

    @property
    def taken(self) -> set[str]:
        """A column that likely has one role gets no other, even if it was left out."""
        single = filter(None, (self.result, self.time, self.site))
        listed = (self.participant, self.test, self.evaluator, self.cluster, self.duration)
        offered = (q.candidates[0].columns[-1:] for q in self.unsettled if q.is_likely)
        return set(single).union(*listed, *offered)

    @property
    def duration_column(self) -> str | None:
        """Under a name of its own, if it is derived from a start and an end."""
        if len(self.duration) < 2:
            return next(iter(self.duration), None)
        return "minutes_taken" if "minutes" in map(str.lower, self.table) else "minutes"

    @cached_property
    def places(self) -> list[str]:
        places = [name for name, c in self.table.items() if is_place(c) and c.levels > 1]
        return [name for name in places if name not in self.personal]

    @cached_property
    def ages(self) -> list[str]:
        beside = ("elapsed", "person", "occasion", "interview", "since")
        return self.table.where(lambda c: c.is_number and c.title.says("age", *beside))

    @cached_property
    def elapsed(self) -> list[str]:
        return self.table.where(lambda c: c.is_number and c.levels > 1 and is_elapsed(c))

    @cached_property
    def occasions(self) -> list[str]:
        """Visits, repeats and sides."""
        return self.table.where(lambda c: 1 < c.levels <= c.count / 2 and is_occasion(c))

    @cached_property
    def dates(self) -> list[str]:
        """The day of the measurement first, and the day on which the form was saved last."""
        table = self.table
        dates = [name for name, c in table.items() if c.type == "date" and c.levels > 1]
        dates = [name for name in dates if not table[name].title.has("birth")]

        def lateness(name: str) -> tuple[bool, ...]:
            title = table[name].title
            return (
                table[name].filled < 0.8,
                title.has("other day"),
                title.has("entered"),
                not title.says("date", "occasion", "interview", "elapsed", "measuring"),
                any(self.follows(name, other) for other in dates[:_MOST_DATES]),
                not title.has("occasion", "interview", "measuring"),
            )

        return sorted(dates, key=lateness)

    @cached_property
    def floors(self) -> dict[str, float]:
        """A minimum for each measurement in which a rare 0 lies far below all other values."""
        found = {}
        known = [name for name in self.measures if self.table[name].title.has(*MEASURED)]
        for name in [] if self.test else known:
            values = self.table[name].numbers
            others = values[values != 0]
            spread = np.subtract(*np.percentile(others, [75, 25]))
            if 0 < len(values) - len(others) < 0.05 * len(values) and others.min() > 3 * spread > 0:
                found[name] = float(f"{others.min() / 2:.1g}")
        return found

    def follows(self, later: str, earlier: str) -> bool:
        """A form is ended, sent and saved shortly after it was begun, and never before."""
        lag = (self.table.frame[later] - self.table.frame[earlier]).dropna()
        after = len(lag) > 0 and (lag >= pd.Timedelta(0)).mean() > 0.95
        return bool(after and pd.Timedelta(0) < lag.median() < _LONGEST_DELAY)

    def key_for(self, person: Sequence[str], others: Sequence[str]) -> list[str]:
        """`person`, with the fewest `others` that tell rows apart but for the odd double entry."""
        complete = [n for n in dict.fromkeys(others) if self.table[n].filled > 0.98]
        complete = [name for name in complete if name not in person][:_MOST_KEY_COLUMNS]
        for size in range(4):
            keys = [[*person, *extra] for extra in combinations(complete, size)]
            repeats = [self.table.repeats(key) for key in keys]
            if keys and min(repeats) <= MOST_DOUBLE_ENTRIES:
                return keys[int(np.argmin(repeats))]
        return []


def is_elapsed(column: DescribedColumn) -> bool:
    title = column.title
    others = int(title.has("since") or "offset" in title.phrases[0].words)
    beside = ("since", "occasion", "id", "interview", "measuring")
    timed = title.says("elapsed", *beside, others=others)
    return timed and not title.has("age", "duration", "birth")


def is_occasion(column: DescribedColumn) -> bool:
    beside = ("id", "name", "since", "elapsed", "interview", "occasion")
    if any(column.title.says(kind, *beside) for kind in ("occasion", "repeat", "side")):
        return True
    # M12 is a month, unless the column is an id or has too many values for a schedule.
    short = column.levels <= _MOST_PLANNED_VISITS and not column.title.has("person", "staff")
    visit = rf"(visit|week|month|day|wave|assessment|session{'|[vwmt]' * short})[ _]?\d{{1,3}}"
    visit = f"(?i)baseline|screening|follow.?up.*|{visit}"
    return not column.is_number and column.looks_like(visit, 0.7)
