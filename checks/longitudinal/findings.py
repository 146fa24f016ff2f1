"""Words each visit and participant that the published rules flag, and finds their rows."""

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ...detectors.longitudinal.diagnostics import expected_coefficients
from ..formula import INTERCEPT
from ..wording import amount, as_recorded, beside, counted
from .limits import MISSING_CODE, RESIDUAL, LimitVerdict, LimitVerdicts, effect_measure
from .model import Model
from .sample import Visits
from .settings import LongitudinalSettings


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number


def when(check: LongitudinalSettings, visits: Visits) -> str:
    """What comes before an occasion in a sentence."""
    return "on" if visits.dated else f"at {check.time}"


def record_links(flags: pd.DataFrame, visits: Visits) -> pd.DataFrame:
    """From each flag's `visits`, the positions of the visits that it is about."""
    counts = np.array([len(own) for own in flags["visits"]], dtype=np.int64)
    chosen = np.concatenate([np.empty(0, dtype=np.int64), *flags["visits"]])
    links = pd.DataFrame(
        {
            "flag": np.repeat(np.arange(len(flags)), counts),
            "position": visits.row[chosen],
            "column": pd.Index(visits.columns).take(visits.column[chosen]),
        }
    )
    if visits.coded.empty:
        return links
    (flag,) = np.flatnonzero(flags["measure"] == MISSING_CODE)
    return pd.concat([links, visits.coded[["position", "column"]].assign(flag=flag)])


def visits_of(visits: Visits, participants: Ints) -> list[Ints]:
    codes = visits.participants.codes
    return list(map(np.arange, *codes.searchsorted([participants, participants + 1])))


def flag_table(check: LongitudinalSettings, model: Model, judged: LimitVerdicts) -> pd.DataFrame:
    """All measures together, wild visits first and then those furthest beyond their limits."""
    parts = []
    if RESIDUAL in judged.verdicts:
        parts.append(_visit_flags(check, model, judged.verdicts[RESIDUAL]))
    expected = expected_coefficients(model.fit)
    for a, name in enumerate(model.random_names):
        if verdict := judged.verdicts.get(effect_measure(name)):
            parts.append(_effect_flags(check, model, verdict, a, expected[a]))
    flags = pd.concat(parts, ignore_index=True)
    return flags.sort_values(["wild", "excess"], ascending=False, kind="stable")


def _flags(measure: str, verdict: LimitVerdict, values: Floats, **columns: object) -> pd.DataFrame:
    statistic, fences = verdict.statistic[verdict.flagged], verdict.fences
    high = statistic > fences.upper
    threshold = np.where(high, fences.upper, fences.lower)
    return pd.DataFrame(
        {
            **columns,
            "measure": measure,
            "direction": np.where(high, "high", "low"),
            "value": values[verdict.flagged],
            "statistic": statistic,
            "threshold": threshold,
            # Rounded, so that rounding error does not decide the order of equals.
            "excess": np.round(np.abs(statistic - threshold) / (fences.upper - fences.lower), 8),
        }
    )


def _visit_flags(check: LongitudinalSettings, model: Model, verdict: LimitVerdict) -> pd.DataFrame:
    visits, rows = model.visits, verdict.flagged
    subjects = visits.participants.labels[visits.participants.codes[rows]]
    occasions = visits.occasions.labels[visits.occasions.codes[rows]]
    explanations = [
        f"Participant {subject} has {check.outcome} "
        f"{with_unit(as_recorded(observed, observed - fitted), visits.unit)} "
        f"{when(check, visits)} {occasion}, where their own course suggests "
        f"{with_unit(beside(fitted, observed - fitted), visits.unit)}."
        for subject, occasion, observed, fitted in zip(
            subjects.tolist(),
            occasions.tolist(),
            visits.outcome[rows].tolist(),
            model.fitted[rows].tolist(),
            strict=True,
        )
    ]
    return _flags(
        RESIDUAL,
        verdict,
        model.residuals.ordinary,
        subject=subjects,
        occasion=occasions,
        wild=model.wild[rows],
        visits=list(np.flatnonzero(rows)[:, None]),
        explanation=explanations,
    )


def _effect_flags(
    check: LongitudinalSettings, model: Model, verdict: LimitVerdict, index: int, expected: Floats
) -> pd.DataFrame:
    participants, chosen = model.visits.participants, verdict.flagged
    name, effects = model.random_names[index], model.effects[index]
    subjects = participants.labels[chosen]
    what = quantity(check, model, name)
    explanations = [
        f"Participant {subject}'s {what} is {_against(effect, usual, model.visits.unit)}, "
        f"judging from {counted(count, 'visit')}."
        for subject, effect, usual, count in zip(
            subjects.tolist(),
            effects[chosen].tolist(),
            expected[chosen].tolist(),
            np.bincount(participants.codes)[chosen].tolist(),
            strict=True,
        )
    ]
    return _flags(
        effect_measure(name),
        verdict,
        effects,
        subject=subjects,
        occasion=None,
        wild=False,
        visits=visits_of(model.visits, np.flatnonzero(chosen)),
        explanation=explanations,
    )


def quantity(check: LongitudinalSettings, model: Model, name: str) -> str:
    dated = model.visits.dated
    if name != INTERCEPT:
        unit = "year" if dated and name == check.time else f"unit of {name}"
        return f"change in {check.outcome} per {unit}"
    if check.time not in model.random_names:
        return f"level of {check.outcome}"
    return f"level of {check.outcome} at " + ("the first visit" if dated else f"{check.time} 0")


def _against(effect: float, expected: float, unit: str) -> str:
    if np.isnan(expected):
        side = "higher" if effect > 0 else "lower"
        return f"{with_unit(amount(abs(effect)), unit)} {side} than expected"
    own, usual = (with_unit(beside(value, effect), unit) for value in (expected + effect, expected))
    return f"{own} where {usual} is expected"
