"""The covariance of the evaluator effects: model-based, sandwich, or corrected for small samples.

The first two are Liang and Zeger's (1986), as Xu and Wang use them. The third moderates each
evaluator's own variance with the pooled one, in the manner of Smyth (2004).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...arrays import Flags, Floats
from ...errors import NotAssessable
from ...staff.groups import sparse_table, totals
from .linear import Fit

Variance = Literal["corrected", "sandwich", "model"]

PRIOR_DF = 8  # the pooled variance counts as this many participants of each evaluator
ERRATIC_RATIO = 9  # times the upper quartile of the evaluators' variances
_NORMAL_DF = 1e9  # the paper refers its statistics to the normal distribution


@dataclass(frozen=True)
class Covariance:
    """own + left' right, kept in parts so that M evaluators need not cost M squared."""

    own: Floats  # (M,) a diagonal, or (M, M) where evaluators share participants
    left: Floats  # (k, M)
    right: Floats  # (k, M)

    @cached_property
    def diagonal(self) -> Floats:
        own = self.own if self.own.ndim == 1 else np.diag(self.own)
        return own + (self.left * self.right).sum(axis=0)

    def times(self, vector: Floats) -> Floats:
        shared = (self.right @ vector) @ self.left
        if self.own.ndim == 1:
            return self.own * vector + shared
        used = np.flatnonzero(vector)
        return vector[used] @ self.own[used] + shared

    def plus(self, variances: Floats) -> "Covariance":
        return replace(
            self, own=self.own + (variances if self.own.ndim == 1 else np.diag(variances))
        )


@dataclass(frozen=True)
class Estimates:
    """What stage II tests."""

    effects: Floats  # (M,)
    covariance: Covariance
    df: Floats  # (M,) degrees of freedom of the t distribution for each evaluator's contrast


@dataclass(frozen=True)
class OwnVariances:
    """The variance of one row that each evaluator's participants imply."""

    own: Floats  # (M,)
    df: Floats  # (M,)
    overall: float
    pooled: float  # the same with the erratic capped, so that they cannot hide everyone else
    erratic: Flags  # (M,)


def model_based(fit: Fit) -> Estimates:
    covariance = _with_covariates(fit, fit.scale * fit.inverse_weights, fit.scale)
    return Estimates(fit.effects, covariance, np.full(len(fit.effects), _NORMAL_DF))


def sandwich(fit: Fit) -> Estimates:
    """An evaluator whose sandwich variance is zero gets the model-based one."""
    data, cells = fit.data, fit.data.cells
    weighted = fit.working.weigh(fit.residuals)
    scores = totals(cells.of_row, weighted)
    # Each participant's influence on the covariates' slopes, shape (p, participants).
    influence = fit.inverse_gram @ totals(data.participant, fit.swept * weighted)
    joint = totals(cells.evaluator, influence[:, cells.participant] * scores)
    if cells.crossed:
        joint = joint @ fit.inverse_weights
        table = sparse_table(cells.participant, cells.evaluator, scores)
        own = fit.inverse_weights @ ((table.T @ table) @ fit.inverse_weights)
    else:
        joint = joint / fit.weights
        own = totals(cells.evaluator, scores**2) / fit.weights**2
    mix = fit.case_mix
    covariance = Covariance(
        own, np.vstack([mix, joint]), np.vstack([influence @ influence.T @ mix - joint, -mix])
    )
    fallback = np.where(_without_scatter(fit), fit.scale / _information(fit), 0)
    return Estimates(fit.effects, covariance.plus(fallback), np.full(len(fit.effects), _NORMAL_DF))


def own_scatter(fit: Fit) -> OwnVariances:
    """The sandwich's squared scores, freed of their bias as in Bell and McCaffrey (2002)."""
    cells, weights = fit.data.cells, fit.cell_weights
    information = _information(fit)
    covariates = totals(cells.of_row, fit.working.weigh(fit.swept))
    # The part of each cell's squared score that fitting has used up (weight times leverage).
    used = weights**2 / information[cells.evaluator]
    used += (covariates * (fit.inverse_gram @ covariates)).sum(axis=0)
    expected = totals(cells.evaluator, weights - used)
    expected = np.where(expected > 1e-9 * information, expected, 0)
    if not expected.any() or _without_scatter(fit).all():
        raise NotAssessable(
            "Once evaluator and covariates are known, no evaluator's participants differ from "
            "each other, so there is no noise to judge a difference against."
        )
    own = _squared_scores(fit) / np.where(expected > 0, expected, np.inf)
    usual = np.quantile(own[expected > 0], 0.75, method="lower")
    limit = ERRATIC_RATIO * usual if usual > 0 and not fit.data.nearly_constant else np.inf
    return OwnVariances(
        own=own,
        df=expected * information / totals(cells.evaluator, weights**2),
        overall=float(np.average(own, weights=expected)),
        pooled=float(np.average(np.minimum(own, limit), weights=expected)),
        erratic=own > limit,
    )


def corrected(fit: Fit, scatter: OwnVariances) -> Estimates:
    """The model-based covariance, scaled by each evaluator's moderated scatter."""
    scale, df = moderated(scatter.own, scatter.df, scatter.pooled, scatter.df.sum())
    if fit.data.cells.crossed:
        # What shared participants add to every effect alike is no part of anyone's own scatter.
        own = fit.inverse_weights - fit.inverse_weights.mean(axis=0)
        own -= own.mean(axis=1, keepdims=True)
        own *= np.sqrt(np.outer(scale, scale))
    else:
        own = scale * fit.inverse_weights
    return Estimates(fit.effects, _with_covariates(fit, own, scatter.overall), df)


def moderated(own: Floats, df: Floats, pooled: float, pooled_df: float) -> tuple[Floats, Floats]:
    """Each evaluator's variance drawn toward the pooled one, and its degrees of freedom.

    It is never put below the pooled one: in skewed data a low mean comes with a low variance,
    and the two together would look like a sure deviation. That floor removes most of the risk of
    an underestimate, so the degrees of freedom grow twice as fast as the evaluator's own: the
    most that kept the level in simulations with unequal scatter.
    """
    prior = np.clip(pooled_df - df, 1e-9, PRIOR_DF)
    shrunk = (df * own + prior * pooled) / (df + prior)
    return np.maximum(shrunk, pooled), np.maximum(np.minimum(2 * df + prior / 2, pooled_df), 1)


def _without_scatter(fit: Fit) -> Flags:
    """Evaluators whose participants all lie exactly on the fit."""
    return _squared_scores(fit) < 1e-12 * fit.scale * _information(fit)


def _information(fit: Fit) -> Floats:
    return totals(fit.data.cells.evaluator, fit.cell_weights)


def _squared_scores(fit: Fit) -> Floats:
    cells = fit.data.cells
    return totals(cells.evaluator, totals(cells.of_row, fit.working.weigh(fit.residuals)) ** 2)


def _with_covariates(fit: Fit, own: Floats, scale: float) -> Covariance:
    """Adds what the uncertain slopes contribute through each evaluator's case mix."""
    return Covariance(own, fit.case_mix, scale * fit.inverse_gram @ fit.case_mix)
