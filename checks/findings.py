"""The outlier table that every check produces: its columns, ids and Pandera schema."""

from functools import cache
from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .tables import Table

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

OUTLIERS = Table(
    "One row for each flag that the check raises on today's data.",
    {
        "finding_id": "str",
        "check_name": "str",
        "subject": "str",
        "occasion": "str",
        "measure": "str",
        "level": "str",
        "direction": "str",
        "value": "float64",
        "statistic": "float64",
        "threshold": "float64",
        "explanation": "str",
    },
)
# Three measures mean the same in every kind. An entry error is about one record, even in a check on
# staff. An episode is a fault that has ended: its records need correcting, but it pages no one.
# A step is shared by everyone or by a site, so its subject is no evaluator and no participant.
ENTRY_ERROR, EPISODE, STEP = "entry_error", "episode", "step"
STEP_ADVICE = (
    "Find out what changed then. Convert or correct the values, or dismiss the finding if the "
    "change is real."
)
# The subject of a fault that many participants share.
EVERYONE = "all participants"
_IDENTITY = ["subject", "occasion", "measure"]


@cache
def _schema() -> "DataFrameSchema":
    import pandera.pandas as pa

    choices = {"level": ["suspect", "confirmed"], "direction": ["high", "low"]}
    return pa.DataFrameSchema(
        {
            name: pa.Column(
                dtype,
                pa.Check.isin(choices[name]) if name in choices else None,
                nullable=name == "occasion",
                unique=name == "finding_id",
            )
            for name, dtype in OUTLIERS.columns.items()
        },
        strict=True,
    )


def outlier_table(flags: pd.DataFrame | None, check_name: str) -> pd.DataFrame:
    """Complete a check's flags with names and stable ids, keep their order, and validate."""
    if flags is None or flags.empty:
        return OUTLIERS.empty()
    table = OUTLIERS.conform(with_defaults(flags).assign(finding_id="", check_name=check_name))
    identities = zip(
        *(table[name].fillna("").tolist() for name in _IDENTITY), _repeats(table), strict=True
    )
    table["finding_id"] = [_finding_id(check_name, *identity) for identity in identities]
    return _schema().validate(table, inplace=True)


def with_defaults(flags: pd.DataFrame) -> pd.DataFrame:
    """With the columns that a kind may leave out."""
    statistic = flags.get("statistic", flags["value"])
    defaults = {
        "occasion": None,
        "level": "suspect",
        "statistic": statistic,
        "direction": np.where(statistic >= flags["threshold"], "high", "low"),
    }
    return flags.assign(**{name: value for name, value in defaults.items() if name not in flags})


def furthest_first(flags: pd.DataFrame) -> pd.DataFrame:
    """By how many times its threshold each statistic is. Rounding error decides no order."""
    excess = (flags["statistic"] / flags["threshold"]).round(8).to_numpy()
    return flags.iloc[np.argsort(-excess, kind="stable")]


def _repeats(table: pd.DataFrame) -> list[int]:
    """Tells apart flags on the same subject, occasion and measure, whatever the rows' order."""
    if not table.duplicated(_IDENTITY).any():
        return [0] * len(table)
    by_size = table.sort_values("value", key=abs, ascending=False, kind="stable")
    return by_size.groupby(_IDENTITY, dropna=False).cumcount().sort_index().tolist()


def _finding_id(*parts: object) -> str:
    # Stored reviews refer to these ids, so the recipe must never change.
    digest = blake2b("\x1f".join(map(str, parts)).encode(), digest_size=6).hexdigest()
    # The letter keeps a spreadsheet from reading an id such as 12e45 as a number.
    return f"f{digest}"
