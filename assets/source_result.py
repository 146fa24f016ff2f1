"""A source as a run reports it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

from ..checks.column_rules import ColumnRules
from ..checks.wording import counted
from .duration import spoken
from .fingerprints import InputFile
from .outcomes import SourceState
from .problems import Problem
from .sources.servers.links import RecordPages
from .sources.tables import VIOLATIONS

# Gives a table of the store by its name.
ReadTable = Callable[[str], pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class SourceResult(SourceState):
    """Its stored state, and what holds only for this run. With `problems` it cannot be used."""

    name: str
    inputs: tuple[InputFile, ...] = ()
    is_new: bool = False  # attempted in this run, and so still to be stored
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)  # the tables to store
    # Withheld by the study file or the dictionary, and not on a guess. Under old names too.
    private: frozenset[str] = frozenset()
    newly_private: frozenset[str] = frozenset()  # those of them that earlier runs published
    pages: RecordPages | None = None  # of its records, on their server
    rules: Mapping[str, ColumnRules] = field(default_factory=dict)  # if it was read in this run
    exported: date | None = None  # the day up to which its data are complete
    overdue: timedelta | None = None
    arrival: str = "export"  # what `overdue` is the age of
    repeat: str = ""  # a sentence, if an overdue source's newest file only repeats an earlier one

    @property
    def verdict(self) -> str:
        """The same in the terminal, the UI and the report."""
        if self.problems:
            return " ".join(problem.message for problem in self.problems)
        rows = counted(self.tables[self.name].rows, "row")
        return f"{rows} kept, {counted(self.violation_count, 'violation')}. {self.left_out}".strip()

    @property
    def staleness(self) -> str | None:
        if self.overdue is None:
            return None
        age = spoken(self.overdue)
        return f"The newest {self.arrival} of {self.name} is {age} old. {self.repeat}".strip()

    @property
    def shown_violations(self) -> pd.DataFrame:
        return VIOLATIONS.conform(pd.DataFrame(list(self.first_violations)))

    def blocking(self, text: str) -> Problem:
        """The problem of a check or a source that needs this one, which cannot be used."""
        first = self.problems[0]
        return first if first.kind == "unmade" else Problem.saying("blocked", text)

    def table(self, read: ReadTable, suffix: str = "") -> pd.DataFrame:
        """Its clean table, or "_raw" or "_violations": the same whether read today or stored."""
        name = self.name + suffix
        if name in self.frames:
            return self.frames[name]
        return read(name) if suffix else read(name).astype(dict(self.dtypes))
