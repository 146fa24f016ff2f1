"""What a profile says about the study as a whole, and about what it left out."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.screening import Profile
from ..result import Summary
from ..staff.spelling import on_spelling
from ..wording import counted, named
from .choice import ASSIGNED, NAMED_AS_ASSIGNED
from .findings import LOG_TEN, limits
from .sample import FEWEST, ProfileSample

_FEW_COLLEAGUES = 5


def _families(profile: Profile) -> list[str]:
    return [name for name, used in zip(FAMILIES, profile.compared.sum(axis=0), strict=True) if used]


def summary(sample: ProfileSample, profile: Profile) -> Summary:
    return {
        "evaluators": int(profile.judged.sum()),
        "records": len(sample.positions),
        "columns": len(sample.records.columns),
        "columns_left_out": len(sample.left_out),
        "families": ", ".join(_families(profile)),
        "evidence_to_confirm": limits(sample).confirmed / LOG_TEN,
    }


def assurance(sample: ProfileSample, profile: Profile) -> str:
    used = _families(profile)
    text = f"Looked at {counted(len(sample.records.columns), 'column')} for {', '.join(used)}."
    if unused := [name for name in FAMILIES if name not in used]:
        text += f" There was nothing to go on for {', '.join(unused)}."
    if (
        len(sample.staff.names) < _FEW_COLLEAGUES
        or np.median(sample.staff.rows[sample.staff.rows > 0]) < 20
    ):
        text += " With so few evaluators or records, only a gross fault would show."
    return text


def warnings(sample: ProfileSample) -> list[str]:
    """Names the columns that were left out on a guess, as one of them could hide a fault."""
    by_reason = defaultdict(list)
    for name, reason in sample.left_out.items():
        if reason in (*NAMED_AS_ASSIGNED, *ASSIGNED.values()):
            by_reason[reason].append(name)
    listed = "; ".join(f"{named(names, 6)} ({reason})" for reason, names in by_reason.items())
    left_out = [f"Columns left out: {listed}."] if listed else []
    return [*sample.staff.warnings(), *on_spelling(sample.staff.everyone), *left_out]


def excused(sample: ProfileSample) -> dict[str, Flags]:
    check, staff = sample.check, sample.staff
    return {
        f"their evaluator has fewer than {FEWEST} {check.counts_in}s so far": staff.waiting,
        f"their evaluator has no colleague in that {check.site_role}": staff.without_colleague,
        "they are from before the evaluator's repair": staff.roster.complete & ~staff.eligible,
    }


def unassessed(sample: ProfileSample, profile: Profile) -> pd.DataFrame:
    check, staff = sample.check, sample.staff
    subjects = {
        f"Fewer than {FEWEST} {check.counts_in}s so far.": staff.everyone[~staff.enough],
        f"No colleague to compare with in their {check.site_role}.": staff.everyone[staff.alone],
        "Their records hold too few answers to compare.": staff.names[~profile.judged],
    }
    rows = [(name, reason) for reason, names in subjects.items() for name in names]
    return pd.DataFrame(rows, columns=["subject", "reason"])
