"""What is usual among a column's values, so that one from another column stands out."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...detectors.arrays import Flags, Floats
from ..sources.parsing.cells import Cells, among, flags, matches

# Words, long numbers and coordinates could identify someone. Measurements and dates could be
# equal by chance, so nothing follows from where they stand.
_TELLING = r"(?s:.*(?:\pL{3}|\p{Lo}{2}|@).*)|\+?(?:[ ()/-]*\d){7,}|-?\d{1,3}\.\d{5,}"
_DATE = (
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4})(?:[ T:].*)?"
)
_NO_VALUE = ("n/a", "nan", "null", "none", "unk", "unknown", "missing", "refused", "true", "false")
RARE = 0.1
# With fewer different values than this, a column holds categories and identifies nobody.
MANY = 8


@dataclass(frozen=True)
class ValueProfile:
    """Arrays are by distinct text, as in `Cells`, unless they are marked (rows,)."""

    cells: Cells
    telling: Flags  # could identify someone

    @classmethod
    def of(cls, column: pd.Series, codes: Collection[str]) -> "ValueProfile":
        cells = Cells.of(column)
        cells = replace(cells, codes=cells.codes.astype(np.min_scalar_type(len(cells.texts))))
        telling = matches(cells.texts, _TELLING) & (cells.counts > 0)
        if telling.any():
            telling &= ~(matches(cells.texts, _DATE) | among(cells.texts, [*codes, *_NO_VALUE]))
        return cls(cells, telling)

    @cached_property
    def digests(self) -> np.ndarray:
        """0 for a text that tells nothing."""
        digests = np.zeros(len(self.telling), dtype=np.uint64)
        digests[self.telling] = _hashed(pc.utf8_lower(self.cells.texts.filter(self.telling)))
        return digests

    @cached_property
    def patterns(self) -> np.ndarray:
        """The same for texts whose letters, digits and marks follow each other alike."""
        patterns = pc.replace_substring_regex(self.cells.texts, r"[\pL\pM]+", "a")
        encoded = pc.dictionary_encode(pc.replace_substring_regex(patterns, r"\d+", "9"))
        return _hashed(encoded.dictionary)[encoded.indices.to_numpy()]

    def shares_of(self, patterns: np.ndarray) -> Floats:
        """For each of these patterns, the share of the filled cells that follow it."""
        shares = self._pattern_counts / max(1, self.cells.count(self.filled))
        return shares.reindex(patterns, fill_value=0).to_numpy()

    @cached_property
    def _pattern_counts(self) -> pd.Series:
        return pd.Series(self.cells.counts * self.filled).groupby(self.patterns).sum()

    @cached_property
    def filled(self) -> Flags:
        return flags(pc.not_equal(self.cells.texts, ""))

    @cached_property
    def numbered(self) -> Flags:
        return flags(pc.match_substring_regex(self.cells.texts, r"\d"))

    @cached_property
    def measured(self) -> Flags:
        """Short numbers and dates."""
        return matches(self.cells.texts, rf"-?[\d.,]{{1,6}}|{_DATE}")

    @cached_property
    def common(self) -> Flags:
        """The levels of a category."""
        counts = self.cells.counts
        return self.telling & (counts >= max(3, 0.02 * self.cells.count(self.filled)))

    @cached_property
    def holds_numbers(self) -> bool:
        """Or dates, or short codes."""
        return 2 * self.cells.count(self.telling) < self.cells.count(self.filled)

    def new_in(self, rows: Flags) -> Flags:
        """(rows,) telling cells of these rows that are like nothing in the column's other rows."""
        codes, kinds = self.cells.codes, np.arange(len(self.telling))
        elsewhere = np.bincount(codes[~rows], minlength=len(kinds)) * self.filled
        if ((elsewhere == 1) & self.telling).sum() > RARE * elsewhere.sum():
            kinds = self.patterns  # Every id or comment is new, so only a new pattern counts.
        new = self.telling & ~np.isin(kinds, kinds[elsewhere > 0])
        # One value in many such rows is an answer, such as "declined", and no one's name.
        if new.sum() < MANY:
            new &= ~self.common
        return rows & new[codes]


def _hashed(texts: pa.Array) -> np.ndarray:
    return pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)
