import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.longitudinal_reml import statsmodels_criterion, varied_data
from benchmarks.longitudinal_simulation import accuracies
from benchmarks.longitudinal_trials import (
    COEFFICIENTS,
    COVARIANCE,
    SIGMA,
    Fault,
    accuracy,
    missing_visits,
    simulate_study,
)
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.longitudinal import diagnostics, newton, rules
from studyqc.detectors.longitudinal.criterion import ProfiledModel
from studyqc.detectors.longitudinal.reduction import reduce
from studyqc.detectors.longitudinal.reml import fit_reml


def fit_study(study):
    return fit_reml(study.outcome, study.fixed, study.fixed[:, :2], study.participant)


@pytest.mark.parametrize("seed", range(12))
def test_every_quantity_equals_its_textbook_formula(seed):
    y, x, z, participant = varied_data(seed)
    fit = fit_reml(y, x, z, participant)
    (n, p), variance = x.shape, fit.sigma**2
    own = participant == np.arange(participant.max() + 1)[:, None]
    h = np.eye(n) + (z @ fit.covariance @ z.T / variance) * (participant == participant[:, None])
    inverse = np.linalg.inv(h)
    information = x.T @ inverse @ x
    r = inverse - inverse @ x @ np.linalg.solve(information, x.T @ inverse)
    logs = np.linalg.slogdet(h)[1] + np.linalg.slogdet(information)[1]
    assert fit.criterion == pytest.approx(logs + (n - p) * (1 + np.log(2 * np.pi * variance)))
    assert variance == pytest.approx(y @ r @ y / (n - p))
    assert_allclose(fit.coefficients, np.linalg.solve(information, x.T @ inverse @ y), rtol=1e-5)
    assert_allclose(fit.standard_errors**2, variance * np.diag(np.linalg.inv(information)), 1e-5)
    found = diagnostics.residuals(fit)
    assert_allclose(found.standardized, r @ y / np.sqrt(variance * np.diag(r)), atol=1e-5)
    for a in np.flatnonzero(fit.estimable):
        weights = own * (z @ fit.covariance[a]) / variance
        errors = np.sqrt(variance * np.diag(weights @ r @ weights.T))
        assert_allclose(fit.effects[a] / errors, weights @ r @ y / errors, atol=1e-5)
        assert_allclose(diagnostics.standardized_effects(fit)[a], fit.effects[a] / errors, 1e-5)
    whole = np.hstack([x, *(own.T * column[:, None] for column in z.T)])
    rank = np.linalg.matrix_rank(whole / np.linalg.norm(whole, axis=0))
    assert fit.profile.data.spare_df == n - rank


def test_the_derivatives_equal_finite_differences():
    study = simulate_study(np.random.default_rng(0), 30)
    data = reduce(study.outcome, study.fixed, study.fixed[:, :2], study.participant)
    at, change = np.array([[2, 0.3], [0.3, 1]]), 1e-3 * np.array([[1, -2], [-2, 0.5]])
    low, middle, high = (
        ProfiledModel(data, np.linalg.cholesky(at + k * change)) for k in (-1, 0, 1)
    )
    gradient, hessian = middle.derivatives()
    assert (gradient * change).sum() == pytest.approx((high.criterion - low.criterion) / 2, 1e-4)
    curvature = high.criterion + low.criterion - 2 * middle.criterion
    assert np.einsum("abcd,ab,cd", hessian, change, change) == pytest.approx(curvature, 1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_criterion_is_no_worse_than_statsmodels(seed):
    data = varied_data(seed)
    assert fit_reml(*data).criterion <= statsmodels_criterion(*data) + 0.001


@settings(max_examples=25)
@given(st.integers(0, 150), st.floats(1e-3, 1e5), st.floats(-1e4, 1e4))
def test_no_unit_or_origin_changes_a_standardised_residual(seed, unit, origin):
    y, x, z, participant = varied_data(seed)
    moved = x.copy()
    moved[:, 1] = (x[:, 1] + origin) * unit
    before = fit_reml(y, x, z, participant)
    after = fit_reml((y + origin) / unit, moved, moved[:, : z.shape[1]], participant)
    assert_allclose(
        *(diagnostics.residuals(fit).standardized for fit in (before, after)), atol=1e-4
    )


def test_a_variance_that_starts_at_zero_still_grows():
    best = fit_study(simulate_study(np.random.default_rng(1))).profile
    assert newton.minimise(best.data, np.zeros((2, 2))).criterion == pytest.approx(best.criterion)


def test_a_fit_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_STEPS", 1)
    with pytest.raises(NotAssessable, match="did not converge"):
        fit_study(simulate_study(np.random.default_rng(1)))


def test_the_fit_recovers_what_was_simulated():
    fit = fit_study(simulate_study(np.random.default_rng(2), 20_000))
    assert_allclose(fit.coefficients, COEFFICIENTS, atol=0.02)
    assert_allclose(fit.covariance, COVARIANCE, atol=0.004)
    assert fit.sigma == pytest.approx(SIGMA, rel=0.02)
    assert_allclose(diagnostics.standardized_effects(fit).std(axis=1), 1, atol=0.02)


@pytest.mark.parametrize(
    ("mechanism", "by_arm", "by_outcome"),
    [("mcar", False, False), ("mar", True, False), ("nmar", True, True)],
)
def test_missingness_has_its_share_and_its_causes(mechanism, by_arm, by_outcome):
    rng = np.random.default_rng(3)
    study = simulate_study(rng, 20_000, peaks=Fault(0.1))
    missing = missing_visits(rng, study, mechanism, 0.2)
    assert missing.mean() == pytest.approx(0.2, abs=0.01)
    causes = (study.fixed[:, 2], study.outcome - study.fixed @ COEFFICIENTS)
    assert [abs(np.corrcoef(missing, c)[0, 1]) > 0.02 for c in causes] == [by_arm, by_outcome]


def test_accuracy_counts_the_four_cells():
    found = accuracy(np.arange(10) < 4, np.isin(np.arange(10), [0, 1, 2, 8, 9]))
    assert (found.sensitivity, found.specificity, found.ppv, found.npv) == (0.75, 4 / 6, 0.6, 0.8)


def test_iqr_finds_the_most_planted_peaks():
    sensitivity = accuracies("peaks", 40, ["none"]).groupby("rule")["sensitivity"].mean()
    assert sensitivity["iqr"] > sensitivity["mad"] > sensitivity["sd"] > 0


@pytest.mark.parametrize(
    ("values", "rule", "reason"),
    [
        (np.arange(10.0), "sd", "more than 10 values"),
        (np.append(np.zeros(20), [1, 2]), "iqr", "no spread"),
        (np.append(np.zeros(20), [1, 2]), "mad", "no spread"),
    ],
)
def test_a_rule_that_cannot_discriminate_says_so(values, rule, reason):
    with pytest.raises(NotAssessable, match=reason):
        rules.spread_fences(values, rule)


def test_a_pilot_fit_changes_only_the_way_to_the_minimum(monkeypatch):
    study = simulate_study(np.random.default_rng(1), 2000)
    arrays = study.outcome, study.fixed, study.fixed[:, :2], study.participant
    direct = fit_reml(*arrays)
    monkeypatch.setattr("studyqc.detectors.longitudinal.reml._PILOT_PARTICIPANTS", 20)
    assert fit_reml(*arrays).criterion == pytest.approx(direct.criterion, abs=1e-6)
