"""The profile's tables: evaluators, families, records, and the columns that were looked at."""

import numpy as np
import pandas as pd

from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.screening import Profile
from ...detectors.profile.suspicion import suspicion
from ..frames import identify
from ..names import natural
from ..tables import Table
from .findings import LOG_TEN, limits
from .sample import ProfileSample

_LEFT_OUT = "It was left out of the comparison."
TABLES = {
    "scores": Table(
        "One row for each evaluator. Higher evidence is more unusual: 3 means 1,000 to 1.",
        {"subject": "str", "status": "str", "evidence": "float64", "family": "str", "n": "int64"},
    ),
    "families": Table(
        "The evidence on each evaluator in each family of indicators.",
        {"subject": "str", "family": "str", "evidence": "float64"},
    ),
    "suspicion": Table(
        "One row for each record, the most suspicious first: those to call back.",
        {
            "position": "int64",
            "key": "str",
            "subject": "str",
            "suspicion": "float64",
            "reason": "str",
        },
    ),
    "columns": Table(
        "Which columns the profile looked at, and why it left out the others.",
        {"column": "str", "used": "bool", "reason": "str"},
    ),
}


def score_tables(
    sample: ProfileSample, profile: Profile, frame: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    families = np.array(FAMILIES)
    judged = pd.DataFrame(
        {
            "status": limits(sample).levels(profile.log_evidence),
            "evidence": profile.log_evidence / LOG_TEN,
            "family": families[profile.log_parts.argmax(axis=1)],
        },
        index=sample.staff.names,
    )[profile.judged]
    scores = judged.reindex(sample.staff.everyone).assign(
        subject=sample.staff.everyone, n=sample.staff.rows
    )
    who, family = np.nonzero(profile.compared)
    names = sorted([*sample.left_out, *(c.name for c in sample.records.columns)], key=natural)
    return {
        "scores": scores.fillna({"status": "not assessed"}),
        "families": pd.DataFrame(
            {
                "subject": sample.staff.names[who],
                "family": families[family],
                "evidence": profile.by_family[who, family] / LOG_TEN,
            }
        ),
        "suspicion": _suspicion(sample, profile, frame),
        "columns": pd.DataFrame(
            {
                "column": names,
                "used": [n not in sample.left_out or n == sample.check.duration for n in names],
                "reason": [sample.left_out.get(name) for name in names],
            }
        ),
    }


def _suspicion(sample: ProfileSample, profile: Profile, frame: pd.DataFrame) -> pd.DataFrame:
    measures = (measure for weighed in profile.weighed for measure in weighed.measures)
    scores, reasons = np.full(len(frame), np.nan), np.full(len(frame), _LEFT_OUT, dtype=object)
    scores[sample.positions], reasons[sample.positions] = suspicion(measures, len(sample.positions))
    table = pd.DataFrame(
        {
            "position": np.arange(len(frame)),
            "key": identify(frame, None).names(),
            "subject": identify(frame, sample.check.evaluator).names(),
            "suspicion": scores,
            "reason": reasons,
        }
    )
    return table.sort_values("suspicion", ascending=False, kind="stable")
