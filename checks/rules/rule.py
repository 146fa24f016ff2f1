"""One rule, wherever it comes from, and how it is run as a Pandera check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..logic.evaluation import CellsRead

if TYPE_CHECKING:
    from pandera.pandas import Check

# The measures that the dictionary and the source's violations give.
REQUIRED, BLANK, HIDDEN, CALCULATION, INVALID = BUILT_IN = (
    *("required", "blank", "hidden", "calculation", "invalid"),
)


@dataclass(frozen=True)
class Rule:
    measure: str
    # A sentence on a breach, or a function that gives one for each of the rows that fail.
    message: str | Callable[[Ints], Iterable[str]]
    # (rows,) 1 passes, 0 fails and NaN is undecided. It raises `LogicError` if not understood.
    holds: Callable[[], Floats]
    cells: Callable[[Ints], list[CellsRead]]  # what to show of the rows that fail
    column: str | None = None  # tells apart the rules of one measure
    due: Flags | None = None  # the rows that it is about; None for all
    warning: Callable[[], str | None] = lambda: None

    @property
    def name(self) -> str:
        return self.measure if self.column is None else f"{self.measure}: {self.column}"


@dataclass(frozen=True)
class Judgement:
    rule: Rule
    passed: int
    failed: Ints  # positions
    undecided: int


def pandera_check(name: str, holds: Callable[[pd.DataFrame], Floats], error: str) -> "Check":
    """It fails in the rows that break the rule, and not in those that are undecided."""
    from pandera.pandas import Check

    def keeps_to_it(frame: pd.DataFrame) -> pd.Series:
        return pd.Series(holds(frame) != 0, frame.index, copy=False)

    return Check(keeps_to_it, name=name, error=error, ignore_na=False)


def judge(rule: Rule, rows: pd.DataFrame, decided: Flags) -> Judgement:
    """Marks the rows that it decides in `decided`.

    `rows` has their positions and no column, as Pandera copies every column of a row that fails.
    """
    holds = rule.holds() if rule.due is None else np.where(rule.due, rule.holds(), np.nan)
    cases = pandera_check(rule.name, lambda _: holds, rule.name)(rows).failure_cases
    failed = np.arange(0) if cases is None else cases.index.to_numpy()
    own = ~np.isnan(holds)
    decided |= own
    count, due = np.count_nonzero(own), len(own) if rule.due is None else rule.due.sum()
    return Judgement(rule, int(count) - len(failed), failed, int(due - count))
