"""Computes an expression for all of a table's rows at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ..context import Context
from ..frames import as_text
from .functions import FUNCTIONS, as_truth
from .operands import DAY, Operand, column_operand, constant
from .tree import TODAY, UNKNOWN, Constant, Expression, Reference


@dataclass(frozen=True)
class CellsRead:
    """For each of some rows, a cell that an expression reads there."""

    column: str
    rows: Ints  # where the cell is; -1 if there is none
    called: str = ""  # in a sentence; empty if it is only listed among a finding's records


class Evaluation:
    """Reads each column once, however many expressions use it."""

    def __init__(
        self,
        columns: pd.DataFrame | Mapping[str, pd.Series],
        rows: int,
        context: Context,
        offsets: Mapping[str, Floats] | None = None,
    ) -> None:
        self.columns, self.rows, self.context, self._offsets = columns, rows, context, offsets or {}
        self._read: dict[Reference, Operand] = {}

    def __call__(self, expression: Expression) -> Operand:
        """Raises `LogicError` if it does not fit the columns."""
        if isinstance(expression, Reference):
            if expression not in self._read:
                self._read[expression] = self.read(expression)
            return self._read[expression]
        if isinstance(expression, Constant):
            return constant(expression.value)
        if expression == TODAY:
            days = (self.context.today - date(1970, 1, 1)).days
            return replace(constant(days * DAY), is_date=True, name="today")
        if expression == UNKNOWN:
            return replace(constant(np.nan), unread=np.ones(1, dtype=bool))
        with np.errstate(all="ignore"):
            return FUNCTIONS[expression.function].compute(*map(self, expression.arguments))

    def holds(self, expression: Expression) -> Floats:
        """(rows,) 1 where it is true, 0 where it is false, and NaN where it is undecided."""
        return np.broadcast_to(as_truth(self(expression)).data, self.rows)

    def read(self, reference: Reference) -> Operand:
        name = reference.name
        operand = column_operand(self.columns[name], name)
        is_number = self.columns[name].dtype.kind in "iuf"
        is_exported = self.context.written is not None and name in self.context.written
        lost = [cells.rows for cells in self.context.lost if cells.column == name]
        return replace(
            operand,
            unread=np.logical_or.reduce(lost) if lost else operand.unread,
            offsets=self._offsets.get(name),
            labels=self.context.labels.get(name, {}),
            written=partial(self._as_written, name) if is_number and is_exported else None,
        )

    def _as_written(self, name: str) -> Operand:
        """So that a pattern sees +49 or 250.10, and yet no 12345.0 that another program saved."""
        assert self.context.written is not None
        typed = self.columns[name].reset_index(drop=True)
        written = self.context.written[name].astype("str").str.strip().reset_index(drop=True)
        if typed.dtype.kind != "f":
            written = written.str.replace(r"\.0+$", "", regex=True)
        texts = written.fillna(pd.Series(as_text(pd.Index(typed))))
        return column_operand(texts.where(typed.notna()), name)
