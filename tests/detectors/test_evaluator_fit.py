from dataclasses import replace

import numpy as np
import pytest

from benchmarks.evaluator_hearing import simulate_study
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.evaluator.fit.linear import fit_effects
from studyqc.detectors.evaluator.fit.variance import corrected, model_based, own_scatter, sandwich
from studyqc.detectors.evaluator.measurements import Measurements
from studyqc.detectors.staff.design import Confounded


def dense(estimates):
    return np.array([estimates.covariance.times(unit) for unit in np.eye(len(estimates.effects))])


def untidy_study(crossed):
    """Up to three rows a participant, a row-level covariate, and unequal workloads."""
    rng = np.random.default_rng(1)
    data = simulate_study(rng, np.array([12, 20, 31, 16, 25]), ears=3)
    rows = len(data.outcome)
    evaluator = np.where(
        crossed & (rng.random(rows) < 0.3), rng.integers(5, size=rows), data.evaluator
    )
    covariates = np.column_stack([data.covariates[:, [0, 3]], rng.normal(size=rows)])
    data = replace(data, evaluator=evaluator, covariates=covariates - covariates.mean(axis=0))
    return data.among((rng.random(rows) < 0.75) | (data.occasion == data.participant % 3))


@pytest.mark.parametrize("crossed", [False, True], ids=["nested", "crossed"])
@pytest.mark.parametrize("structure", ["independent", "exchangeable", "unstructured"])
def test_effects_and_both_paper_variances_agree_with_statsmodels(structure, crossed):
    from statsmodels.genmod import cov_struct
    from statsmodels.genmod.generalized_estimating_equations import GEE

    data = untidy_study(crossed)
    assert data.cells.crossed == crossed
    design = np.hstack([np.eye(5)[data.evaluator], data.covariates - data.covariates.mean(axis=0)])
    working = getattr(cov_struct, structure.replace("independent", "independence").title())()
    theirs = GEE(data.outcome, design, data.participant, time=data.occasion, cov_struct=working)
    theirs = theirs.fit(ctol=1e-10, maxiter=200)

    fit = fit_effects(data, structure)
    np.testing.assert_allclose(fit.effects, theirs.params[:5], atol=1e-6)
    np.testing.assert_allclose(dense(model_based(fit)), theirs.cov_naive[:5, :5], atol=1e-6)
    np.testing.assert_allclose(dense(sandwich(fit)), theirs.cov_robust[:5, :5], atol=1e-6)


def plain(*readings):
    evaluator = np.repeat(np.arange(len(readings)), [len(own) for own in readings])
    rows = len(evaluator)
    outcome = np.concatenate(readings, dtype=float)
    return Measurements(
        outcome=outcome,
        evaluator=evaluator,
        participant=np.arange(rows),
        covariates=np.empty((rows, 0)),
    )


def test_corrected_variance_by_hand():
    # Variances 2.5, 10 and 40, on 4 degrees of freedom each, pool to 17.5.
    fit = fit_effects(plain(*np.outer([1, 2, 4], [1, 2, 3, 4, 5])))
    estimates = corrected(fit, own_scatter(fit))
    shrunk = (4 * 40 + 8 * 17.5) / 12
    np.testing.assert_allclose(estimates.covariance.diagonal, np.array([17.5, 17.5, shrunk]) / 5)
    np.testing.assert_allclose(estimates.df, 12)


def test_corrected_variance_survives_a_wrong_working_correlation():
    data = simulate_study(2, np.full(20, 100), ears=4, correlation=0.8, sd=1)
    fit = fit_effects(data, "independent")
    truth = (0.8 + 0.2 / 4) / 100
    assert np.median(model_based(fit).covariance.diagonal) < 0.4 * truth
    variances = corrected(fit, own_scatter(fit)).covariance.diagonal
    assert np.median(variances) == pytest.approx(truth, rel=0.1)


def test_a_sandwich_variance_of_zero_falls_back_on_the_model():
    fit = fit_effects(plain([3, 3, 3, 3, 3], [1, 2, 3, 4, 5], [2, 5, 1, 4, 4]))
    assert sandwich(fit).covariance.diagonal[0] == pytest.approx(fit.scale / 5)


def test_names_the_covariates_that_evaluators_are_nested_in():
    data = simulate_study(3, np.full(4, 10))
    age, site = data.covariates[:, 0], data.evaluator // 2
    for columns, blamed in (([age, site], [1]), ([age, data.time, age + site], [0, 2])):
        with pytest.raises(Confounded) as refusal:
            fit_effects(replace(data, covariates=np.column_stack(columns)))
        assert refusal.value.columns == blamed


def test_too_few_participants_for_an_unstructured_correlation_get_the_exchangeable():
    data = simulate_study(5, np.full(3, 4), ears=10)
    np.testing.assert_array_equal(
        fit_effects(data, "unstructured").effects, fit_effects(data).effects
    )


def test_refuses_data_without_noise():
    with pytest.raises(NotAssessable, match="no noise"):
        fit_effects(plain([0.1] * 7, [0.3] * 7))


@pytest.mark.parametrize("structure", ["exchangeable", "unstructured"])
def test_duplicated_rows_count_once(structure):
    twice = simulate_study(4, np.full(6, 20), ears=2, correlation=1)
    fits = fit_effects(twice, structure), fit_effects(twice.among(twice.occasion == 0))
    doubled, single = (corrected(fit, own_scatter(fit)).covariance.diagonal for fit in fits)
    np.testing.assert_allclose(doubled, single, rtol=1e-6)
