from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from studyqc.detectors.evaluator import critical
from studyqc.detectors.evaluator.effects.references import TrimmedMean
from studyqc.detectors.evaluator.effects.stepwise import stepwise_test
from studyqc.detectors.evaluator.fit.variance import Covariance, Estimates
from studyqc.detectors.staff.evidence import log_mixture_ratio
from studyqc.detectors.staff.spread import estimate_spread


def estimates(effects, own=None):
    count = len(effects)
    own = np.ones(count) if own is None else np.asarray(own, dtype=float)
    nothing = np.empty((0, count))
    return Estimates(
        np.array(effects, float), Covariance(own, nothing, nothing), np.full(count, 1e9)
    )


def steps_of(given, trim=0.2, **rules):
    return stepwise_test(TrimmedMean(given, trim), **rules)


def test_steps_equal_the_papers_contrasts_written_out():
    rng = np.random.default_rng(0)
    effects, root = rng.normal(0, 3, 15), rng.normal(size=(15, 30))
    covariance = root @ root.T / 30
    steps = steps_of(estimates(effects, covariance), max_outliers=6)
    left = list(np.argsort(effects))
    for step in range(6):
        contrasts = np.eye(15)[left] - np.eye(15)[left[3:-3]].mean(axis=0)
        statistics = (contrasts @ effects) ** 2 / np.diag(contrasts @ covariance @ contrasts.T)
        assert steps.statistic[step] == pytest.approx(statistics.max())
        assert steps.evaluator[step] == left.pop(statistics.argmax())


@pytest.mark.parametrize(
    ("count", "tabled"), [(2, 1.960), (3, 2.344), (4, 2.468), (5, 2.555), (10, 2.796)]
)
def test_few_evaluators_get_the_exact_critical_value(count, tabled):
    # With equal variances and no trimming this is the analysis of means, known from its tables.
    steps = steps_of(estimates(np.arange(count)), trim=0)
    assert np.sqrt(steps.critical_value[0]) == pytest.approx(tabled, abs=0.006)


def test_a_significant_step_carries_those_before_it():
    # Two alike mask each other in the untrimmed mean, until one is set aside.
    steps = steps_of(estimates([0, 0, 0, 0, 3.4, 3.5]), trim=0, max_outliers=3)
    assert steps.statistic[0] < steps.critical_value[0]
    assert steps.outliers(0.05).tolist() == [5, 4]


def test_margin_is_taken_off_the_deviation():
    effects = estimates([0] * 19 + [6])
    assert steps_of(effects, margin=2).outliers(0.05).tolist() == [19]
    assert steps_of(effects, margin=4).outliers(0.05).tolist() == []


@given(
    st.lists(st.integers(-4, 4), min_size=2, max_size=14),
    st.sampled_from([0, 0.2, 0.49]),
    st.floats(-1e4, 1e4),
)
def test_adding_a_constant_changes_nothing_even_with_ties_and_every_step_used(values, trim, shift):
    before = estimates(np.array(values) / 3, 1 + np.arange(len(values)) / 7)
    after = replace(before, effects=before.effects + shift)
    one, other = (steps_of(e, max_outliers=99, trim=trim) for e in (before, after))
    # Of two evaluators, the one step names both.
    assert len(one.evaluator) == (len(values) - 2 or 2)
    np.testing.assert_array_equal(one.evaluator, other.evaluator)
    np.testing.assert_allclose(one.statistic, other.statistic, atol=1e-8)


def test_evaluators_tied_at_the_trim_boundary_share_the_weight():
    contrasts = TrimmedMean(estimates([1, 1, 2, 3, 9]), trim=0.2).compare(np.ones(5, dtype=bool))
    np.testing.assert_allclose(contrasts.weight, [1 / 6, 1 / 6, 1 / 3, 1 / 3, 0])


@pytest.mark.parametrize("df", [8, 30, 1000])
def test_normal_equivalent_keeps_the_tail(df):
    t = np.array([1.0, 3, 6, 12])
    exact = stats.norm.isf(stats.t.sf(t, df))
    np.testing.assert_allclose(critical.normal_equivalent(t, np.array(df)), exact, rtol=0.01)


def test_mixture_ratio_is_the_ratio_of_the_two_densities():
    ratio = stats.norm.logpdf(3, scale=np.sqrt(0.5 + 18)) - stats.norm.logpdf(3, scale=0.5**0.5)
    assert log_mixture_ratio(3 / 0.5**0.5, 0.5, 18) == pytest.approx(ratio)


def test_spread_leaves_out_noise_and_outliers():
    effects = np.random.default_rng(1).normal(0, np.sqrt(4 + 1), 1000)
    effects[:100] += 30
    spread = estimate_spread(effects, np.ones(1000), np.zeros(1000, dtype=int))
    assert spread.variance == pytest.approx(4, rel=0.12)
