"""What became of each source and check, in a form that the store keeps between runs.

A run that finds nothing changed, or that makes only some assets, works from these.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from ..checks.column_rules import Type
from ..checks.form_fields import FormField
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
class FirstCopy:
    """The earliest file that is known to have had some content."""

    file: str
    saved_at: float  # as `time.time` counts


@dataclass(frozen=True)
class SourceState:
    """The last attempt to read a source, and what its last good table needs to be checked again."""

    fingerprint: str = ""  # of the attempt's files, its settings and the product's code
    problems: tuple[Problem, ...] = ()
    warnings: tuple[str, ...] = ()
    counts: Mapping[str, int] = field(default_factory=dict)
    left_out: str = ""  # a sentence on the rows that filters left out
    violation_count: int = 0
    first_violations: tuple[Mapping[str, str | int | None], ...] = ()  # without withheld values
    tables: Mapping[str, TableShape] = field(default_factory=dict)  # those that the attempt made
    first_copies: Mapping[str, FirstCopy] = field(default_factory=dict)  # by each export's SHA-256

    # The rest describe the last good table, and outlast a refusal.
    version: str = ""  # changes only with what the checks would see; empty if they are not known
    key: tuple[str, ...] = ()
    withheld: frozenset[str] = frozenset()  # under their raw and their clean names
    unpublished: frozenset[str] = frozenset()  # those among them that checks may still read
    disguised: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # as in `CleanTable`
    dtypes: Mapping[str, str] = field(default_factory=dict)
    types: Mapping[str, Type] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fields: Mapping[str, FormField] = field(default_factory=dict)  # by column
    joined: Mapping[str, str] = field(default_factory=dict)  # as in `CleanTable`
    join_key: tuple[str, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    short_names: Mapping[str, str] = field(default_factory=dict)  # by file
    # By file, the columns that only earlier files have.
    dropped_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    size: int = 0  # rows, before any filter
    largest_size: int = 0  # since `origin` last changed, or a shrinkage was accepted
    origin: str = ""  # a digest of the settings that decide which rows there are

    @property
    def was_attempted(self) -> bool:
        return bool(self.fingerprint or self.problems)

    @property
    def pseudonymous(self) -> bool:
        return not self.withheld.isdisjoint(self.key)

    def without_attempt(self, *problems: Problem) -> Self:
        """The last good table alone, and the problems that keep it from being used."""
        blank: dict[str, Any] = {"warnings": (), "counts": {}, "left_out": "", "tables": {}}
        return replace(
            self, fingerprint="", problems=problems, violation_count=0, first_violations=(), **blank
        )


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
    left_out: tuple[str, ...] = ()  # what it could not judge: a line for each reason
    assurance: str | None = None
    summary: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    tables: Mapping[str, TableShape] = field(default_factory=dict)
    table_version: str = ""  # of the source's table that it looked at
    run_id: str = ""  # the run that made it, and holds its plots in Dagster
    peak: Peak = field(default_factory=Peak)

    @property
    def assessed(self) -> bool:
        return self.problem is None and self.reason is None
