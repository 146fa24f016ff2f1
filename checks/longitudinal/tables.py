"""The tables of a longitudinal check."""

import numpy as np
import pandas as pd

from ..tables import Table
from .limits import RESIDUAL, LimitVerdicts, effect_measure
from .model import Model

TABLES = {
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

_RANGE = ("expected_low", "expected", "expected_high")
CALIBRATED_TABLES = TABLES | {
    "scores": Table(
        "Each visit against the range that the participant's other visits lead one to expect.",
        {**TABLES["scores"].columns, **dict.fromkeys(_RANGE, "float64")},
    )
}


def score_table(model: Model, judged: LimitVerdicts) -> pd.DataFrame:
    visits, found = model.visits, model.calibration
    return pd.DataFrame(
        {
            "subject": visits.participants.names(),
            "occasion": visits.occasions.names(),
            "time": visits.time,
            "observed": visits.outcome,
            "fitted": model.fitted,
            "population": model.population,
            "residual": model.residuals.ordinary,
            "standardized": model.residuals.standardized,
            "predicted": model.residuals.predicted,
            "flagged": judged.flagged(RESIDUAL, len(visits.time))
            | (found.copies if found else False),
            **(dict(zip(_RANGE, found.expected, strict=True)) if found else {}),
        },
        copy=False,
    )


def effect_table(model: Model, judged: LimitVerdicts) -> pd.DataFrame:
    participants = model.visits.participants
    term, subject = np.indices(model.effects.shape).reshape(2, -1)
    count = len(participants.labels)
    return pd.DataFrame(
        {
            "subject": participants.labels.take(subject),
            "term": pd.Index(model.random_names).take(term),
            "visits": np.bincount(participants.codes)[subject],
            "effect": model.effects.ravel(),
            "standardized": model.standardized_effects.ravel(),
            "flagged": np.concatenate(
                [judged.flagged(effect_measure(name), count) for name in model.random_names]
            ),
        }
    )


def model_table(model: Model, judged: LimitVerdicts) -> pd.DataFrame:
    fit = model.fit
    names = (*model.random_names, "(curve)")[: len(fit.covariance)]
    added = range(1, len(fit.coefficients) - len(model.fixed_names) + 1)
    fixed_names = (*model.fixed_names, *(f"(curve {number})" for number in added))
    rows = [
        ("reml_criterion", None, fit.criterion, np.nan),
        *(
            ("fixed", *row)
            for row in zip(fixed_names, fit.coefficients, fit.standard_errors, strict=True)
        ),
        ("residual_variance", None, fit.sigma**2, np.nan),
        *(("variance", name, fit.covariance[a, a], np.nan) for a, name in enumerate(names)),
        *(
            ("covariance", f"{names[a]}, {names[b]}", fit.covariance[a, b], np.nan)
            for a, b in zip(*np.triu_indices(len(names), 1), strict=True)
        ),
    ]
    for measure, verdict in judged.verdicts.items():
        rows += [
            (f"{side}_limit", measure, at, np.nan) for side, at in vars(verdict.fences).items()
        ]
    return pd.DataFrame(rows, columns=list(TABLES["model"].columns))
