"""A finding on staff: its words, its level, and its place in the tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Ints
from ..context import Context
from ..records import rows_of_each
from ..wording import calendar_day
from .sample import Roster


class StaffPhrases:
    """Evaluators and times, as sentences and plots give them."""

    def __init__(self, roster: Roster, context: Context) -> None:
        self.check, self.dated = roster.check, roster.dated
        column, *more = self.check.evaluator
        self._labels = {} if more or column in context.withheld else context.labels.get(column, {})

    def label(self, name: str) -> str | None:
        """What an evaluator's code stands for, as in a dropdown."""
        label = self._labels.get(name)
        return None if label == name else label

    def who(self, name: str) -> str:
        shown = f"{name} ({label})" if (label := self.label(name)) else name
        return f"{self.check.evaluator_role.capitalize()} {shown}"

    def time(self, time: float) -> str:
        """For a table."""
        return str(np.datetime64(int(np.floor(time)), "D")) if self.dated else f"{time:.12g}"

    def day(self, time: float) -> str:
        """For a sentence."""
        return calendar_day(time) if self.dated else f"{self.check.time} {self.time(time)}"


def states(confirmed: Flags, flagged: Flags, undecided: Flags | bool = False) -> np.ndarray:
    return np.select(
        [confirmed, flagged, undecided], ["confirmed", "suspect", "not assessed"], "ok"
    )


@dataclass(frozen=True)
class StaffFlag:
    subject: str
    measure: str
    confirmed: bool
    value: float
    statistic: float
    threshold: float
    sentences: list[str]
    rows: Ints  # those to look at, as the sample numbers them
    occasion: str | None = None
    plot: str | None = None
    column: str | None = None  # whose value the rows show
    paired: bool = False  # the rows come two by two, to be held against each other


def flags_and_records(
    found: Sequence[StaffFlag], positions: Ints, column: str | None = None
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """For `Assessment`. `positions` places the sample's rows in the frame."""
    if not found:
        return None, None
    flags = pd.DataFrame(
        {
            "subject": flag.subject,
            "occasion": flag.occasion,
            "measure": flag.measure,
            "level": "confirmed" if flag.confirmed else "suspect",
            "direction": "high" if flag.value > 0 else "low",
            "value": flag.value,
            "statistic": flag.statistic,
            "threshold": flag.threshold,
            "explanation": " ".join(flag.sentences),
            "plot": flag.plot,
        }
        for flag in found
    )
    records = rows_of_each((positions[f.rows] for f in found), (f.column or column for f in found))
    paired = np.array([flag.paired for flag in found])[records["flag"]]
    pair = (records.groupby("flag").cumcount() // 2 + 1).astype("Int64").where(paired)
    return flags, records.assign(pair=pair)
