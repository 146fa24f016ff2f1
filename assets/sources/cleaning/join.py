"""Adds another source's columns to each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....checks.context import FILE, ROW
from ....checks.errors import suggestion
from ....checks.frames import as_text
from ....checks.wording import counted
from ....detectors.arrays import Flags
from ..errors import DataError
from ..reading.headers import Wanted, folded, locate, unique_names
from ..settings import Join
from ..tables import CleanTable, GrowingTable
from .keys import row_numbers


@dataclass(frozen=True)
class Lookup:
    """The other source, ready to be joined."""

    other: CleanTable
    frame: pd.DataFrame  # its rows that have a key
    key: tuple[str, ...]  # as the other source names it
    names: Mapping[str, str]  # each column that is added -> its name in the other source

    def add_to(self, table: GrowingTable, key: Sequence[str], withheld: set[str]) -> Flags:
        """Adds the columns, withheld as in the other source. Gives the rows without a partner."""
        count = len(self.frame)
        groups = row_numbers(
            pd.concat([_text(self.frame[name]), _text(table.cells[own])], ignore_index=True)
            for name, own in zip(self.key, key, strict=True)
        )
        partner = np.full(groups.max() + 1, -1)
        partner[groups[:count]] = np.arange(count)
        rows = partner[groups[count:]]
        for name, theirs in self.names.items():
            table.cells[name] = pd.Series(
                self.frame[theirs].array.take(rows, allow_fill=True), copy=False
            )
            table.types[name] = self.other.types[theirs]
            if theirs in self.other.descriptions:
                table.descriptions[name] = self.other.descriptions[theirs]
        pairs = [*self.names.items(), *zip(key, self.key, strict=True)]
        withheld.update(name for name, theirs in pairs if theirs in self.other.withheld)
        return rows < 0


def prepare(
    file: str, join: Join, other: CleanTable | None, own: Sequence[str], wanted: Wanted
) -> Lookup:
    if other is None or other.frame is None:
        raise DataError(f"{file}: it joins '{join.source}', which was refused. Mend that first.")
    theirs = list(other.frame.columns[:-2])
    found = locate(join.source_key or join.key, theirs)
    for name in join.source_key or join.key:
        if name not in found:
            raise DataError(
                f"{file}: join: '{join.source}' has no column '{name}'. {suggestion(name, theirs)} "
                "If its key has another name, set `source_key`."
            )
    key = tuple(found[name] for name in join.source_key or join.key)
    frame = other.frame.reset_index(drop=True).dropna(subset=list(key))
    repeats = frame[frame.duplicated(list(key), keep=False)]
    if len(repeats):
        raise DataError(
            f"{file}: the join would multiply rows, as {counted(len(repeats), 'row')} of "
            f"'{join.source}' share their {', '.join(key)} with another, first row "
            f"{repeats[ROW].iloc[0]} of {repeats[FILE].iloc[0]}. Join on more columns, or give "
            f"'{join.source}' this `key`."
        )
    added = [name for name in theirs if name not in key]
    taken = {folded(name) for name in own}
    names = [f"{join.source}_{name}" if folded(name) in taken else name for name in added]
    spelling = Wanted(tuple(n for n in wanted.names if n not in own), wanted.patterns).respelled(
        names
    )
    names = unique_names([spelling.get(name, name) for name in names], own)
    return Lookup(other, frame, key, dict(zip(names, added, strict=True)))


def _text(column: pd.Series) -> pd.Series:
    """The two sources may have given one key different types."""
    return pd.Series(as_text(pd.Index(column)))
