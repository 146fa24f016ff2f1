"""What a profile says about the study as a whole, and about what it left out."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.screening import Profile
from ...detectors.profile.sensitivity import sensitivity
from ..result import Summary
from ..staff.spelling import on_spelling
from ..wording import counted, named
from .choice import ASSIGNED
from .findings import LOG_TEN, limits
from .sample import FEWEST, ProfileSample

_FEW_COLLEAGUES, _FEW_RECORDS = 5, 20
_WEAKER = 1.4  # a column that needs so many times the typical shift is named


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
    seen = sensitivity(sample.records, profile, limits(sample).confirmed)
    if seen is None:
        rows = sample.records.design.rows_each
        if len(rows) < _FEW_COLLEAGUES or np.median(rows) < _FEW_RECORDS:
            text += " With so few evaluators or records, only a gross fault would show."
        return text
    if np.isinf(seen.typical):
        return f"{text} So far, even a large shift in one column could be missed."
    text += (
        f" A shift of {_sds(seen.typical)} standard deviations in a typical column would be "
        "confirmed four times in five; other faults have no stated size."
    )
    worst, name = max(((size, name) for name, size in seen.by_column.items()), default=(0, ""))
    if np.isinf(worst):
        return f"{text} In {name}, even a large one could be missed."
    return f"{text} In {name} it takes {_sds(worst)}." if worst > _WEAKER * seen.typical else text


def _sds(size: float) -> str:
    return f"{size:.2g}" if size < 1 else f"{size:.1f}"


def warnings(sample: ProfileSample, profile: Profile) -> list[str]:
    """Names the columns that were left out or excused on a guess, as one could hide a fault."""
    by_reason = defaultdict(list)
    for name, reason in sample.left_out.items():
        if reason in ASSIGNED:
            by_reason[reason].append(name)
    listed = "; ".join(f"{named(names, 6)} ({reason})" for reason, names in by_reason.items())
    guesses = [f"Columns left out: {listed}."] if listed else []
    if ordinary := _excused_columns(sample, profile):
        guesses.append(
            "Several evaluators have gaps of their own, or share one with a colleague in the same "
            f"place. They may see different people, so this counts against nobody in "
            f"{named(ordinary, 6)}. A shared device or habit would look the same."
        )
    return [*sample.staff.warnings(), *on_spelling(sample.staff.everyone), *guesses]


def _excused_columns(sample: ProfileSample, profile: Profile) -> list[str]:
    """Those that would otherwise have made a suspect, the clearest first."""
    parts = [
        (part, str(measure.column))
        for w in profile.weighed
        for part, measure in zip(
            (w.excused + profile.log_shares(w)).max(axis=(0, 1)), w.measures, strict=True
        )
        if part >= limits(sample).suspect
    ]
    return list(dict.fromkeys(name for _, name in sorted(parts, reverse=True)))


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
