"""What the evaluator check says beside its findings: counts, what it left out, and warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.evaluator.change.drift import MIN_SIDE
from ...detectors.evaluator.fit.linear import Fit
from ...detectors.staff.groups import totals
from ...detectors.staff.spread import MIN_EVALUATORS
from ..result import Summary
from ..staff.spelling import on_spelling
from ..wording import counted, named
from .sample import EvaluatorSample
from .verdict import EvaluatorVerdict

# Listing an evaluator as unassessed keeps their earlier findings open. After a repair those must
# close, so the evaluator is then listed under this occasion, which no finding has.
_AFRESH = "since the fault ended"

_Row = tuple[str | None, str | None, str | None, str]  # subject, occasion, measure, reason


def summary(verdict: EvaluatorVerdict) -> Summary:
    sample, found = verdict.sample, verdict.found
    data, effects = sample.data, found.effects
    counts: dict[str, int | float | str | bool] = {
        "evaluators": len(sample.staff.everyone),
        "evaluators_assessed": len(verdict.names),
        "participants": int(data.participant.max()) + 1,
        "rows": len(found.fit.data.outcome),
        "rows_dropped": int((~sample.staff.eligible).sum()),
        "wild_values": int(verdict.wild_values.sum()),
        "residual_sd": float(np.sqrt(found.fit.scale)),
        "evaluator_sd": float(np.sqrt(effects.spread.variance)),
        "max_outliers": len(effects.steps.evaluator),
        "trimmed_each_side": effects.trimmed,
    }
    # The summary is stored as JSON, which has no infinity.
    if np.isfinite(typical := float(np.median(verdict.detectable.size))):
        counts["detectable_shift"] = typical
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
    say, sizes = verdict.sample.say, verdict.detectable.size
    outcome, role = say.check.outcome, say.check.evaluator_role
    typical, blind = float(np.median(sizes)), int(np.isinf(sizes).sum())
    if np.isinf(typical):
        whom = "" if blind == len(sizes) else f" in {blind:,} of {counted(len(sizes), role)}"
        return f"With this much data, a bias in {outcome} of any size could be missed{whom}."
    said = [
        f"With this much data, a bias in {outcome} smaller than about {say.size(typical)} could "
        "be missed."
    ]
    if blind:
        said.append(f"For {counted(blind, role)}, a bias of any size could be.")
    elif say.size(sizes.max()) != say.size(typical):
        said.append(f"For the least certain {role} assessed, it is {say.size(sizes.max())}.")
    data = verdict.sample.data
    is_grouped = say.check.cluster or len(np.unique(data.participant)) < len(data.participant)
    if data.outcome_type == "yes_no" and is_grouped:
        said.append("A bias that falls mostly on those at high risk must be larger.")
    for side, shifts in verdict.detectable.by_side.items():
        if np.isinf(np.median(shifts)):
            word = "high" if side > 0 else "low"
            said.append(f"A rate that is too {word} could be missed, however {word} it is.")
    return " ".join(said)


def row_fates(verdict: EvaluatorVerdict) -> tuple[Flags, dict[str, Flags], dict[str, Flags]]:
    """The frame's rows that were judged, and by reason those that are a loss and are none."""
    sample, history, check = verdict.sample, verdict.history, verdict.sample.check

    def in_frame(rows: Flags) -> Flags:
        whole = np.zeros(len(sample.staff.eligible), dtype=bool)
        whole[sample.positions] = rows
        return whole

    errors = np.zeros(len(history.current), dtype=bool)
    errors[history.current] = history.now.left_out
    tail = verdict.in_long_tail
    judged, role = history.current | history.past, check.evaluator_role
    few = f"their {role} has fewer than {counted(check.min_participants, sample.say.person)}"
    lonely = f"their {role} has no colleague in the same {check.site_role}"
    excused = {
        few: sample.staff.waiting,
        "of a likely entry error, which has a finding": in_frame(errors & ~tail),
        f"they lie far out in the long tail of {check.outcome}": in_frame(errors & tail),
        "too few rows have come since a fault ended": in_frame(~judged),
        lonely: sample.staff.without_colleague,
    }
    # Someone who is known to stand out, and has no finding, must keep the check from passing.
    held = np.isin(sample.data.evaluator, history.evaluators[verdict.found.effects.over_limit])
    why = f"their {role} stands out, but {_no_step(verdict)}"
    dropped = {**sample.outcome.dropped, why: in_frame(held & ~errors)}
    return in_frame(judged & ~errors & ~held), dropped, excused


def _no_step(verdict: EvaluatorVerdict) -> str:
    if verdict.sample.check.max_outliers:
        return "max_outliers allows no more findings"
    return "so many differ that no one can be blamed: consider within, margin or allow_spread"


def unassessed(verdict: EvaluatorVerdict) -> pd.DataFrame:
    rows = [*_left_out(verdict), *_undecided(verdict)]
    return pd.DataFrame(rows, columns=["subject", "occasion", "measure", "reason"])


def _left_out(verdict: EvaluatorVerdict) -> list[_Row]:
    sample = verdict.sample
    check, person, needed = sample.check, sample.say.person, sample.check.min_participants
    alone = (
        f"Works alone. A comparison needs a colleague in the same {check.site_role}, and "
        f"{counted(needed, person)} each."
    )
    rows: list[_Row] = []
    for who in np.flatnonzero(~sample.staff.assessed):
        has = counted(sample.staff.participants[who], person)
        few = f"Has {has} with complete data, and needs {needed}."
        rows.append(
            (sample.staff.everyone[who], None, None, alone if sample.staff.alone[who] else few)
        )
    paused = np.setdiff1d(np.arange(len(sample.staff.names)), verdict.history.evaluators)
    sizes = verdict.current_participants() if len(paused) else paused
    for code in paused:
        reason = "Has no colleague to compare with, until more rows come after a colleague's fault."
        if sizes[code] < needed:
            reason = (
                f"Has {counted(sizes[code], person)} since the fault ended, and needs {needed}."
            )
        rows.append(
            (sample.staff.names[code], _AFRESH if verdict.has_past[code] else None, None, reason)
        )
    return rows


def _undecided(verdict: EvaluatorVerdict) -> list[_Row]:
    say, effects, drift = verdict.sample.say, verdict.found.effects, verdict.found.drift
    afresh = verdict.has_past[verdict.history.evaluators]
    rows: list[_Row] = []

    def add(chosen: Flags, measure: str, reason: str) -> None:
        pairs = zip(verdict.names[chosen], afresh[chosen], strict=True)
        rows.extend((name, _AFRESH if new else None, measure, reason) for name, new in pairs)

    add(effects.over_limit, "effect", f"Stands out, but {_no_step(verdict)}.")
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


def warnings(verdict: EvaluatorVerdict) -> list[str]:
    staff = verdict.sample.staff
    people = staff.roster.participants
    spelling = on_spelling(staff.everyone, people.labels if people else None)
    return [*staff.warnings(), *spelling, *_on_data(verdict), *_on_test(verdict)]


def _on_data(verdict: EvaluatorVerdict) -> Iterator[str]:
    sample, found = verdict.sample, verdict.found
    check, data = sample.check, sample.data
    measured = data.outcome_type == "measurement"
    if not check.occasion and data.occasion is not None and data.occasion.max() > 1:
        yield (
            "No occasion is set, so each participant's rows were matched by their order. Set "
            "occasion to the column that tells them apart."
        )
    if verdict.in_long_tail.any():
        yield (
            f"{check.outcome} has a long tail of high values, which can hide a bias. Compare "
            f"logarithms: add log({check.outcome}) under derive in the source, and make that the "
            "outcome. If the column counts events, set outcome_type: count instead."
        )
    if found.effects.erratic.any():
        yield (
            f"The readings of {named(verdict.names[found.effects.erratic])} scatter over three "
            "times as widely as the others', which can hide a shift. Look for wrong units or "
            "entry errors."
        )
    if measured and (constant := _constant_readers(sample)).any():
        yield (
            f"Every {check.outcome} is the same for {named(sample.staff.names[constant])}, which "
            "is unlikely by chance. Check for a stuck device or a copied value."
        )
    if measured and found.drift and data.nearly_constant:
        yield (
            f"Most values of {check.outcome} are the same, so a short run of others can pass for "
            "drift. If the column counts events, set outcome_type: count."
        )
    if data.time is not None and (undated := int(np.isnan(data.time).sum())):
        yield (
            f"{check.time} is empty in {counted(undated, 'row')}. Those rows count toward their "
            "evaluator's average, but cannot show a drift."
        )
    if found.drift and found.drift.trends.anywhere:
        who = "All evaluators' readings"
        if check.within and not found.drift.trends.in_study:
            who = f"In at least one {check.site_role}, all evaluators' readings"
        where = "" if found.trend_removed else " when it looked for drift, but not in the averages"
        yield (
            f"{who} move together over {check.time}. That counts against no one, as the check "
            f"allowed for it{where}."
        )


def _constant_readers(sample: EvaluatorSample) -> Flags:
    """Evaluators with one reading only, unless five 3s on a rating scale explain it."""
    data = sample.data
    any_reading = np.empty(data.evaluators)
    any_reading[data.evaluator] = data.outcome
    constant = totals(data.evaluator, 1.0 * (data.outcome != any_reading[data.evaluator])) == 0
    if constant.any():
        rest = data.outcome[~constant[data.evaluator]]
        shares = np.unique(rest if len(rest) else data.outcome, return_counts=True)[1]
        repeats = sample.staff.participants[sample.staff.assessed] - 1
        constant &= (shares.max() / shares.sum()) ** repeats < 0.01 / data.evaluators
    return constant


def _on_test(verdict: EvaluatorVerdict) -> Iterator[str]:
    sample, found = verdict.sample, verdict.found
    check, effects = sample.check, found.effects
    tolerant = check.allow_spread or check.margin > 0
    if effects.others_differ and not tolerant and len(verdict.names) >= MIN_EVALUATORS:
        yield (
            "Even the ordinary evaluators differ among themselves, with a standard deviation of "
            f"{sample.say.size(np.sqrt(effects.spread.variance))}. If that is acceptable, set "
            "allow_spread: true, or set margin to the largest deviation that you accept."
        )
    if check.variance == "sandwich" and sample.staff.participants[sample.staff.assessed].min() < 40:
        yield (
            f"Some evaluators have fewer than 40 {sample.say.person}s, where variance: sandwich "
            "raises many false flags. The default, corrected, does not."
        )
    if not found.fit.converged:
        yield "The model's fit did not settle. Try fewer covariates, or a simpler correlation."
