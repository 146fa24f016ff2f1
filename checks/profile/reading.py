"""Turns one column of a table into numbers or categories, or says why it is neither."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.profile.columns import CodedColumn, column_of
from ..columns.answers import is_declined
from ..columns.description import Likely
from ..frames import as_text, days, is_date

_MOST_CATEGORIES, _FEWEST_OF_A_CATEGORY = 60, 3


class Unusable(Exception):
    """The message completes "The column was left out because ..."."""


def read_column(name: str, cells: pd.Series, labels: Mapping[str, str]) -> CodedColumn:
    """Answers such as "refused" become missing, and are remembered as asked."""
    if pd.api.types.is_timedelta64_dtype(cells):
        cells = cells / pd.Timedelta(minutes=1)
    if cells.dtype.kind not in "iuf" and is_date(cells):
        return replace(_number_column(name, days(cells)), is_time=True)
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        column = _number_column(name, numbers)
        codes, values = column.codes, column.values
        if not labels or len(column.counts) > 1000:
            return column
        texts = as_text(pd.Index(values))
    else:
        codes, distinct = pd.factorize(cells.astype("str").where(cells.notna()), sort=True)
        texts = pd.Index(distinct)
        if len(texts) and texts[:100].str.match(r"\d{4}-\d\d-\d\d").all():
            order = np.arange(len(texts), dtype=np.float64)
            return CodedColumn(name, codes.astype(np.int32), order, is_time=True)
        if len(texts) and texts[:100].str.match(r"\d\d?[./]\d\d?[./]\d{4}").all():
            raise Unusable(Likely.DATE.value)
        values = None
    said = pd.Index([labels.get(text, text) for text in texts] if labels else texts, dtype="str")
    kept = ~_are_declined(said)
    declined = None if kept.all() else np.append(~kept, False)[codes]
    if values is None:
        kept &= np.asarray(texts.str.strip() != "")
        values, kept = _as_numbers(texts, kept, np.bincount(codes + 1, minlength=len(kept) + 1)[1:])
    if values is None:
        if kept.sum() > min(_MOST_CATEGORIES, max(2, (codes >= 0).sum() / _FEWEST_OF_A_CATEGORY)):
            raise Unusable("it is free text or an identifier")
        places, shown = np.cumsum(kept) - 1, said[kept]
    else:
        values, first, inverse = np.unique(values[kept], return_index=True, return_inverse=True)
        places, shown = np.zeros(len(kept), dtype=np.int64), said[kept][first]
        places[kept] = inverse
    codes = np.append(np.where(kept, places, -1), -1)[codes].astype(np.int32)
    return CodedColumn(
        name, codes, values, tuple(shown) if labels or values is None else (), declined
    )


def _are_declined(texts: pd.Index) -> Flags:
    """Only short texts without a digit are read, so that a column of ids takes no time."""
    declined = np.array(texts.str.fullmatch(r"[^0-9]{2,30}"), dtype=bool)
    declined[declined] = [is_declined(text) for text in texts[declined]]
    return declined


def _number_column(name: str, numbers: Floats) -> CodedColumn:
    # Hashing is faster than sorting on a long column, and slower on a short one.
    if len(numbers) < 5000:
        return column_of(name, numbers)
    codes, values = pd.factorize(np.where(np.isinf(numbers), np.nan, numbers), sort=True)
    return CodedColumn(name, codes.astype(np.int32), values)


def _as_numbers(texts: pd.Index, kept: Flags, counts: Ints) -> tuple[Floats | None, Flags]:
    """Numbers stored as text, perhaps with a few stray words, which count as missing."""
    if (
        len(texts) > 200
        and pd.to_numeric(texts[:: len(texts) // 100], errors="coerce").isna().all()
    ):
        return None, kept
    numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=np.float64)
    numeric = kept & np.isfinite(numbers)
    if not numeric.any() or counts[numeric].sum() < 0.9 * counts[kept].sum():
        return None, kept
    return numbers, numeric
