"""A column as the profile holds it: each record's place among the distinct values."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints

Singles = NDArray[np.float32]
MOST_RATING_STEPS = 12
_FEWEST_STEPS = 7  # of the last digit, between the quartiles
_CELLS_AT_ONCE = 500_000
_STEPS, _FINEST = 256, 0.05  # a number is told from one that is a 256th larger, down to this size


def batches(count: int, length: int) -> list[slice]:
    """Of `count` arrays of this `length`, so that a batch stays in the processor's cache."""
    step = max(1, _CELLS_AT_ONCE // max(length, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


@dataclass(frozen=True)
class CodedColumn:
    name: str
    codes: NDArray[np.int32]  # (records,) -1 where there is no answer
    values: Floats | None  # (distinct,) ascending; None for categories that have no order
    labels: tuple[str, ...] = ()  # (distinct,) for categories and ratings
    declined: Flags | None = None  # (records,) asked, and refused or not known
    is_time: bool = False
    is_form: bool = False  # says which form or visit a record is, and so what was asked

    def take(self, rows: Ints) -> Self:
        declined = None if self.declined is None else self.declined[rows]
        return replace(self, codes=self.codes[rows], declined=declined)

    @cached_property
    def counts(self) -> Ints:
        distinct = len(self.labels if self.values is None else self.values)
        return np.bincount(self.codes + 1, minlength=distinct + 1)[1:]

    @cached_property
    def shares(self) -> Floats:
        return self.counts / max(self.counts.sum(), 1)

    @cached_property
    def ranks(self) -> Floats:
        """The middle of each distinct value's ranks, from 0 to 1."""
        return np.cumsum(self.shares) - self.shares / 2

    @cached_property
    def is_graded(self) -> bool:
        """Ordered, and not so heaped on one value that it is really a yes or no."""
        return self.values is not None and len(self.values) > 2 and bool(self.shares.max() <= 0.7)

    @cached_property
    def last_digits(self) -> Floats | None:
        """(distinct,) at the precision that most records have; NaN for a value that is heaped on,
        such as 0 drinks. None if the range is too narrow for the last digit to be uniform.
        """
        if self.values is None or self.has_few_values:
            return None
        shares = np.where((self.shares > 0.25) | (self.values == 0), 0, self.shares)
        total = np.cumsum(shares)
        lower, upper = self.values[np.searchsorted(total, total[-1] * np.array([0.25, 0.75]))]
        if not 1e-12 < upper - lower < 1e12:
            return None
        coarsest = int(np.ceil(np.log10(_FEWEST_STEPS / (upper - lower)))) - 1
        # A computed value has no last digit, so its fifth or so stands in.
        for decimals in range(coarsest, coarsest + 5):
            steps = np.clip(self.values, -1e100, 1e100) * 10.0**decimals
            whole = np.rint(steps)
            if shares @ (np.abs(steps - whole) < 0.01) >= 0.9 * total[-1]:
                break
        return None if decimals == coarsest else np.where(shares > 0, np.abs(whole) % 10, np.nan)

    @property
    def has_few_values(self) -> bool:
        return self.values is None or len(self.values) <= MOST_RATING_STEPS

    def by_record(self, table: Floats | Flags) -> Singles:
        """From a number for each distinct value; NaN where there is no answer."""
        padded = np.full(len(table) + 1, np.nan, dtype=np.float32)
        padded[:-1] = table
        return padded.take(self.codes)

    def holds(self, code: int) -> Singles:
        return self.by_record(np.arange(len(self.counts)) == code)

    def numbers(self) -> Floats:
        assert self.values is not None
        return np.append(self.values, np.nan)[self.codes]

    def normal_scores(self) -> Singles:
        """Van der Waerden's scores, on which an entry error or a long tail weighs little."""
        return self.by_record(self._quantiles)

    def scores(self) -> Singles:
        """Normal scores if it is graded, else whether a record holds the commonest value."""
        return self.normal_scores() if self.is_graded else self.holds(int(self.counts.argmax()))

    @cached_property
    def _quantiles(self) -> Floats:
        from scipy.special import ndtri

        return ndtri(np.clip(self.ranks, 1e-9, 1 - 1e-9))

    def standardised(self) -> Singles:
        """From the median, in units of the range that holds the middle 80 %."""
        assert self.values is not None
        lower, middle, upper = np.interp([0.1, 0.5, 0.9], self.ranks, self.values)
        return self.by_record(np.clip((self.values - middle) / (upper - lower), -1e6, 1e6))

    def label(self, code: int) -> str:
        if self.labels or self.values is None:
            return self.labels[code]
        return f"{self.values[code]:zg}"


def column_of(name: str, numbers: Floats | Singles) -> CodedColumn:
    known = np.isfinite(numbers)
    values, places = np.unique(numbers[known], return_inverse=True)
    codes = np.full(len(numbers), -1, dtype=np.int32)
    codes[known] = places
    return CodedColumn(name, codes, values.astype(np.float64))


def normal_scores(numbers: Floats | Singles) -> Singles:
    """Of computed numbers in about SDs. Fine steps in place of a sort make it much faster."""
    steps = np.rint(_STEPS * np.arcsinh(numbers / _FINEST))
    if (unknown := ~np.isfinite(steps)).all():
        return np.full(len(numbers), np.nan, dtype=np.float32)
    codes = np.where(unknown, -1, steps - steps[~unknown].min()).astype(np.int32)
    return CodedColumn("", codes, np.arange(codes.max() + 1, dtype=np.float64)).normal_scores()
