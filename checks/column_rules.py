"""The rules that a column is held to, and the rows that break one."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from ..detectors.arrays import Ints

Type = Literal["id", "category", "number", "integer", "date", "text"]
STAMP = "datetime64[us]"


@dataclass(frozen=True)
class ColumnRules:
    """What Pandera holds a typed column to."""

    type: Type
    min: float | date | None = None
    max: float | date | None = None
    values: tuple[str, ...] | tuple[float, ...] | None = None
    required: bool = False
    soft: tuple[str, ...] = ()  # "min" or "max", where a value past that limit is kept


@dataclass(frozen=True)
class InvalidCells:
    rows: Ints  # positions in the raw table
    column: str
    rule: str
    message: str  # completes "The value ...", and holds no cell's value
    kept: bool = False  # the value is listed but stays in the table, and never refuses an export
