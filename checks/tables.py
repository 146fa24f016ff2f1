"""The declared shape of a table that a check produces."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Table:
    """A description, and the pandas dtype of each column in order."""

    description: str
    columns: Mapping[str, str]

    def empty(self) -> pd.DataFrame:
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in self.columns.items()})

    def conform(self, frame: pd.DataFrame | None) -> pd.DataFrame:
        """Exactly the declared columns and types, even when there are no rows."""
        if frame is None or frame.empty:
            return self.empty()
        return frame[list(self.columns)].astype(dict(self.columns)).reset_index(drop=True)


UNASSESSED = Table(
    "What the check could not judge, and why. An empty subject, occasion or measure means all.",
    {"subject": "str", "occasion": "str", "measure": "str", "reason": "str"},
)
TREND = Table(
    "Each subject's estimate and interval, to be kept from run to run.",
    {"subject": "str", "n": "int64", "value": "float64", "lower": "float64", "upper": "float64"},
)
