"""What a profile says about the study as a whole, and about what it left out."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.screening import Profile
from ...detectors.profile.sensitivity import detectable_shift
from ..result import Summary
from ..staff.spelling import on_spelling
from ..wording import counted, named
from .choice import ASSIGNED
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
    shift = detectable_shift(sample.records, profile, limits(sample).confirmed)
    if shift is not None and np.isfinite(shift):
        text += (
            f" A shift of {shift:.2g} standard deviations in one measurement would be confirmed "
            "four times in five."
        )
    elif shift is not None:
        text += " So far, even a large shift in one measurement could be missed."
    elif (
        len(sample.staff.names) < _FEW_COLLEAGUES or np.median(sample.records.design.rows_each) < 20
    ):
        text += " With so few evaluators or records, only a gross fault would show."
    return text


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
            "Several evaluators have answers of their own, as when they are sent to different "
            f"people. So such gaps count against nobody in {named(ordinary, 6)}."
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
