"""Decides which row stands for each key, where files overlap or rows repeat."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ....checks.column_rules import InvalidCells
from ....detectors.arrays import Flags, Ints
from ..tables import RawTable


@dataclass(frozen=True)
class KeptRows:
    kept: Ints  # positions in the raw table, in order
    # For a column that some files lack: the row that gives each kept row its cell.
    donors: Mapping[str, Ints]
    conflicts: list[InvalidCells]
    collapsed: int = 0
    superseded: int = 0

    def rows_for(self, column: str) -> Ints:
        return self.donors.get(column, self.kept)

    def among(self, chosen: Flags) -> Self:
        """With only these of the kept rows."""
        donors = {name: rows[chosen] for name, rows in self.donors.items()}
        return replace(self, kept=self.kept[chosen], donors=donors)


def row_numbers(columns: Iterable[pd.Series]) -> Ints:
    """The same number for rows that agree in every column. Missing agrees with missing."""
    numbers = np.zeros(1, dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def select_rows(
    raw: RawTable,
    columns: Mapping[str, pd.Series],
    key: Sequence[str],
    keyed: Flags,
    latest_wins: bool,
) -> KeptRows:
    """One row for each key among the `keyed` rows, or none where its rows disagree."""
    rows = np.flatnonzero(keyed)
    if not key or not len(rows):
        return KeptRows(rows, {}, [])
    groups = row_numbers(columns[name] for name in key)
    size = int(groups.max()) + 1
    repeated = rows[np.bincount(groups[rows], minlength=size)[groups[rows]] > 1]
    if not len(repeated):
        return KeptRows(rows, {}, [])
    files = raw.file_numbers()

    def last_of(chosen: Ints) -> Ints:
        last = np.full(size, -1)
        np.maximum.at(last, groups[chosen], chosen)
        return last

    latest = last_of(rows)
    disputed = np.zeros(size, dtype=bool)
    outdated = np.zeros(len(groups), dtype=bool)
    contenders = repeated
    if latest_wins:
        contenders = repeated[files[repeated] == files[latest[groups[repeated]]]]
    conflicts, donors = [], {}
    for name in (name for name in columns if name not in key):
        has_column = np.array([name in file.columns for file in raw.files])
        holders, last = repeated, latest
        if not has_column.all():
            holders = repeated[has_column[files[repeated]]]
            last = last_of(holders)
            donors[name] = np.where(last >= 0, last, latest)
        witnesses = last[groups[holders]]
        differing = _differ(columns[name], holders, witnesses)
        if latest_wins:
            outdated[holders[differing]] = True
            differing &= files[holders] == files[latest[groups[holders]]]
        fresh = np.zeros(size, dtype=bool)
        fresh[groups[holders[differing]]] = True
        fresh &= ~disputed
        if fresh.any():
            message = "differs from that of another row with the same key"
            conflicts.append(
                InvalidCells(contenders[fresh[groups[contenders]]], name, "duplicate_key", message)
            )
            disputed |= fresh
    kept = np.sort(latest[(latest >= 0) & ~disputed])
    dropped = keyed.copy()
    for gone in (kept, *(conflict.rows for conflict in conflicts)):
        dropped[gone] = False
    superseded = int((dropped & (outdated | disputed[groups])).sum())
    chosen = {name: donor[groups[kept]] for name, donor in donors.items()}
    return KeptRows(kept, chosen, conflicts, int(dropped.sum()) - superseded, superseded)


def rows_in_several_files(raw: RawTable, columns: Mapping[str, pd.Series]) -> int:
    """How many rows repeat one of an earlier file."""
    shared = [name for name in columns if all(name in file.columns for file in raw.files)]
    if len(raw.files) == 1 or not shared:
        return 0
    groups, files = row_numbers(columns[name] for name in shared), raw.file_numbers()
    first = np.unique(groups, return_index=True)[1]
    return int((files != files[first][groups]).sum())


def missing_from_newest(raw: RawTable, columns: Mapping[str, pd.Series], key: Sequence[str]) -> int:
    """How many keys only earlier files have, if the newest file seems to be a full export."""
    if len(raw.files) == 1 or not key or not len(raw.frame):
        return 0
    groups, files = row_numbers(columns[name] for name in key), raw.file_numbers()
    newest, before = (np.unique(groups[files == len(raw.files) - n]) for n in (1, 2))
    is_full = 2 * np.isin(before, newest).sum() > len(before)
    alike = 2 * len(raw.files[-1].columns & raw.files[-2].columns) > len(raw.files[-2].columns)
    return int(groups.max()) + 1 - len(newest) if is_full and alike else 0


def _differ(column: pd.Series, rows: Ints, others: Ints) -> Flags:
    codes = pd.factorize(column.array.take(np.concatenate([rows, others])))[0]
    return codes[: len(rows)] != codes[len(rows) :]
