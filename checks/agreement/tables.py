"""The tables of an agreement check, and who has passed its stated limits."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..tables import Table
from ..wording import amount, with_unit
from .settings import AgreementSettings

LOG_TEN = np.log(10)
SCORES = Table(
    "Each evaluator's agreement with the second measurement, in each column.",
    {
        "subject": "str",
        "column": "str",
        "n": "int64",
        "differences": "Int64",
        "bias": "float64",
        "tem": "float64",
        "kappa": "float64",
        "passed": "boolean",
    },
)
_VERDICT = {"subject": "str", "status": "str", "evidence": "float64", "passed": "boolean"}
TRAINEES = Table("One row for each evaluator. Evidence of 3 means 1,000 to 1.", _VERDICT)
INTERVIEWERS = Table(
    "One row for each evaluator: how many of their records were checked again, and their errors.",
    _VERDICT
    | {"records": "Int64", "checked": "int64", "aimed": "int64"}
    | dict.fromkeys(("checked_share", "rate", "lower", "upper"), "float64"),
)
_WORDS = {"tem": "technical error", "bias": "bias", "kappa": "kappa"}


def score_table(columns: list[pd.DataFrame], check: AgreementSettings) -> pd.DataFrame:
    """`passed` is empty without a limit, and where a figure that has one cannot be computed."""
    scores = pd.concat(columns).sort_index(kind="stable").reset_index(drop=True)
    scores = scores.reindex(columns=list(SCORES.columns))
    passed = pd.Series(pd.NA, scores.index, dtype="boolean")
    for column, own in scores.groupby("column"):
        if met := [meets for _, _, meets in _held(own, str(column), check)]:
            passed[own.index] = pd.concat(met, axis=1).all(axis=1, skipna=False)
    return scores.assign(passed=passed)


def open_limits(scores: pd.DataFrame, check: AgreementSettings) -> dict[str, str]:
    """For `Assessment.gaps`."""
    others = scores[scores["subject"] != check.reference]
    return {
        f"limits {name}": f"The limits of {name} can be applied to no one. `tem` needs repeated "
        "measurements, `bias` numbers, and `kappa` categories that vary."
        for name, own in others.groupby("column")
        if check.limits_of(str(name)) and own["passed"].isna().all()
    }


def passed_all(scores: pd.DataFrame, check: AgreementSettings) -> pd.Series:
    """By subject."""
    limited = scores[[bool(check.limits_of(column)) for column in scores["column"]]]
    return limited.groupby("subject")["passed"].all(skipna=False)


def missed_limits(
    scores: pd.DataFrame, check: AgreementSettings, units: Mapping[str, str]
) -> Iterator[tuple[str, str, float, float, str]]:
    """The subject, the column, the first figure that misses, its limit, and words for them all."""
    for _, row in scores[scores["passed"].eq(False).fillna(False)].iterrows():
        missed = [
            (figure, limit)
            for figure, limit, meets in _held(row.to_frame().T, row["column"], check)
            if meets.eq(False).fillna(False).all()
        ]
        unit = {"tem": units.get(row["column"]), "bias": units.get(row["column"])}
        words = " and ".join(
            f"a {_WORDS[figure]} of {with_unit(amount(row[figure], 3), unit.get(figure))}, where "
            f"the limit is {limit:g}"
            for figure, limit in missed
        )
        yield row["subject"], row["column"], row[missed[0][0]], missed[0][1], words


def _held(
    scores: pd.DataFrame, column: str, check: AgreementSettings
) -> Iterator[tuple[str, float, pd.Series]]:
    limits = check.limits_of(column)
    for figure, limit in limits.model_dump(exclude_none=True).items() if limits else ():
        values = scores[figure].astype("Float64").round(9)
        meets = values >= limit if figure == "kappa" else values.abs() <= limit
        # The reference has nothing to differ from.
        yield figure, limit, meets | ((scores["subject"] == check.reference) & (figure != "tem"))
