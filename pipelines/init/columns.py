"""An export's columns, and the questions about their structure that roles are found by."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...assets.sources.column import Metadata
from ...checks.column_rules import Type
from ...checks.columns.names import Name, read_name, shared_prefixes
from ...detectors.arrays import Floats, Ints

_VALUES_READ = 200


class Facts:
    """What is known about one column."""

    def __init__(
        self, name: str, values: pd.Series, kind: Type, stated: Metadata, prefixes: Sequence[str]
    ) -> None:
        if kind == "date":  # Rows of one day belong together, whatever the hour.
            values = values.dt.normalize()
        self.name, self.values, self.type, self.stated = name, values, kind, stated
        self.codes, self._distinct = pd.factorize(values)  # -1 where empty
        self.levels, self.count = len(self._distinct), int((self.codes >= 0).sum())
        self.filled = self.count / len(values)
        self.is_number, self._prefixes = kind in ("number", "integer"), prefixes

    @cached_property
    def title(self) -> Name:
        return read_name(self.name, self.stated.description, self._prefixes)

    @cached_property
    def texts(self) -> list[str]:
        """Some of the distinct values, or their labels where they have any."""
        found = [str(value) for value in self._distinct[:_VALUES_READ]]
        return [self.stated.labels.get(text, text) for text in found]

    @cached_property
    def numbers(self) -> Floats:
        """(filled rows,) in the export's order; empty unless the column holds numbers."""
        return self.values.dropna().to_numpy(dtype=float) if self.is_number else np.empty(0)

    @cached_property
    def can_label(self) -> bool:
        """Whether the values could name people or places: no dates, fractions or negatives."""
        return self.type != "date" and not ((self.numbers % 1 != 0) | (self.numbers < 0)).any()

    @cached_property
    def is_serial(self) -> bool:
        """Whole numbers that count up through the file, as no measurement does."""
        if not (self.is_number and self.can_label and self.levels >= 10):
            return False
        steps = np.diff(self.numbers)
        steps = steps[steps != 0]
        every_number = self.levels == self.count == np.ptp(self.numbers) + 1
        return bool(every_number or (steps == 1).mean() > 0.8)

    @cached_property
    def is_count(self) -> bool:
        """Small whole numbers that pile up at 0, as numbers of events do."""
        if not (self.is_number and self.can_label and self.levels > 2):
            return False
        return bool((self.numbers == 0).mean() > 0.05 and np.median(self.numbers) <= 5)

    @cached_property
    def is_numbered_sparsely(self) -> bool:
        """Whole numbers far apart that each come up often, as the codes of sites do."""
        if not (self.is_number and self.can_label and self.count >= 5 * self.levels > 10):
            return False
        distinct = np.unique(self.numbers).astype(np.int64)
        return bool(distinct.min() >= 100 and np.gcd.reduce(distinct) == 1) and bool(
            np.median(np.diff(distinct)) > 10 or self.levels < 10
        )

    def looks_like(self, pattern: str, share: float = 0.8) -> bool:
        matched = sum(bool(re.fullmatch(pattern, text)) for text in self.texts)
        return matched > 0 and matched >= share * len(self.texts)


class Columns(dict[str, Facts]):
    """Facts by column name, in the export's order."""

    def __init__(
        self, frame: pd.DataFrame, types: Mapping[str, Type], metadata: Mapping[str, Metadata]
    ) -> None:
        prefixes = shared_prefixes(frame.columns)
        super().__init__(
            (name, Facts(name, frame[name], types[name], metadata.get(name, Metadata()), prefixes))
            for name in frame
        )
        self.frame, self.rows = frame, len(frame)

    def groups(self, names: Sequence[str]) -> Ints:
        """(rows,) a number for each combination of values; -1 where one of them is empty."""
        codes, known = np.zeros(self.rows, dtype=np.int64), np.ones(self.rows, dtype=bool)
        for name in names:
            column = self[name]
            known &= column.codes >= 0
            codes = pd.factorize(codes * (column.levels + 1) + column.codes + 1)[0]
        return np.where(known, codes, -1)

    def count(self, names: Sequence[str]) -> int:
        codes = self.groups(names)
        return len(pd.unique(codes[codes >= 0]))

    def repeats(self, names: Sequence[str]) -> float:
        """The share of filled rows whose values an earlier row has too."""
        filled = int((self.groups(names) >= 0).sum())
        return 1 - self.count(names) / filled if filled else 1.0

    def values_in(self, units: Sequence[str], name: str) -> Ints:
        """(units that have any,) how many different values of a column each unit has."""
        pairs = self._pairs(units, [name])
        return pairs.groupby(level=0).size().to_numpy()

    def varies_within(self, units: Sequence[str], name: str) -> float:
        """The share of units, such as participants, that have several values of a column."""
        values = self.values_in(units, name)
        return float((values > 1).mean()) if len(values) else 0.0

    def nested(self, inner: Sequence[str], outer: Sequence[str]) -> float:
        """The share of rows that lie in their `inner` unit's usual `outer` unit."""
        pairs = self._pairs(inner, outer)
        return float(pairs.groupby(level=0).max().sum() / pairs.sum()) if len(pairs) else 0.0

    def keeps_to(self, units: Sequence[str], name: str) -> bool:
        """Whether units, such as days, hold clearly fewer values of a column than chance gives."""
        unit, codes = self.groups(units), self[name].codes
        both = (unit >= 0) & (codes >= 0)
        unit, codes = unit[both] * self[name].levels, codes[both]
        shuffled = np.random.default_rng(0).permutation(codes)
        return len(pd.unique(unit + codes)) < 0.75 * len(pd.unique(unit + shuffled))

    def rises_within(self, units: Sequence[str], name: str) -> bool:
        """Whether each unit's rows count up from about the same start, as days in a study do."""
        values = self.frame[name].astype(float).groupby(self.groups(units))
        steps = values.diff().dropna()
        if len(steps) < 20 or (steps > 0).mean() < 0.98:
            return False
        return self.starts_alike(units, name)

    def starts_alike(self, units: Sequence[str], name: str) -> bool:
        """Whether units begin at about one value, unlike with a month of the calendar."""
        values = self.frame[name].astype(float).groupby(self.groups(units))
        first = values.min()
        return bool(
            (first - first.median()).abs().median() <= 0.05 * (values.max() - first).median()
        )

    def persistence(self, units: Sequence[str], name: str) -> float:
        """The rank correlation between a unit's value and its value in the row before."""
        ranks = self.frame[name].astype(float).rank().dropna()
        before = ranks.groupby(self.groups(units)[ranks.index]).shift()
        return float(ranks.corr(before)) if before.nunique() > 5 else 0.0

    def same(self, first: str, second: str) -> bool:
        """Whether two columns name the same things, as a code and its label do."""
        return min(self.nested([first], [second]), self.nested([second], [first])) > 0.98

    def _pairs(self, first: Sequence[str], second: Sequence[str]) -> pd.Series:
        both = pd.DataFrame({"first": self.groups(first), "second": self.groups(second)})
        return both[(both >= 0).all(axis=1)].value_counts(sort=False)
