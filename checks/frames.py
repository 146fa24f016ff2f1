"""Turns a DataFrame's columns into the arrays that detectors take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ..detectors.arrays import Flags, Floats, Ints
from .errors import CheckError


@dataclass(frozen=True)
class Groups:
    """Which subject each row belongs to."""

    codes: Ints  # (rows,) position in `labels`; -1 where the identifier is missing
    labels: pd.Index  # (subjects,) text, in an order that does not depend on the rows' order

    def name(self, row: int) -> str:
        return self._texts[self.codes[row]]

    @cached_property
    def _texts(self) -> list[str]:
        # Taking labels from an index one by one is many times slower.
        return self.labels.tolist()

    def names(self, rows: Ints | Flags | slice = slice(None)) -> pd.Index:
        """The label of each chosen row; missing where its identifier is."""
        return pd.Index(self.labels.array.take(self.codes[rows], allow_fill=True))

    def distinct(self, rows: Ints | Flags) -> pd.Index:
        """The labels that occur in the chosen rows. None may lack its identifier."""
        return self.labels[np.unique(self.codes[rows])]

    def take(self, rows: Ints) -> "Groups":
        return Groups(self.codes[rows], self.labels)

    def among(self, rows: Flags) -> "Groups":
        """The chosen rows, renumbered without unused labels. None may lack its identifier."""
        codes = self.codes[rows]
        present = np.bincount(codes, minlength=len(self.labels)) > 0
        return Groups((np.cumsum(present) - 1)[codes], self.labels[present])


def among_rows(positions: Ints, rows: int) -> Flags:
    """(rows,) true at these positions."""
    chosen = np.zeros(rows, dtype=bool)
    chosen[positions] = True
    return chosen


def as_text(values: pd.Index) -> pd.Index:
    """Values as a person writes them: 7 and not 7.0, a date without midnight."""
    if isinstance(values, pd.CategoricalIndex):
        values = values.astype(values.categories.dtype)
    if pd.api.types.is_float_dtype(values):
        size = np.abs(values.to_numpy(dtype=np.float64, na_value=np.nan))
        # Arrow is several times faster than Python, and spells these sizes the same way.
        texts = pd.Series(pa.array(values).cast(pa.large_string()), dtype="str")
        other = ((size < 1e-4) & (size > 0)) | (size >= 1e10)
        if other.any():
            texts[other] = values[other].astype("str").str.removesuffix(".0")
        return pd.Index(texts)
    if isinstance(values, pd.DatetimeIndex):
        return values.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")
    return values.astype("str")


def cell_texts(column: pd.Series, positions: Ints) -> pd.api.extensions.ExtensionArray:
    codes, distinct = pd.factorize(column.iloc[positions])
    return as_text(pd.Index(distinct)).array.take(codes, allow_fill=True)


def _grouped(values: pd.Series | pd.Index) -> Groups:
    if values.dtype == object:
        values = values.astype("str")
    codes, distinct = pd.factorize(values, sort=True)
    return Groups(codes.astype(np.int64, copy=False), as_text(pd.Index(distinct)))


def identify(frame: pd.DataFrame, columns: tuple[str, ...] | None) -> Groups:
    """Group rows by identifier columns, or by the frame's index when there are none.

    The parts of a composite identifier are joined by "/", as in "3/17".
    """
    if columns:
        parts = [_grouped(frame[column]) for column in columns]
    else:
        parts = [_grouped(frame.index.get_level_values(i)) for i in range(frame.index.nlevels)]
    if len(parts) == 1:
        return parts[0]
    known = np.all([part.codes >= 0 for part in parts], axis=0)
    combined = np.zeros(int(known.sum()), dtype=np.int64)
    for part in parts:
        _, first, combined = np.unique(
            combined * len(part.labels) + part.codes[known], return_index=True, return_inverse=True
        )
    # Escaped, so that ("a/b", "c") and ("a", "b/c") stay two subjects.
    texts = [
        part.labels.str.replace("\\", "\\\\").str.replace("/", "\\/")[part.codes[known][first]]
        for part in parts
    ]
    labels = texts[0]
    for text in texts[1:]:
        labels = labels + "/" + text
    codes = np.full(len(frame), -1, dtype=np.int64)
    codes[known] = combined
    return Groups(codes, labels)


def is_date(column: pd.Series) -> bool:
    return bool(pd.api.types.is_datetime64_any_dtype(column)) or (
        column.dtype == object and pd.api.types.infer_dtype(column) in ("date", "datetime")
    )


def with_local_dates(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """With a time column's dates parsed, as `pandas.read_csv` leaves them text."""
    column = frame[name]
    if pd.api.types.is_string_dtype(column.dropna()) and column.str.match(r"\d{4}-\d\d-").any():
        as_written = column.str.replace(r"(:[\d.]+) ?[+-]\d\d(?::?\d\d)?$", r"\1", regex=True)
        parsed = pd.to_datetime(as_written, format="ISO8601", utc=True, errors="coerce")
        unread = column[parsed.isna() & column.notna()]
        if len(unread):
            raise CheckError(
                f"Row {unread.index[0]} of '{name}' holds '{unread.iloc[0]}', which is no date. "
                "Correct it, or make it a missing value."
            )
        column = parsed
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # A date in a message should be the one on the local calendar.
        frame = frame.copy(deep=False)
        frame[name] = column.dt.tz_localize(None)
    return frame


def days(column: pd.Series) -> Floats:
    """Dates as days since 1970-01-01, NaN where missing."""
    elapsed = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    return (elapsed / pd.Timedelta(days=1)).to_numpy(dtype=np.float64, na_value=np.nan)


def numbers(frame: pd.DataFrame, name: str) -> Floats:
    """A column as floats, NaN where missing or infinite. Text that is no number is an error."""
    column = frame[name]
    if is_date(column):
        raise CheckError(f"Column '{name}' holds dates where numbers are needed. Name another.")
    if not pd.api.types.is_numeric_dtype(column):
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        unread = np.flatnonzero(parsed.isna() & column.notna())
        if len(unread):
            raise CheckError(
                f"Column '{name}' must hold numbers, but row {column.index[unread[0]]} holds "
                f"'{column.iloc[unread[0]]}'. Correct it, or make it a missing value."
            )
        column = parsed
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def times(frame: pd.DataFrame, name: str) -> Floats:
    """A time column as floats: numbers as they are, dates as days since 1970-01-01."""
    return days(frame[name]) if is_date(frame[name]) else numbers(frame, name)
