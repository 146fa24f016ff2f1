"""The setting `where`, which keeps only the rows that hold certain values."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from ..detectors.arrays import Flags
from .frames import as_text
from .roles import ColumnUse, Role, uses
from .settings import Settings


def _texts(value: object) -> object:
    """YAML reads true and false as values of its own, and null stands for an empty cell."""
    listed = value if isinstance(value, list | tuple) else [value]
    return ["" if v is None else str(v).lower() if isinstance(v, bool) else v for v in listed]


_NOT_ASKED = "---"  # is read as an empty cell
_Value = str | float | bool | None
Values = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(_texts, json_schema_input_type=_Value | list[_Value]),
]


class Excluding(Settings):
    values: Values = Field(alias="not")
    """The values whose rows are left out."""


Where = dict[str, Excluding | Values]


def where_uses(where: Where | None) -> list[ColumnUse]:
    return uses("where", where, Role.FILTER)


def matching_rows(columns: pd.DataFrame | Mapping[str, pd.Series], where: Where) -> Flags:
    """The rows that meet every condition. Case and surrounding spaces do not matter."""
    met = [
        ~_holds(columns[name], wanted.values)
        if isinstance(wanted, Excluding)
        else _holds(columns[name], wanted)
        for name, wanted in where.items()
    ]
    return np.logical_and.reduce(met)


def _holds(column: pd.Series, values: tuple[str, ...]) -> Flags:
    codes, distinct = pd.factorize(column)
    wanted = pd.Index([value.strip().casefold() for value in values])
    found = as_text(pd.Index(distinct)).str.strip().str.casefold().isin(wanted)
    if pd.api.types.is_numeric_dtype(column):
        found |= np.isin(np.asarray(distinct, dtype=float), pd.to_numeric(wanted, errors="coerce"))
    # An empty cell has the code -1, and so takes the last place.
    return np.append(found, "" in wanted or _NOT_ASKED in wanted)[codes]
