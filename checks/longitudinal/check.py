"""The longitudinal check."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from studyqc.checks.longitudinal import plots
from studyqc.checks.longitudinal.flags import flag_table
from studyqc.checks.longitudinal.limits import RESIDUAL, Judgement, effect_measure, judge
from studyqc.checks.longitudinal.model import Model, fit_model
from studyqc.checks.longitudinal.settings import LongitudinalSettings
from studyqc.checks.longitudinal.visits import complete_visits
from studyqc.checks.result import Assessment
from studyqc.checks.tables import Table

_TABLES = {
    "scores": Table(
        "Each visit against the participant's own fitted course and the population's.",
        {
            "subject": "str",
            "occasion": "str",
            "time": "float64",
            "observed": "float64",
            "fitted": "float64",
            "population": "float64",
            "residual": "float64",
            "standardized": "float64",
            "predicted": "float64",
            "flagged": "bool",
        },
    ),
    "effects": Table(
        "How far each participant's level and slopes lie from the population's.",
        {
            "subject": "str",
            "term": "str",
            "visits": "int64",
            "effect": "float64",
            "standardized": "float64",
            "flagged": "bool",
        },
    ),
    "model": Table(
        "The mixed model's REML criterion, coefficients and variances, and each measure's limits.",
        {"parameter": "str", "term": "str", "value": "float64", "standard_error": "float64"},
    ),
}


class LongitudinalCheck(LongitudinalSettings):
    """Flags visits far from a participant's own course, and courses far from the population's."""

    purpose: ClassVar[str] = (
        "Looks for visits that break from a participant's own course, and for participants whose "
        "level or rate of change is unlike the others'."
    )
    advice: ClassVar[str] = (
        "Compare the flagged visit, and its date, with the source record. For a flagged level or "
        "slope, check that all the visits are the same person's and in the same unit."
    )

    def tables(self) -> dict[str, Table]:
        return dict(_TABLES)

    def _assess(self, frame: pd.DataFrame) -> Assessment:
        visits = complete_visits(self, frame)
        model = fit_model(self, visits)
        judged = judge(self, model)
        flags = flag_table(self, model, judged)
        scores = _scores(model, judged)
        residual_findings = int(scores["flagged"].sum())
        return Assessment(
            flags=flags,
            tables={
                "scores": scores,
                "effects": _effects(model, judged),
                "model": _estimates_and_limits(model, judged),
            },
            units_assessed=_units(model, judged),
            summary={
                "participants": len(visits.participants.labels),
                "visits": len(scores),
                "rows_dropped": visits.rows_dropped,
                "residual_findings": residual_findings,
                "random_effect_findings": len(flags) - residual_findings,
                "residual_sd": model.fit.sigma,
                "reml_criterion": model.fit.criterion,
                "singular": model.fit.singular,
            },
            plots={
                "Flagged trajectories": partial(plots.trajectories, self, model, judged, flags),
                "Limits": partial(plots.limits, self, model, judged),
            },
            warnings=[*judged.refusals.values(), *model.warnings, *judged.warnings],
            unassessed=_unassessed(model, judged, scores),
        )


def _scores(model: Model, judged: Judgement) -> pd.DataFrame:
    visits = model.visits
    return pd.DataFrame(
        {
            "subject": visits.participants.labels.take(visits.participants.codes),
            "occasion": visits.occasions.labels.take(visits.occasions.codes),
            "time": visits.time,
            "observed": visits.outcome,
            "fitted": model.fitted,
            "population": model.population,
            "residual": model.residuals.ordinary,
            "standardized": model.residuals.standardized,
            "predicted": model.residuals.predicted,
            "flagged": judged.flagged(RESIDUAL, len(visits.time)),
        },
        copy=False,
    )


def _effects(model: Model, judged: Judgement) -> pd.DataFrame:
    participants = model.visits.participants
    term, subject = np.indices(model.fit.effects.shape).reshape(2, -1)
    count = len(participants.labels)
    return pd.DataFrame(
        {
            "subject": participants.labels.take(subject),
            "term": pd.Index(model.random_names).take(term),
            "visits": np.bincount(participants.codes)[subject],
            "effect": model.fit.effects.ravel(),
            "standardized": model.standardized_effects.ravel(),
            "flagged": np.concatenate(
                [judged.flagged(effect_measure(name), count) for name in model.random_names]
            ),
        }
    )


def _estimates_and_limits(model: Model, judged: Judgement) -> pd.DataFrame:
    limits = [
        {"parameter": f"{side}_limit", "term": measure, "value": getattr(verdict.fences, side)}
        for measure, verdict in judged.verdicts.items()
        for side in ("lower", "upper")
    ]
    return pd.concat([model.estimates(), pd.DataFrame(limits)])


def _units(model: Model, judged: Judgement) -> int:
    """Distinct visits, and participants, on which some measure was judged."""
    known = {measure: np.isfinite(found.statistic) for measure, found in judged.verdicts.items()}
    rows = known.pop(RESIDUAL, np.zeros(len(model.visits.time), dtype=bool))
    participant, time = model.visits.participants.codes[rows], model.visits.time[rows]
    repeats = (np.diff(participant) == 0) & (np.diff(time) == 0)
    return int(rows.sum() - repeats.sum() + np.any(list(known.values()), axis=0).sum())


def _unassessed(model: Model, judged: Judgement, scores: pd.DataFrame) -> pd.DataFrame:
    visits = model.visits
    parts = [
        pd.DataFrame({"measure": list(judged.refusals), "reason": list(judged.refusals.values())}),
        visits.incomplete.assign(measure=RESIDUAL, reason="A term of the model has no value."),
        pd.DataFrame(
            {"subject": visits.absent, "reason": "The participant has no complete visit."}
        ),
    ]
    if model.wild.any():
        reason = "Wild values bend the fit, so a sound visit cannot be told from a hidden fault."
        parts.append(pd.DataFrame({"reason": [reason]}))
    for measure, verdict in judged.verdicts.items():
        unknown = np.isnan(verdict.statistic)
        if not unknown.any():
            continue
        if measure == RESIDUAL:
            units = scores.loc[unknown, ["subject", "occasion"]]
            reason = "The fitted value is zero, or rests on this visit alone."
        else:
            units = pd.DataFrame({"subject": visits.participants.labels[unknown]})
            reason = "The participant's visits say nothing of this effect."
        parts.append(units.assign(measure=measure, reason=reason))
    return pd.concat(parts, ignore_index=True)
