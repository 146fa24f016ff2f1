"""What became of each source and check, in a form that the store keeps between runs.

A run that finds nothing changed, or that makes only some assets, works from these.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from ..checks.column_rules import Type
from ..checks.row_account import RowAccount
from .problems import Problem

_TYPES = {"b": "boolean", "i": "integer", "f": "number", "M": "timestamp"}


@dataclass(frozen=True)
class TableShape:
    rows: int
    columns: Mapping[str, str]  # each one's type, in the UI's words

    @classmethod
    def of(cls, frame: pd.DataFrame, withheld: Collection[str] = ()) -> Self:
        types = {name: _TYPES.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}
        return cls(len(frame), {name: kind for name, kind in types.items() if name not in withheld})


@dataclass(frozen=True)
class SourceOutcome:
    """The last attempt to read a source."""

    fingerprint: str = ""  # of its files, its settings and the product's code
    problems: tuple[Problem, ...] = ()
    warnings: tuple[str, ...] = ()
    counts: Mapping[str, int] = field(default_factory=dict)
    left_out: str = ""  # a sentence on the rows that filters left out
    violation_count: int = 0
    first_violations: tuple[Mapping[str, str | int | None], ...] = ()  # fit to be shown
    tables: Mapping[str, TableShape] = field(default_factory=dict)  # those that it made


@dataclass(frozen=True)
class GoodTable:
    """What a source's last good table needs, beyond its cells, to be checked again."""

    version: str  # changes only with what the checks would see
    key: tuple[str, ...]
    withheld: frozenset[str]
    dtypes: Mapping[str, str]
    types: Mapping[str, Type]
    units: Mapping[str, str]
    labels: Mapping[str, Mapping[str, str]]
    descriptions: Mapping[str, str]
    short_names: Mapping[str, str]  # by file
    dropped_columns: Mapping[str, tuple[str, ...]]  # by file: those that only earlier files have
    size: int  # rows, before any filter
    largest_size: int  # since `origin` last changed, or a shrinkage was accepted
    origin: str  # a digest of the settings that decide which rows there are
    disguised: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # as in `CleanTable`

    @property
    def pseudonymous(self) -> bool:
        return not self.withheld.isdisjoint(self.key)


@dataclass(frozen=True)
class Peak:
    """The most rows with a value that a check has had, since its settings last changed."""

    rows: int = 0
    settings: str = ""  # a digest of its own and its source's
    falls_accepted: int = 0


@dataclass(frozen=True)
class CheckOutcome:
    """The last attempt to run a check."""

    fingerprint: str = ""  # of its data, its settings, the repairs and the product's code
    problem: Problem | None = None
    reason: str | None = None  # why nothing could be assessed
    units_assessed: int = 0
    rows: RowAccount | None = None
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    assurance: str | None = None
    summary: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    tables: Mapping[str, TableShape] = field(default_factory=dict)
    table_version: str = ""  # of the source's table that it looked at
    run_id: str = ""  # the run that made it, and holds its plots in Dagster
    peak: Peak = field(default_factory=Peak)

    @property
    def assessed(self) -> bool:
        return self.problem is None and self.reason is None


@dataclass(frozen=True)
class Remembered:
    """What the store holds at the start of a run. Empty for a run that stores nothing."""

    secret: str  # makes pseudonyms
    sources: Mapping[str, SourceOutcome] = field(default_factory=dict)
    tables: Mapping[str, GoodTable] = field(default_factory=dict)
    checks: Mapping[str, CheckOutcome] = field(default_factory=dict)
    # The rows of source tables that have no `GoodTable`, as after an upgrade.
    row_counts: Mapping[str, int] = field(default_factory=dict)
    withheld: Mapping[str, frozenset[str]] = field(default_factory=dict)  # by source
    # By source: the pseudonyms of erased participants, by the columns that identify them.
    # Under no columns stand those that the source has nothing to do with.
    forgotten: Mapping[str, Mapping[tuple[str, ...], tuple[str, ...]]] = field(default_factory=dict)
    repairs: Mapping[str, Mapping[str, tuple[pd.Timestamp, ...]]] = field(default_factory=dict)
