"""How much a longitudinal check judged, and what it could not."""

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ..frames import among_rows
from ..result import Summary
from .limits import RESIDUAL, LimitVerdicts
from .model import Model

_FEW_VISITS = 24  # with 18, an error of the stated size is found only half of the time


def units_assessed(model: Model, judged: LimitVerdicts) -> int:
    """Distinct visits, and participants, on which some measure was judged."""
    known = {measure: np.isfinite(found.statistic) for measure, found in judged.verdicts.items()}
    rows = known.pop(RESIDUAL, np.zeros(len(model.visits.time), dtype=bool))
    participant, time = model.visits.participants.codes[rows], model.visits.time[rows]
    repeats = (np.diff(participant) == 0) & (np.diff(time) == 0)
    return int(rows.sum() - repeats.sum() + np.any(list(known.values()), axis=0).sum())


def row_fates(model: Model, judged: LimitVerdicts, height: int) -> tuple[Flags, dict[str, Flags]]:
    """The rows that were used, and those dropped. A wide row counts only with all its visits."""
    visits, verdict = model.visits, judged.verdicts.get(RESIDUAL)
    known, why = np.zeros(len(visits.time), dtype=bool), "the rule could set no limit for visits"
    if verdict:
        known, why = np.isfinite(verdict.statistic), "the model has nothing to compare them with"
    dropped = {**visits.dropped, why: among_rows(visits.row[~known], height)}
    lost = np.logical_or.reduce(list(dropped.values()))
    return among_rows(visits.row[known], height) & ~lost, dropped


def summary(model: Model, flags: pd.DataFrame) -> Summary:
    on_visits = int(flags["occasion"].notna().sum())
    figures: dict[str, int | float | str | bool] = {
        "participants": len(model.visits.participants.labels),
        "visits": len(model.visits.time),
        "rows_dropped": model.visits.rows_dropped,
        "residual_findings": on_visits,
        "random_effect_findings": sum(name.startswith("random:") for name in flags["measure"]),
        "residual_sd": model.fit.sigma,
        "reml_criterion": model.fit.criterion,
        "singular": model.fit.singular,
    }
    if found := model.calibration:
        carried = int(found.carried.sum())
        figures |= {
            "residual_findings": on_visits - carried,
            "carried_forward_findings": carried,
            "exact_repeats": int(found.runs.repeats.sum()),
            "repeats_by_chance": found.chance_repeats,
            "scale": found.scale.name,
            "curved": len(model.fit.coefficients) > len(model.fixed_names),
            "tail_df": found.tails.df,
            "limit": found.limit,
            "detectable_error": found.detectable,
        }
    return figures


def assurance(model: Model) -> str | None:
    if not (found := model.calibration):
        return None
    said = f"An error smaller than about {model.visits.amount(found.detectable)} could be missed."
    is_tiny = len(found.screening.z) < _FEW_VISITS
    return f"{said} With so few visits, so could a larger one." if is_tiny else said


def unassessed(model: Model, judged: LimitVerdicts, scores: pd.DataFrame) -> pd.DataFrame:
    visits = model.visits
    # Under the calibrated rule, a visit's finding has one of several measures.
    of_a_visit = None if model.calibration else RESIDUAL
    parts = [
        pd.DataFrame({"measure": list(judged.refusals), "reason": list(judged.refusals.values())}),
        visits.incomplete.assign(measure=of_a_visit, reason="A term of the model has no value."),
        pd.DataFrame(
            {"subject": visits.absent, "reason": "The participant has no complete visit."}
        ),
    ]
    if model.distorting.any():
        reason = "A few extreme values bend the fit, so smaller errors may be hidden."
        parts.append(pd.DataFrame({"reason": [reason]}))
    for measure, verdict in judged.verdicts.items():
        unknown = np.isnan(verdict.statistic)
        # That rule leaves the course of someone with few visits to the test of each visit.
        if not unknown.any() or (model.calibration and measure != RESIDUAL):
            continue
        if measure == RESIDUAL:
            units = scores.loc[unknown, ["subject", "occasion"]]
            reason = "The fitted value is zero, or rests on this visit alone."
        else:
            units = pd.DataFrame({"subject": visits.participants.labels[unknown]})
            reason = "The participant's visits say nothing of this effect."
        parts.append(
            units.assign(measure=of_a_visit if measure == RESIDUAL else measure, reason=reason)
        )
    return pd.concat(parts, ignore_index=True)
