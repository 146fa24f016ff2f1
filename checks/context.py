"""What a study knows about a table beyond its cells. A bare DataFrame comes with none of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from os.path import expanduser
from pathlib import Path
from typing import Self

import pandas as pd

from ..detectors.arrays import Flags, Ints
from .column_rules import Type
from .form_fields import FormField

# The columns in which a study's tables say where each row came from.
FILE, ROW = "_file", "_row"
# An occasion starts with its `by` group, so a finding's id tells the groups apart.
GROUP_ENDS = " / "
# The days on which each evaluator's faults were repaired, oldest first.
Repairs = Mapping[str, tuple[pd.Timestamp, ...]]


@dataclass(frozen=True)
class LostCells:
    """Cells that are empty in the table although the study has, or should have, a value there."""

    column: str
    reason: str  # completes "The row was left out because ..."; holds no cell's value
    rows: Flags  # (rows,)


@dataclass(frozen=True)
class Context:
    units: Mapping[str, str] = field(default_factory=dict)  # by column
    types: Mapping[str, Type] = field(default_factory=dict)
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # column, code, label
    withheld: frozenset[str] = frozenset()  # columns that no output may show
    repairs: Repairs = field(default_factory=dict)  # those that apply to these rows
    # All of the check's repairs, by the occasion of the finding that was fixed.
    recorded_repairs: Mapping[str, Repairs] = field(default_factory=dict)
    lost: tuple[LostCells, ...] = ()
    # (rows,) has a violation, or a finding on that very record. Only for `Check.reads_findings`.
    troubled: Flags | None = None
    fields: Mapping[str, FormField] = field(default_factory=dict)  # by column, from a dictionary
    today: date = field(default_factory=date.today)
    exported: date | None = None  # the day up to which the table is complete
    folder: Path = Path()  # what `Check.files` are relative to
    # The rows that are not in the table for a fault in their key, as the export writes them.
    set_aside: Callable[[], pd.DataFrame] = pd.DataFrame
    # For a kind with `Check.second_answers`: all rows of the source that the table joins, with the
    # table's names for its columns, and the rows whose second visit was chosen on suspicion.
    joined: pd.DataFrame | None = None
    join_key: tuple[str, ...] = ()
    aimed: Flags | None = None
    # The rest is only for `Check.reads_export`, and is not narrowed by `take`. First, the table's
    # rows as the export writes them.
    written: pd.DataFrame | None = None
    # The source's, each with its row's `key` and `position`: -1 if the row was set aside.
    violations: pd.DataFrame | None = None
    secret: str = field(default="", repr=False)

    def path(self, file: str) -> Path:
        return self.folder / expanduser(file)

    def in_group(self, label: str | None) -> Self:
        """With the repairs of this `by` group, or with all of them if there are no groups."""
        repairs = dict(self.repairs)
        for occasion, own in self.recorded_repairs.items():
            if label is None or (occasion + GROUP_ENDS).startswith(label + GROUP_ENDS):
                for name, days in own.items():
                    repairs[name] = tuple(sorted({*repairs.get(name, ()), *days}))
        return replace(self, repairs=repairs)

    def take(self, rows: Ints) -> Self:
        """For these rows of the table."""
        return replace(
            self,
            lost=tuple(replace(cells, rows=cells.rows[rows]) for cells in self.lost),
            aimed=None if self.aimed is None else self.aimed[rows],
            troubled=None if self.troubled is None else self.troubled[rows],
        )
