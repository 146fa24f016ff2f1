"""Adds another source's columns to each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....checks.context import FILE, ROW
from ....checks.errors import suggestion
from ....checks.frames import as_text
from ....checks.wording import counted
from ....detectors.arrays import Flags, Floats
from ..column import DateOrder
from ..errors import DataError
from ..parsing.cells import Cells
from ..parsing.dates import in_utc, read_dates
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
        offsets = {name: every[self.frame.index] for name, every in self.other.offsets.items()}

        def both(theirs: str, own: str) -> pd.Series:
            cells = [self.frame[theirs], table.cells[own]]
            if theirs in offsets and own in table.offsets:
                cells = [in_utc(cells[0], offsets[theirs]), in_utc(cells[1], table.offsets[own])]
            return pd.concat(map(_text, cells), ignore_index=True)

        groups = row_numbers(map(both, self.key, key))
        partner = np.full(groups.max() + 1, -1)
        partner[groups[:count]] = np.arange(count)
        rows = partner[groups[count:]]
        for name, theirs in self.names.items():
            table.cells[name] = pd.Series(
                self.frame[theirs].array.take(rows, allow_fill=True), copy=False
            )
            if theirs in offsets:
                table.offsets[name] = np.append(offsets[theirs], np.nan)[rows]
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
    moments = {name: in_utc(other.frame[name], other.offsets.get(name)).array for name in key}
    repeats = frame[pd.DataFrame(moments).loc[frame.index].duplicated(keep=False)]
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


def stored_offsets(
    clean: pd.DataFrame, raw: pd.DataFrame, dates: Sequence[str], order: DateOrder | None, zone: str
) -> dict[str, Floats]:
    """Of a stored table's times from UTC, which only its raw table still shows."""
    offsets = {}
    for name in (name for name in dates if name in raw):
        cells = Cells.of(raw[name])
        if np.isfinite(found := read_dates(cells, order).in_zone(zone).offsets).any():
            places = (pd.MultiIndex.from_frame(t[[FILE, ROW]].astype("str")) for t in (raw, clean))
            offsets[name] = found[cells.codes][next(places).get_indexer(next(places))]
    return offsets


def _text(column: pd.Series) -> pd.Series:
    """The two sources may have given one key different types."""
    return pd.Series(as_text(pd.Index(column)))
