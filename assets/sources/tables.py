"""What reading and validating a source give."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...checks.column_rules import ColumnRules, InvalidCells, Type
from ...checks.tables import Table
from ...detectors.arrays import Flags, Floats, Ints
from .column import Metadata
from .errors import DataError

VIOLATIONS = Table(
    "Every invalid cell and every row that was set aside, with the rule it broke.",
    {
        "file": "str",
        "row": "int64",
        "column": "str",
        "value": "str",
        "rule": "str",
        "message": "str",
    },
)


@dataclass(frozen=True)
class StrayRow:
    """A row of a file that is no row of its table."""

    row: int
    rule: str
    message: str


@dataclass(frozen=True)
class FileRead:
    """One file's part in a raw table."""

    name: str
    short_name: str
    headers: Mapping[str, str]  # its columns in order, each with its name as the file writes it
    rows: int
    empty_rows: int
    strays: tuple[StrayRow, ...]
    separator: str | None  # None unless the file is delimited text

    @cached_property
    def columns(self) -> frozenset[str]:
        return frozenset(self.headers)


@dataclass(frozen=True)
class RawTable:
    frame: pd.DataFrame  # every cell as text (str or categorical), then `_file` and `_row`
    withheld: frozenset[str]
    files: tuple[FileRead, ...]  # oldest first, as their rows stand in `frame`
    metadata: Mapping[str, Metadata]
    warnings: tuple[str, ...]
    record_id: str | None  # the first field of the REDCap dictionary
    private: frozenset[str] = frozenset()  # those withheld by name, and not for a doubtful header
    conflicts: tuple[InvalidCells, ...] = ()  # where a column's old header holds another value
    may_hold_erased: bool = False  # it lacks the column by which erased participants are known

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns[:-2])

    @property
    def name(self) -> str:
        """For messages about the table as a whole."""
        others = len(self.files) - 1
        return self.files[-1].name + (f" and {others:,} more" if others else "")

    def file_numbers(self) -> Ints:
        """(rows,) each row's position in `files`."""
        return pd.RangeIndex(len(self.files)).repeat([f.rows for f in self.files]).to_numpy()

    def among(self, rows: Flags) -> Self:
        """With only these rows."""
        if rows.all():
            return self
        sizes = np.bincount(self.file_numbers()[rows], minlength=len(self.files))
        positions = np.cumsum(rows) - 1
        return replace(
            self,
            conflicts=tuple(
                replace(c, rows=positions[c.rows[rows[c.rows]]]) for c in self.conflicts
            ),
            frame=self.frame[rows].reset_index(drop=True),
            files=tuple(replace(f, rows=int(n)) for f, n in zip(self.files, sizes, strict=True)),
        )


@dataclass
class GrowingTable:
    """The clean table while it is being put together."""

    cells: dict[str, pd.Series]
    types: dict[str, Type]
    descriptions: dict[str, str]
    offsets: dict[str, Floats]  # seconds ahead of UTC, of the times that say so


@dataclass(frozen=True)
class CleanTable:
    frame: pd.DataFrame | None  # None when refused
    violations: pd.DataFrame = field(default_factory=VIOLATIONS.empty)
    refusals: list[DataError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    withheld: frozenset[str] = frozenset()
    counts: dict[str, int] = field(default_factory=dict)
    types: Mapping[str, Type] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # question and value labels
    suspected_codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The setting that would let an ambiguous column be read, by column.
    open_questions: Mapping[str, str] = field(default_factory=dict)
    key: tuple[str, ...] = ()  # the key's columns in `frame`, withheld or not
    left_out: str = ""  # a sentence on the rows that are no data or do not meet `where`
    # The values by which a survey platform has marked rows as no data, by column.
    no_data_marks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # By column and pseudonym, the true values of cells that seem to come from a withheld column.
    disguised: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    offsets: Mapping[str, Floats] = field(default_factory=dict)  # for a join, as in `GrowingTable`
    unpublished: frozenset[str] = frozenset()  # seem to hold such values, but checks get them
    rules: Mapping[str, ColumnRules] = field(default_factory=dict)  # of the export's own columns
    # The columns that the joined source has too, and their names there.
    joined: Mapping[str, str] = field(default_factory=dict)
    join_key: tuple[str, ...] = ()
