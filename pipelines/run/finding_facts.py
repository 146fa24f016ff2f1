"""What the table says of each finding: at which sites it lies, and what it does to the study."""

import numpy as np
import pandas as pd

from ...assets.source_result import SourceResult
from ...checks.base import Check
from ...checks.findings import ENTRY_ERROR, EVERYONE, STEP
from ...checks.frames import identify
from ...checks.result import CheckResult
from ...checks.wording import counted, with_unit


def finding_facts(
    check: Check,
    result: CheckResult,
    frame: pd.DataFrame,
    source: SourceResult,
    site: tuple[str, ...],
) -> pd.DataFrame:
    """`sites` and `effect`, by the finding's id."""
    records = result.records[result.records["position"] >= 0]
    facts = pd.DataFrame(
        index=result.findings["finding_id"], columns=["sites", "effect"], dtype=object
    )
    if site and len(records):
        places = records[["finding_id"]].assign(
            site=identify(frame.iloc[records["position"]], site).names().array
        )
        facts["sites"] = places.dropna().drop_duplicates().groupby("finding_id")["site"].agg(list)
    # The mean of some rows could be that of a treatment arm, and of all rows that of several tests.
    if check.subjects_are_staff and check.measured_uses() and not (check.where or check.by):
        found = result.findings
        own = found[~found["measure"].isin([ENTRY_ERROR, STEP]) & (found["subject"] != EVERYONE)]
        for name, rows in records[records["finding_id"].isin(own["finding_id"])].groupby(
            "finding_id"
        ):
            facts.loc[name, "effect"] = _effect(frame, rows, source)
    return facts


def _effect(frame: pd.DataFrame, records: pd.DataFrame, source: SourceResult) -> str | None:
    column, *others = records["column"].unique()
    if others or column not in frame or column in source.withheld:
        return None
    if frame[column].dtype.kind not in "iuf" or source.types.get(column) == "category":
        return None
    values = frame[column].to_numpy(float, na_value=np.nan)
    known, theirs = ~np.isnan(values), np.isin(np.arange(len(frame)), records["position"])
    if not ((known & theirs).any() and (known & ~theirs).any()):
        return None
    # To a tenth of a standard deviation, or finer.
    digits = max(0, 1 - int(np.floor(np.log10(values[known].std() or 1))))
    overall, without = (
        with_unit(f"{values[rows].mean():,.{digits}f}", source.units.get(column))
        for rows in (known, known & ~theirs)
    )
    rows = counted(int((known & theirs).sum()), "row")
    return (
        f"The study's mean {column} is {overall}. Without {rows} of this finding, it is {without}."
    )
