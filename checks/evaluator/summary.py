"""What the evaluator check says beside its findings: counts, and what it left out."""

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.evaluator.change.changepoint import MIN_SIDE
from ...detectors.evaluator.fit.linear import Fit
from ..result import Summary
from ..wording import counted
from .verdict import EvaluatorVerdict

# Earlier findings on whatever is unassessed stay open. Those from before a repair must not, so
# what waits for data after one is listed under an occasion of its own.
_AFRESH = "since the fault ended"

_Row = tuple[str | None, str | None, str | None, str]  # subject, occasion, measure, reason


def summary(verdict: EvaluatorVerdict) -> Summary:
    sample, found = verdict.sample, verdict.found
    data, effects = sample.data, found.effects
    counts: dict[str, int | float | str | bool] = {
        "evaluators": len(sample.everyone),
        "evaluators_assessed": len(verdict.names),
        "participants": int(data.participant.max()) + 1,
        "rows": len(found.fit.data.outcome),
        "rows_dropped": int((~sample.complete).sum()),
        "wild_values": int(verdict.wild_values.sum()),
        "residual_sd": float(np.sqrt(found.fit.scale)),
        "evaluator_sd": float(np.sqrt(effects.spread.variance)),
        "detectable_shift": float(np.median(effects.detectable)),
        "max_outliers": len(effects.steps.evaluator),
        "trimmed_each_side": effects.trimmed,
    }
    if not isinstance(found.fit, Fit):
        counts |= {"outcome_type": data.outcome_type, "dispersion": found.fit.scatter.pooled}
    elif sample.check.participant or sample.check.cluster:
        counts["working_correlation"] = found.fit.working.typical
    if data.site is not None:
        counts["sites"] = int(data.site.max()) + 1
    if data.cluster is not None:
        counts["clusters"] = int(data.cluster.max()) + 1
    if data.time is not None:
        counts["rows_without_time"] = int(np.isnan(data.time).sum())
        counts["episodes"] = len(verdict.episodes)
    return counts


def assurance(verdict: EvaluatorVerdict) -> str:
    say, detectable = verdict.sample.say, verdict.found.effects.detectable
    typical, worst = say.size(float(np.median(detectable))), say.size(detectable.max())
    text = (
        f"With this much data, a bias in {say.check.outcome} smaller than about {typical} could "
        "be missed."
    )
    if typical == worst:
        return text
    return f"{text} For the least certain {say.check.evaluator_role}, the figure is {worst}."


def row_fates(verdict: EvaluatorVerdict) -> tuple[Flags, dict[str, Flags]]:
    """The frame's rows that were judged, and by reason those that are no loss."""
    sample, history, check = verdict.sample, verdict.history, verdict.sample.check

    def in_frame(rows: Flags | bool) -> Flags:
        whole = np.zeros(len(sample.complete), dtype=bool)
        whole[sample.positions] = rows
        return whole

    errors = np.zeros(len(history.current), dtype=bool)
    errors[history.current] = history.now.left_out
    tail = verdict.in_long_tail
    judged, role = history.current | history.past, check.evaluator_role
    few = f"their {role} has fewer than {counted(check.min_participants, sample.say.person)}"
    excused = {
        few: sample.waiting,
        "of a likely entry error, which has a finding": in_frame(errors & ~tail),
        f"they lie far out in the long tail of {check.outcome}": in_frame(errors & tail),
        "too few rows have come since a fault ended": in_frame(~judged),
    }
    if check.within:
        lonely = sample.complete & ~sample.waiting & ~in_frame(True)
        excused[f"their {role} has no colleague in the same {'/'.join(check.within)}"] = lonely
    return in_frame(judged & ~errors), excused


def unassessed(verdict: EvaluatorVerdict) -> pd.DataFrame:
    rows = [*_left_out(verdict), *_undecided(verdict)]
    return pd.DataFrame(rows, columns=["subject", "occasion", "measure", "reason"])


def _left_out(verdict: EvaluatorVerdict) -> list[_Row]:
    sample = verdict.sample
    check, person, needed = sample.check, sample.say.person, sample.check.min_participants
    site = "/".join(check.within or ())
    alone = (
        f"Works alone. A comparison needs a colleague in the same {site}, and "
        f"{counted(needed, person)} each."
    )
    rows: list[_Row] = []
    for who in np.flatnonzero(~sample.assessed):
        has = counted(sample.participants[who], person)
        few = f"Has {has} with complete data, and needs {needed}."
        rows.append((sample.everyone[who], None, None, alone if sample.alone[who] else few))
    paused = np.setdiff1d(np.arange(len(sample.names)), verdict.history.evaluators)
    sizes = verdict.current_participants() if len(paused) else paused
    for code in paused:
        reason = "Has no colleague to compare with, until more rows come after a colleague's fault."
        if sizes[code] < needed:
            reason = (
                f"Has {counted(sizes[code], person)} since the fault ended, and needs {needed}."
            )
        rows.append((sample.names[code], _AFRESH if verdict.has_past[code] else None, None, reason))
    return rows


def _undecided(verdict: EvaluatorVerdict) -> list[_Row]:
    say, effects, drift = verdict.sample.say, verdict.found.effects, verdict.found.drift
    afresh = verdict.has_past[verdict.history.evaluators]
    rows: list[_Row] = []

    def add(chosen: Flags, measure: str, reason: str) -> None:
        pairs = zip(verdict.names[chosen], afresh[chosen], strict=True)
        rows.extend((name, _AFRESH if new else None, measure, reason) for name, new in pairs)

    add(effects.over_limit, "effect", "Stands out, but max_outliers was reached. Raise it.")
    add(effects.without_reference, "effect", "Every colleague to compare with stands out.")
    visits = "cluster" if say.check.cluster else say.person
    too_few = (
        f"To show a drift takes {2 * MIN_SIDE} {visits}s, {MIN_SIDE} of them later than the rest."
    )
    if drift:
        add(~drift.tested & ~drift.alone, "drift", too_few)
        add(drift.alone, "drift", "Too few colleagues measured in the same period to compare with.")
    elif say.check.time:
        rows.append((None, _AFRESH if afresh.any() else None, "drift", too_few))
    return rows
