"""The mixed model of a check's visits, with names on its parts."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...detectors.arrays import Flags, Floats
from ...detectors.errors import NotAssessable
from ...detectors.longitudinal.calibrated import Calibration, calibrate
from ...detectors.longitudinal.diagnostics import Residuals, residuals, standardized_effects
from ...detectors.longitudinal.reml import MixedFit, TooFewVisits, fit_reml
from ..errors import CheckError
from ..formula import INTERCEPT, ModelMatrix, model_matrix
from ..formula_syntax import formula_columns
from ..wording import counted
from .sample import Visits
from .settings import ALPHA

_MAX_EFFECTS = 3


@dataclass(frozen=True)
class Model:
    visits: Visits
    fit: MixedFit
    fixed_names: tuple[str, ...]
    random_names: tuple[str, ...]
    random: Floats  # (n, q) Z
    population: Floats  # (n,) X beta
    residuals: Residuals
    effects: Floats  # (q, N)
    standardized_effects: Floats  # (q, N)
    distorting: Flags  # (n,) so far out that they bend the fit
    # Random terms that today's data cannot support, each with the reason.
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    calibration: Calibration | None = None

    @property
    def fitted(self) -> Floats:
        return self.visits.outcome - self.residuals.ordinary

    def quantity(self, term: str) -> str:
        """What a random effect stands for, in words."""
        check, dated = self.visits.check, self.visits.dated
        if term != INTERCEPT:
            unit = "year" if dated and term == check.time else f"unit of {term}"
            return f"change in {check.outcome} per {unit}"
        if check.time not in self.random_names:
            return f"level of {check.outcome}"
        return f"level of {check.outcome} at " + ("the first visit" if dated else f"{check.time} 0")


def fit_model(visits: Visits) -> Model:
    check = visits.check
    if np.bincount(visits.participants.codes).max() == 1:
        raise NotAssessable("No participant has a second complete visit yet.")
    if np.abs(visits.outcome).max() > 1e100:
        raise NotAssessable(
            f"{check.outcome} holds a number too large to be a measurement. Give the column a "
            "`min` and a `max`."
        )
    formulas = check._formulas()
    designs = {
        formula: model_matrix(formula, visits.covariates, check.participant)
        for formula in dict.fromkeys(formulas.values())
    }
    fixed, random = (designs[formula].with_terms(name) for name, formula in formulas.items())
    if len(random.names) > _MAX_EFFECTS:
        raise CheckError(
            f"random: '{formulas['random']}' gives {len(random.names)} random effects with the "
            f"intercept, and the limit is {_MAX_EFFECTS}. Name fewer terms."
        )
    warnings = list(dict.fromkeys(fixed.warnings + random.warnings))
    left_out = {
        name: f"Nobody is judged on the random effect {name}, as it does not vary."
        for name in formula_columns(formulas["random"])
        if random.warnings and visits.covariates[name].nunique() == 1
    }
    fit = _calibrated_model if check.rule == "calibrated" else _published_model
    try:
        model = fit(visits, fixed, random)
    except TooFewVisits:
        if check.random is not None:
            raise
        model = fit(visits, fixed, model_matrix("1", visits.covariates))
        left_out[check.time] = (
            "Too few participants have three visits to judge their rates of change. Only their "
            "levels are judged so far."
        )
    return replace(model, left_out=left_out | model.left_out, warnings=warnings + model.warnings)


def _published_model(visits: Visits, fixed: ModelMatrix, random: ModelMatrix) -> Model:
    fit = fit_reml(visits.outcome, fixed.matrix, random.matrix, visits.participants.codes)
    found = residuals(fit)
    distorting, warnings = _distorting_visits(found), []
    if distorting.any():
        warnings.append(
            f"The fit is bent by {counted(int(distorting.sum()), 'visit')} far from all others, "
            "which can flag sound visits and hide errors. Correct the findings listed first, or "
            "use `rule: calibrated`, which leaves such visits out of the fit."
        )
    return Model(
        visits=visits,
        fit=fit,
        fixed_names=fixed.names,
        random_names=random.names,
        random=random.matrix,
        population=fixed.matrix @ fit.coefficients,
        residuals=found,
        distorting=distorting,
        effects=fit.effects,
        standardized_effects=standardized_effects(fit),
        left_out=_without_variance(fit, random),
        warnings=warnings + _distant_origin(random),
    )


def _calibrated_model(visits: Visits, fixed: ModelMatrix, random: ModelMatrix) -> Model:
    found = calibrate(
        *(visits.outcome, visits.time, fixed.matrix, random.matrix, visits.participants.codes),
        alpha=visits.check.alpha or ALPHA,
        may_bend=visits.check.random is None and len(random.names) > 1,
    )
    prediction, z = found.screening.prediction, found.screening.z
    return Model(
        visits=visits,
        fit=found.screening.fit,
        fixed_names=fixed.names,
        random_names=random.names,
        random=random.matrix,
        population=found.scale.undo(prediction.population),
        residuals=Residuals(visits.outcome - found.scale.undo(prediction.fitted), z, z),
        distorting=np.zeros(len(z), dtype=bool),
        effects=prediction.effects[: len(random.names)],
        standardized_effects=found.course,
        calibration=found,
    )


def _without_variance(fit: MixedFit, random: ModelMatrix) -> dict[str, str]:
    beyond = " beyond what the others explain" if fit.estimable.any() else ""
    return {
        name: f"Participants do not differ in the random effect {name}{beyond}, so nobody is "
        "judged on it. (The fit is singular.)"
        for name, estimable in zip(random.names, fit.estimable, strict=True)
        if not estimable
    }


def _distant_origin(random: ModelMatrix) -> list[str]:
    if INTERCEPT not in random.names:
        return []
    return [
        f"A participant's level is judged where {name} is 0, far outside the data, so it mostly "
        f"repeats their slope. Write center({name}) in `random`."
        for name, column in zip(random.names, random.matrix.T, strict=True)
        if name != INTERCEPT and np.abs(column).min() > 2 * np.ptp(column)
    ]


def _distorting_visits(found: Residuals) -> Flags:
    """Visits over five standard errors out, if they hold a quarter of the residual variation."""
    squares = found.standardized**2
    far = squares > 25
    return far & (squares[far].sum() > len(squares) / 4)
