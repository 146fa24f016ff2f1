"""What an expression holds in each row, and how text turns into numbers and dates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats
from ..frames import as_text, is_date
from .tree import LogicError

DAY = 86_400
NOWHERE = np.zeros(1, dtype=bool)
_DATE = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_CLOCK, _ZONE = r"\d\d?:\d\d(?::\d\d)?", r"(:[\d.]+) ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_TRUTH = {"true": "1", "false": "0"}


@dataclass(frozen=True, eq=False)
class Operand:
    """Each array is (rows,), or (1,) if it is the same in every row."""

    # Numbers, or a date's seconds since 1970; NaN if blank. Or places in `texts`; -1 if blank.
    data: np.ndarray
    texts: pd.Index | None = None
    is_date: bool = False
    is_truth: bool = False  # 1 or 0, and NaN if undecided
    is_computed: bool = False  # and so has rounding error
    unread: Flags = field(default_factory=NOWHERE.copy)  # blank here, but not in the export
    offsets: Floats | None = None  # seconds ahead of UTC, where a time says so
    labels: Mapping[str, str] = field(default_factory=dict)  # by code
    name: str = "a part of it"
    has_clock: bool = False  # a date that is written with a time, be it 00:00
    written: Callable[[], "Operand"] | None = None  # numbers as the export writes them

    @property
    def blank(self) -> Flags:
        return np.isnan(self.data) if self.texts is None else self.data < 0

    @property
    def unknown(self) -> Flags:
        return self.blank if self.is_truth else self.unread

    @cached_property
    def has_whole_days(self) -> bool:
        return self.is_date and not self.has_clock and not (self.data % DAY > 0).any()

    @cached_property
    def as_text(self) -> "Operand":
        if self.texts is not None:
            return self
        if self.written:
            return replace(self.written(), unread=self.unknown)
        codes, distinct = pd.factorize(self.data)
        values = pd.to_datetime(distinct, unit="s") if self.is_date else pd.Index(distinct, float)
        return Operand(codes, as_text(values), unread=self.unknown)

    @cached_property
    def folded(self) -> pd.Index:
        """Its distinct texts, without their case and surrounding spaces."""
        assert self.as_text.texts is not None
        return self.as_text.texts.str.strip().str.casefold()

    def by_text(self, function: Callable[[Any], Any], *, folded: bool = True) -> Floats:
        """`function` gets the distinct texts, and gives a number for each."""
        own = function(self.folded if folded else self.as_text.texts)
        return np.append(np.asarray(own, dtype=float), np.nan)[self.as_text.data]

    @cached_property
    def numbers(self) -> Floats:
        """NaN where it is no number."""
        if self.texts is None:
            return self.data
        return self.by_text(lambda t: pd.to_numeric(t.to_series().replace(_TRUTH), errors="coerce"))

    @cached_property
    def quantity(self) -> "Operand":
        """As numbers or dates. All of its text must be the one or the other."""
        if self.texts is None:
            return self
        if np.array_equal(np.isnan(self.numbers), self.blank):
            return replace(self, data=self.numbers, texts=None)
        seconds = self.by_text(_seconds, folded=False)
        if np.array_equal(np.isnan(seconds), self.blank):
            has_clock = len(self.data) == len(self.texts) == 1 and ":" in self.texts[0]
            return replace(self, data=seconds, texts=None, is_date=True, has_clock=has_clock)
        raise LogicError(
            f"{self.name} holds text where numbers or dates such as 2024-01-31 are needed. A "
            "column can be given a `type` of number or date under `columns`"
        )

    @property
    def number(self) -> Floats:
        if self.quantity.is_date:
            raise LogicError(
                f"{self.name} holds dates. A date can be compared with another or subtracted from "
                "it, and days can be added to it"
            )
        return self.quantity.data

    def take(self, rows: np.ndarray, unknown: Flags) -> "Operand":
        """From these rows. Where a row is -1, it is blank."""
        blank = np.nan if self.texts is None else -1
        unread = np.append(np.broadcast_to(self.unread, self.data.shape), False)[rows]
        data = np.append(self.data, blank)[np.where(unknown, -1, rows)]
        return replace(self, data=data, unread=unread | unknown)


def constant(value: float | str) -> Operand:
    if not isinstance(value, str):
        return Operand(np.array([value], dtype=float), name=f"{value:g}")
    codes = np.array([0 if value.strip() else -1])
    return Operand(codes, pd.Index([value], dtype="str"), name=f"'{value[:40]}'")


def column_operand(column: pd.Series, name: str) -> Operand:
    name = f"'{name}'"
    if is_date(column):
        clock = pd.to_datetime(column, utc=column.dtype == object).dt.tz_localize(None)
        micros = clock.to_numpy("datetime64[us]")
        return Operand(
            (micros - np.datetime64(0, "us")) / np.timedelta64(1, "s"), is_date=True, name=name
        )
    if column.dtype.kind == "m":
        return Operand(column.dt.total_seconds().to_numpy() / DAY, name=name)
    if column.dtype.kind in "biuf":
        return Operand(column.to_numpy(dtype=float, na_value=np.nan), name=name)
    codes, distinct = pd.factorize(column)
    texts = as_text(pd.Index(distinct))
    if (is_empty := np.asarray(texts.str.strip() == "")).any():
        codes[np.append(is_empty, False)[codes]] = -1
    return Operand(codes, texts, name=name)


def truth(holds: Flags, undecided: Flags = NOWHERE) -> Operand:
    holds, undecided = np.broadcast_arrays(holds, undecided)
    data = holds.astype(np.float32)
    data[undecided] = np.nan
    return Operand(data, is_truth=True)


def _seconds(texts: pd.Index) -> Floats:
    """Of dates as ISO 8601 writes them, by their own clock, and of times of day."""
    texts = texts.str.strip().str.replace(_ZONE, r"\1", regex=True)
    texts = texts.where(~texts.str.fullmatch(_CLOCK), "1970-01-01 " + texts.str.zfill(5))
    dates = pd.to_datetime(
        texts.where(texts.str.fullmatch(_DATE)), format="ISO8601", errors="coerce"
    )
    return column_operand(dates.to_series(), "").data
