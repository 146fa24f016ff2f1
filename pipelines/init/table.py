"""An export as a table of described columns, and the ways in which they hang together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...assets.sources.cleaning.clean import clean_source
from ...assets.sources.column import Column, Metadata
from ...assets.sources.errors import DataError
from ...assets.sources.tables import CleanTable, RawTable
from ...checks.columns.description import DescribedColumn
from ...checks.columns.names import shared_prefixes
from ...checks.context import FILE, ROW
from ...detectors.arrays import Ints
from .origin import DraftSource

_MONTH, _CELLS_READ = r"(0?[1-9]|1[0-2])/(19|20)\d\d|(19|20)\d\d-(0[1-9]|1[0-2])", 200
# Where more than this share of the rows repeats an earlier row's id, the id has several rows.
_RECURRING = 0.2


class ExportTable(dict[str, DescribedColumn]):
    """The columns by name, in the export's order. A repeat sheet has its parent's after its own."""

    def __init__(
        self, sheet: DraftSource, codes: Mapping[str, list[str]], parent: "ExportTable | None"
    ) -> None:
        """`codes` are the missing codes by column. Raises `DataError`."""
        self.sheet, self.raw, self.own = sheet, _with_codes(sheet.raw, codes), sheet.raw.columns
        source = sheet.source.model_copy(
            update={"columns": _months(self.raw), "max_invalid_share": 1}
        )
        joined = parent.clean if parent else None
        clean = clean_source(self.raw, source, [], joined)
        # Before a survey opens, its previews are all that shows the columns.
        self.only_previews: bool = not clean.counts["rows_kept"] and bool(clean.no_data_marks)
        if self.only_previews:
            source = source.model_copy(update={"where": clean.no_data_marks})
            clean = clean_source(self.raw, source, [], joined)
        if clean.frame is None:
            raise clean.refusals[0] if clean.refusals else DataError(self.raw.name)
        self.clean: CleanTable = clean
        self.faulty = set(clean.violations["column"])
        self.frame = clean.frame.drop(columns=[FILE, ROW]).reset_index(drop=True)
        self.rows, prefixes = len(self.frame), shared_prefixes(self.own)
        for name, values in self.frame.items():
            stated = self.raw.metadata.get(name, Metadata())
            self[name] = DescribedColumn(
                name, values, clean.types[name], stated.labels, stated.description, prefixes
            )
        self._groups = cache(self._group)

    def where(self, fits: Callable[[DescribedColumn], object]) -> list[str]:
        return [name for name in self.own if fits(self[name])]

    def _group(self, *names: str) -> Ints:
        codes, known = np.zeros(self.rows, dtype=np.int64), np.ones(self.rows, dtype=bool)
        for column in (self[name] for name in names):
            known &= column.codes >= 0
            codes = pd.factorize(codes * (column.levels + 1) + column.codes + 1)[0]
        return np.where(known, codes, -1)

    def groups(self, names: Sequence[str]) -> Ints:
        """(rows,) a number for each combination of values; -1 where one of them is empty."""
        return self._groups(*names)

    def count(self, names: Sequence[str]) -> int:
        codes = self.groups(names)
        return len(pd.unique(codes[codes >= 0]))

    def repeats(self, names: Sequence[str]) -> float:
        """The share of filled rows whose values an earlier row has too."""
        filled = int((self.groups(names) >= 0).sum())
        return 1 - self.count(names) / filled if filled else 1.0

    def recurs(self, names: Sequence[str]) -> bool:
        return bool(names) and self.repeats(names) > _RECURRING

    def pairs(self, units: Sequence[str], others: Sequence[str]) -> tuple[Ints, Ints]:
        """(combinations that occur,) each one's group among the `units`, and its rows."""
        unit, other = self.groups(units), self.groups(others)
        both = (unit >= 0) & (other >= 0)
        found, rows = np.unique(unit[both] * self.rows + other[both], return_counts=True)
        return found // self.rows, rows

    def values_in(self, units: Sequence[str], name: str) -> Ints:
        """(units that have any,) how many different values of a column each unit has."""
        return np.unique(self.pairs(units, [name])[0], return_counts=True)[1]

    def varies_within(self, units: Sequence[str], name: str) -> float:
        """The share of units, such as participants, that have several values of a column."""
        values = self.values_in(units, name)
        return float((values > 1).mean()) if len(values) else 0.0

    def nested(self, inner: Sequence[str], outer: Sequence[str]) -> float:
        """The share of rows that lie in their `inner` unit's usual `outer` unit."""
        unit, rows = self.pairs(inner, outer)
        starts = np.flatnonzero(np.diff(unit, prepend=-1))
        return float(np.maximum.reduceat(rows, starts).sum() / rows.sum()) if len(rows) else 0.0

    def same(self, first: str, second: str) -> bool:
        """Whether two columns name the same things, as a code and its label do."""
        return self.nested([first], [second]) > 0.98 and self.nested([second], [first]) > 0.98

    def keeps_to(self, units: Sequence[str], name: str) -> bool:
        """Whether units, such as days, hold clearly fewer values of a column than chance gives."""
        unit, codes = self.groups(units), self[name].codes
        both = (unit >= 0) & (codes >= 0)
        unit, codes = unit[both] * self[name].levels, codes[both]
        shuffled = np.random.default_rng(0).permutation(codes)
        return len(pd.unique(unit + codes)) < 0.75 * len(pd.unique(unit + shuffled))

    def counts_up(self, units: Sequence[str], name: str) -> bool:
        """Whether each unit's rows rise from about the same start, as days in a study do."""
        values = self.frame[name].astype(float).groupby(self.groups(units))
        steps, first = values.diff().dropna(), values.min()
        alike = (first - first.median()).abs().median() <= 0.05 * (values.max() - first).median()
        return bool(len(steps) >= 20 and (steps > 0).mean() > 0.98 and alike)


def _with_codes(raw: RawTable, codes: Mapping[str, list[str]]) -> RawTable:
    """As if the file stated them. A setting would also make the reader keener to see numbers."""
    stated = {name: raw.metadata.get(name, Metadata()) for name in codes}
    coded = {n: replace(said, missing=(*said.missing, *codes[n])) for n, said in stated.items()}
    return replace(raw, metadata={**raw.metadata, **coded})


def _months(raw: RawTable) -> dict[str, Column]:
    """Months such as 03/2024 are read as dates only where the study file says so."""
    first = raw.frame.head(_CELLS_READ)
    return {
        name: Column(type="date")
        for name in set(raw.columns) - raw.withheld
        if len(cells := first[name].dropna()) and cells.astype("str").str.fullmatch(_MONTH).all()
    }
