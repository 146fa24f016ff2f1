"""Computes an expression for all of a table's rows at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ..context import Context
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
        lost = [cells.rows for cells in self.context.lost if cells.column == name]
        return replace(
            operand,
            unread=np.logical_or.reduce(lost) if lost else operand.unread,
            offsets=self._offsets.get(name),
            labels=self.context.labels.get(name, {}),
        )
