"""Stage I for yes/no and count outcomes: each post's rate, indirectly standardised.

A logistic or Poisson regression gives each row's expected value. A post's rate is its site's,
moved by the events observed beyond those expected. Variances are quasi-likelihood ones, with the
dispersion taken from whole participants or clusters (McCullagh and Nelder 1989, chapter 9).
"""

from dataclasses import dataclass
from warnings import catch_warnings, simplefilter

import numpy as np

from ...arrays import Floats, Ints
from ...errors import NotAssessable
from ...staff.design import require_identifiable
from ...staff.groups import totals
from ..measurements import Measurements, variance_function
from .variance import ERRATIC_RATIO, Covariance, Estimates, OwnVariances, moderated

_CAP_SDS = 3


@dataclass(frozen=True)
class RateFit:
    """For P posts, which `data.evaluator` numbers. Rates are per row, or per unit of exposure."""

    data: Measurements
    estimates: Estimates  # the covariance is for a variance function of 1
    sizes: Floats  # (P,) rows or exposure, weighted by risk
    weights: Floats  # (rows,) each row's part of that
    expected: Floats  # (rows,) events, at the post's own rate
    scatter: OwnVariances  # the dispersion
    converged: bool

    @property
    def residuals(self) -> Floats:
        """On the scale of the rates."""
        return (self.data.outcome - self.expected) / self.weights

    @property
    def scale(self) -> float:
        """The residual variance of an average row."""
        rate = np.average(self.estimates.effects, weights=self.sizes)
        function = variance_function(np.asarray(rate), self.data.outcome_type)
        return float(self.scatter.pooled * function / self.weights.mean())

    @property
    def capped_residuals(self) -> Floats:
        """Capped so that one huge count is not taken for a change in the rate."""
        expected = np.maximum(self.expected, 1e-9)
        cap = np.ceil(expected + _CAP_SDS * np.sqrt(self.scatter.pooled * expected))
        return (np.minimum(self.data.outcome, cap) - self.expected) / self.weights


def fit_rates(data: Measurements, site_of_post: Ints) -> RateFit:
    kind, post, events = data.outcome_type, data.evaluator, data.outcome
    exposure = np.ones(len(events)) if data.exposure is None else data.exposure
    if len(events) <= data.evaluators + data.covariates.shape[1]:
        raise NotAssessable(
            f"Too few rows ({len(events)}) for this many evaluators and covariates."
        )
    site = site_of_post[post]
    usual = _smoothed_rates(site, events, exposure)
    columns = (data.covariates - data.covariates.mean(axis=0)).T
    expected, doubt, converged = exposure * usual[site], np.empty((0, 0)), True
    if len(columns):
        columns = columns / np.maximum(np.linalg.norm(columns, axis=1), 1e-300)[:, None]
        slopes, doubt, converged = _regression(data, columns, exposure)
        expected = _calibrated(data, slopes @ columns, site, exposure, usual)
    function = variance_function(usual, kind)
    weights = variance_function(expected, kind) / function[site]
    sizes = totals(post, weights)
    excess = totals(post, events - expected) / sizes
    rates = np.clip(usual[site_of_post] + excess, 0, 1 if kind == "yes_no" else np.inf)
    expected = expected + weights * excess[post]

    scatter = _dispersion(data, events - expected, weights, variance_function(rates, kind))
    dispersion, df = moderated(scatter.own, scatter.df, scatter.pooled, scatter.df.sum())
    mix = totals(post, weights * columns) / sizes * np.sqrt(function[site_of_post])
    covariance = Covariance(dispersion / sizes, mix, scatter.pooled * doubt @ mix)
    estimates = Estimates(rates, covariance, df)
    return RateFit(data, estimates, sizes, weights, expected, scatter, converged)


def _smoothed_rates(groups: Ints, events: Floats, exposure: Floats) -> Floats:
    """With half an average event added, so that no rate is 0 or 1."""
    overall = events.sum() / exposure.sum()
    if not overall:
        raise NotAssessable("There are no events yet.")
    return (totals(groups, events) + 0.5) / (totals(groups, exposure) + 0.5 / overall)


def _regression(
    data: Measurements, columns: Floats, exposure: Floats
) -> tuple[Floats, Floats, bool]:
    """The covariates' slopes within posts, and their covariance.

    Posts enter as offsets beside covariates that are centred on each, so no dummies are built.
    """
    from statsmodels.genmod.families import Binomial, Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    post = data.evaluator
    means = totals(post, exposure * columns) / totals(post, exposure)
    within = columns - means.take(post, axis=1)
    require_identifiable(within)
    family = Binomial() if data.outcome_type == "yes_no" else Poisson()
    alike = exposure * _smoothed_rates(post, data.outcome, exposure)[post]
    # About half an event for each slope, as in Firth (1993), keeps an empty category's finite.
    rarer = data.outcome.sum()
    if data.outcome_type == "yes_no":
        rarer = min(rarer, len(post) - rarer)
    pull = len(columns) / (len(columns) + 2 * rarer)
    model = GLM(
        data.outcome + pull * (alike - data.outcome),
        np.column_stack([np.ones(len(post)), within.T]),
        family,
        offset=family.link(alike),
        hasconst=True,
    )
    with catch_warnings():
        simplefilter("ignore")  # `converged` is reported, and a perfect fit does no harm
        fitted = model.fit(tol=1e-6)
    return fitted.params[1:], fitted.normalized_cov_params[1:, 1:], bool(fitted.converged)


def _calibrated(
    data: Measurements, risk: Floats, site: Ints, exposure: Floats, usual: Floats
) -> Floats:
    """Each row's expected events, from its `risk` on the link's scale and its site's rate."""
    target = usual * totals(site, exposure)
    relative = exposure * np.exp(np.clip(risk, -20, 20))
    scale = target / totals(site, relative)
    if data.outcome_type == "count":
        return relative * scale[site]
    # Newton's method on the odds, in which the sum is concave, climbs without overshooting.
    for _ in range(50):
        chance = 1 - 1 / (1 + relative * scale[site])
        step = (target - totals(site, chance)) / totals(site, chance * (1 - chance))
        if np.abs(step).max() < 1e-9:
            break
        scale *= 1 + step
    return chance


def _dispersion(
    data: Measurements, residuals: Floats, weights: Floats, function: Floats
) -> OwnVariances:
    """Pearson's, and never under 1, since a few events cannot show that it is smaller."""
    cells, sizes = data.cells, totals(data.evaluator, weights)
    concentration = totals(cells.evaluator, totals(cells.of_row, weights) ** 2) / sizes**2
    df = np.maximum(1 / concentration - 1, 0)
    if df.max() < 1e-6:
        raise NotAssessable(
            "Each evaluator has only one participant or cluster, so there is no noise to judge a "
            "difference against."
        )
    expected = np.where(df < 1e-6, 0, function * sizes * (1 - concentration))
    squares = totals(cells.evaluator, totals(cells.of_row, residuals) ** 2)
    # A post without events says nothing about the dispersion.
    own = np.where(expected > 1e-6, squares / np.maximum(expected, 1e-6), 1)
    limit = ERRATIC_RATIO * max(np.quantile(own, 0.75, method="lower"), 1)
    pooled = max(float(np.average(np.minimum(own, limit), weights=expected)), 1)
    return OwnVariances(own, df, pooled, pooled, own > limit)
