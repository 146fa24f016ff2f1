"""Stage I of Xu and Wang: evaluator effects by least squares or GEE (their equation 1).

The model is y = Z beta + X gamma + error. Z, the evaluators' indicators, is never built: it is
swept out of X and y by group sums, which leaves a system as small as X is wide.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import NotAssessable
from ...staff.design import require_identifiable
from ...staff.groups import totals
from ..measurements import Measurements
from .correlation import (
    Exchangeable,
    Structure,
    Working,
    estimate_exchangeable,
    estimate_unstructured,
)

_MAX_ITERATIONS = 100
_SETTLED = 1e-7  # change in the residuals, as a share of their size
_ROUNDING = 1e-20  # a sum of squares this small beside the total is zero


@dataclass(frozen=True)
class Fit:
    """For M evaluators and p covariates, which are centred and scaled."""

    working: Working
    effects: Floats  # (M,) each evaluator's mean at the average covariates
    residuals: Floats  # (rows,)
    scale: float  # the residual variance
    cell_weights: Floats  # (cells,) z'Wz
    weights: Floats  # Z'WZ: its diagonal (M,), or (M, M) if cells are crossed
    case_mix: Floats  # (p, M) each evaluator's weighted mean covariates
    swept: Floats  # (p, rows) the covariates less their evaluator's case mix
    inverse_gram: Floats  # (p, p) inverse of swept W swept'
    converged: bool = True

    @property
    def data(self) -> Measurements:
        return self.working.data

    @cached_property
    def inverse_weights(self) -> Floats:
        """In the same form as `weights`."""
        if self.data.cells.crossed:
            return np.asarray(np.linalg.inv(self.weights), dtype=np.float64)
        return 1 / self.weights


def fit_effects(data: Measurements, structure: Structure = "exchangeable") -> Fit:
    rows, width = data.covariates.shape
    parameters = data.evaluators + width
    if rows <= parameters:
        raise NotAssessable(
            f"Too few rows ({rows}) for {data.evaluators} evaluators and {width} covariate columns."
        )
    columns = np.empty((width + 1, rows))
    columns[:-1], columns[-1] = data.covariates.T, data.outcome
    level = data.outcome.mean()
    columns -= columns.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", columns, columns)
    columns[:-1] /= np.sqrt(np.where(squares[:-1] > 0, squares[:-1], 1))[:, None]
    means = totals(data.evaluator, columns) / data.rows_each
    columns -= means.take(data.evaluator, axis=1)
    require_identifiable(columns[:-1])
    means[-1] += level

    fit = _weighted_fit(columns, means, Exchangeable(data))
    if fit.scale * rows <= _ROUNDING * squares[-1] + (1e-14 * level) ** 2 * rows:
        raise NotAssessable(
            "The outcome does not vary once evaluator and covariates are known, so there is no "
            "noise to judge a difference against."
        )
    if structure == "independent" or not data.has_repeats:
        return fit
    estimate = estimate_exchangeable if structure == "exchangeable" else estimate_unstructured
    for _ in range(_MAX_ITERATIONS):
        before = fit.residuals
        del fit  # Its arrays would stand beside the next one's.
        fit = _weighted_fit(columns, means, estimate(data, before, parameters))
        if np.abs(fit.residuals - before).max() < _SETTLED * np.sqrt(fit.scale):
            return fit
    return replace(fit, converged=False)


def _weighted_fit(columns: Floats, means: Floats, working: Working) -> Fit:
    """Generalised least squares. `columns` holds X and then y, less the evaluators' `means`."""
    data = working.data
    cell_weights = working.cell_weights()
    weighted = working.weigh(columns)
    sums = totals(data.evaluator, weighted)
    if data.cells.crossed:
        weights = working.evaluator_weights()
        shifts = np.linalg.solve(weights, sums.T).T
    else:
        weights = totals(data.cells.evaluator, cell_weights)
        shifts = sums / weights
    swept = shifts.take(data.evaluator, axis=1).astype(np.float64, copy=False)
    np.subtract(columns, swept, out=swept)
    gram = swept @ weighted.T
    del weighted
    inverse_gram = np.linalg.inv(gram[:-1, :-1]).astype(np.float64)
    slopes = inverse_gram @ gram[:-1, -1]
    residuals = swept[-1] - slopes @ swept[:-1]
    mix = means + shifts
    return Fit(
        working=working,
        effects=mix[-1] - slopes @ mix[:-1],
        residuals=residuals,
        scale=float(residuals @ residuals) / (len(residuals) - data.evaluators - len(slopes)),
        cell_weights=cell_weights,
        weights=weights,
        case_mix=mix[:-1],
        swept=swept[:-1],
        inverse_gram=inverse_gram,
    )
