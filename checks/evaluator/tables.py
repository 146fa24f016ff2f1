"""The evaluator check's tables: what they hold, and filling them."""

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats
from ...detectors.evaluator.change.drift import Drift
from ...detectors.staff.evidence import toward_risk
from ...detectors.staff.groups import totals
from ..staff.findings import states
from ..tables import Table
from .sample import EvaluatorSample
from .verdict import EvaluatorVerdict

ALPHAS = (0.05, 0.1, 0.2, 0.3, 0.4)

_SCORES = {
    "subject": "str",
    "n": "int64",
    "rows": "int64",
    "raw_mean": "float64",
    "deviation": "float64",
    "lower": "float64",
    "upper": "float64",
    "adjusted_p": "float64",
    "state": "str",
    "detectable_shift": "float64",
    "wild_values": "int64",
}
_DRIFT_SCORES = {
    "drift_start": "str",
    "drift_size": "float64",
    "drift_adjusted_p": "float64",
    "drift_state": "str",
}
_STEPS = Table(
    "The stepwise test: each step's most extreme evaluator, who is then set aside.",
    {
        "step": "int64",
        "subject": "str",
        "deviation": "float64",
        "statistic": "float64",
        "critical_value": "float64",
        "adjusted_p": "float64",
        "flagged": "bool",
    },
)
_SENSITIVITY = Table(
    "Who the stepwise test would flag at each alpha from 0.05 to 0.4.",
    {"alpha": "float64", "flagged": "int64", "subjects": "str"},
)


def declared_tables(with_drift: bool) -> dict[str, Table]:
    scores = Table(
        "Every evaluator's adjusted deviation from the others, flagged or not.",
        _SCORES | (_DRIFT_SCORES if with_drift else {}),
    )
    return {"scores": scores, "steps": _STEPS, "sensitivity": _SENSITIVITY}


def score_tables(verdict: EvaluatorVerdict) -> dict[str, pd.DataFrame]:
    found, names, direction = verdict.found, verdict.names, verdict.sample.check.direction
    steps = found.effects.steps
    at_risk = toward_risk(steps.deviation, direction) >= 0
    chosen = [names[steps.evaluator[at_risk & (steps.adjusted_p < alpha)]] for alpha in ALPHAS]
    return {
        "scores": _scores(verdict),
        "steps": pd.DataFrame(
            {
                "step": np.arange(len(steps.evaluator)) + 1,
                "subject": names[steps.evaluator],
                "deviation": steps.deviation,
                "statistic": steps.statistic,
                "critical_value": steps.critical_value,
                "adjusted_p": steps.adjusted_p,
                "flagged": found.effects.flagged[steps.evaluator],
            }
        ),
        "sensitivity": pd.DataFrame(
            {
                "alpha": ALPHAS,
                "flagged": [len(subjects) for subjects in chosen],
                "subjects": [", ".join(subjects) for subjects in chosen],
            }
        ),
    }


def trend(scores: pd.DataFrame) -> pd.DataFrame:
    return scores[scores["deviation"].notna()].rename(columns={"deviation": "value"})


def _scores(verdict: EvaluatorVerdict) -> pd.DataFrame:
    sample, found = verdict.sample, verdict.found
    effects = found.effects
    undecided = effects.over_limit | effects.without_reference
    columns = {
        "deviation": effects.deviation,
        "lower": effects.deviation - effects.half_width,
        "upper": effects.deviation + effects.half_width,
        "adjusted_p": effects.adjusted_p,
        "state": states(effects.confirmed, effects.flagged, undecided),
        "detectable_shift": verdict.detectable.size,
    }
    if found.drift is not None:
        columns |= _drift_scores(sample, found.drift)
    scores = pd.DataFrame(
        columns, np.flatnonzero(sample.staff.assessed)[verdict.history.evaluators]
    )
    scores = scores.reindex(
        index=range(len(sample.staff.everyone)), columns=[*_SCORES, *_DRIFT_SCORES]
    )
    wild_values = np.zeros(len(scores), dtype=np.int64)
    wild_values[sample.staff.assessed] = verdict.wild_values
    return scores.assign(
        subject=sample.staff.everyone,
        n=sample.staff.participants,
        rows=sample.staff.rows,
        raw_mean=_raw_means(sample),
        wild_values=wild_values,
        **{
            name: scores[name].astype("str").fillna("not assessed")
            for name in ("state", "drift_state")
        },
    )


def _drift_scores(sample: EvaluatorSample, drift: Drift) -> dict[str, np.ndarray]:
    starts = np.full(len(drift.start), None)
    starts[drift.tested] = [sample.say.time(start) for start in drift.start[drift.tested]]
    return {
        "drift_start": starts,
        "drift_size": np.where(drift.tested, drift.size, np.nan),
        "drift_adjusted_p": np.where(drift.tested, drift.adjusted_p, np.nan),
        "drift_state": states(drift.confirmed, drift.flagged, ~drift.tested),
    }


def _raw_means(sample: EvaluatorSample) -> Floats:
    """Of everyone, assessed or not."""
    staff, outcome = sample.staff, sample.outcome
    evaluator, count = staff.roster.evaluators.codes[staff.eligible], len(staff.everyone)
    exposure = np.ones(len(staff.eligible)) if outcome.exposure is None else outcome.exposure
    total, size = (totals(evaluator, x[staff.eligible], count) for x in (outcome.values, exposure))
    return total / np.where(size, size, np.nan)
