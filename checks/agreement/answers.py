"""Reads columns so that their cells can be compared, whatever their types and spelling."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..context import Context
from ..errors import CheckError
from ..logic.operands import DAY, Operand, column_operand
from ..logic.tree import LogicError

_MOST_CATEGORIES, _ROUNDING = 7, 1e-9


@dataclass(frozen=True)
class Comparable:
    """One column, or two one after the other."""

    codes: Ints  # equal for equal answers; -1 if blank
    numbers: Floats | None  # also of dates, in days; None for categories and text
    is_date: bool = False

    @property
    def has_categories(self) -> bool:
        """Kappa means something."""
        if self.numbers is None:
            return True
        whole = not self.is_date and not (self.numbers % 1 > 0).any()
        return bool(whole and self.codes.max() < _MOST_CATEGORIES)


def comparable(
    frame: pd.DataFrame, names: list[str], context: Context, tolerance: float | None
) -> Comparable:
    operands = [column_operand(frame[name], name) for name in names]
    is_coded = any(
        context.labels.get(name) and context.types.get(name) == "category" for name in names
    )
    with suppress(LogicError):
        read = [operand.quantity for operand in operands]
        dated = {each.is_date for each in read if not each.blank.all()}
        if len(dated) < 2 and (tolerance is not None or not is_coded):
            values = np.concatenate([each.data for each in read])
            values = np.where(np.isfinite(values), values, np.nan)
            if True in dated:
                values = (
                    np.floor(values / DAY) if any(r.has_whole_days for r in read) else values / DAY
                )
            return Comparable(pd.factorize(values)[0], values, True in dated)
    if tolerance is not None:
        raise CheckError(
            f"tolerance: '{names[0]}' must hold numbers or dates, and some cell holds text. Give "
            "the column a `type` under the source's `columns`."
        )
    labels = [context.labels.get(name, {}) for name in names]
    shared = next((own for own in labels if own), {})
    texts = [_plain(operand, own or shared) for operand, own in zip(operands, labels, strict=True)]
    return Comparable(pd.factorize(np.concatenate(texts))[0], None)


def _plain(operand: Operand, labels: Mapping[str, str]) -> np.ndarray:
    """Each cell's label or text, without case and spaces. 07 and 7.0 are 7; 08:30:00 is 8:30."""
    cells = operand.as_text
    assert cells.texts is not None
    texts = pd.Index([labels.get(text, text) for text in cells.texts], dtype="str")
    texts = texts.str.normalize("NFKC").str.casefold().str.replace(r"\s+", "", regex=True)
    texts = texts.str.replace(r"^0*(\d+?)(\.0+)?$", r"\1", regex=True)
    texts = texts.str.replace(r"^0?(\d+:\d\d)(:00)?$", r"\1", regex=True)
    return np.array([*texts, None], dtype=object)[cells.data]


def beyond(gaps: Floats | float, tolerance: float | None) -> Flags:
    return np.asarray(np.abs(gaps) > (tolerance or 0) + _ROUNDING)
