"""Small seeded versions of the simulations in benchmarks/evaluator.py."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from benchmarks.evaluator_assurance import SIMULATED, simulated_trials
from benchmarks.evaluator_designs import DESIGNS, ever_confirmed
from benchmarks.evaluator_hearing import Noise, paper_shifts, simulate_study
from benchmarks.evaluator_studies import Simulator, shifted
from studyqc.detectors.evaluator.change.visits import estimate_dependence
from studyqc.detectors.evaluator.effects.verdict import EffectSettings
from studyqc.detectors.evaluator.measurements import between_rates
from studyqc.detectors.evaluator.screening import screen


def flagged(data, **rules):
    return screen(replace(data, time=None), EffectSettings(**rules)).effects.flagged


def looks(data, sizes):
    return (screen(data.among(data.time <= size), EffectSettings()) for size in sizes)


def confirmed(found):
    return found.effects.confirmed | (found.drift.confirmed if found.drift else False)


@pytest.mark.parametrize("noise", get_args(Noise))
def test_five_participants_each_raise_few_false_flags(noise):
    studies = (simulate_study(s, np.full(50, 5), noise=noise, ears=1 + s % 2) for s in range(100))
    assert np.mean([flagged(data).any() for data in studies]) <= 0.07


def test_the_papers_sandwich_raises_false_flags_there_but_confirms_none():
    studies = (simulate_study(seed, np.full(50, 5)) for seed in range(40))
    results = [screen(data, EffectSettings(variance="sandwich")).effects for data in studies]
    assert np.mean([effects.flagged.any() for effects in results]) > 0.6
    assert not any(effects.confirmed.any() for effects in results)


def test_power_at_the_papers_design():
    shifts = paper_shifts()
    studies = (simulate_study(s, np.full(50, 120), shifts=shifts, sd=10) for s in range(150))
    rates = np.mean([flagged(data) for data in studies], axis=0)
    assert rates[shifts > 0].mean() == pytest.approx(0.781, abs=0.05)
    assert rates[shifts == 0].mean() < 0.005


def test_repeated_looks_confirm_nobody_in_clean_studies():
    studies = (simulate_study(seed, np.full(12, 60)) for seed in range(20))
    ever = [any(confirmed(f).any() for f in looks(data, range(5, 61, 5))) for data in studies]
    assert np.mean(ever) <= 0.05


@pytest.mark.parametrize(("onset", "wait"), [(0, 20), (100, 30)])
def test_a_shift_is_usually_confirmed_in_time(onset, wait):
    outcomes = []
    for seed in range(40):
        data = simulate_study(seed, np.full(50, onset + wait))
        shift = 8.15 * ((data.evaluator == 0) & (data.time > onset))
        outcomes.append(
            confirmed(screen(replace(data, outcome=data.outcome + shift), EffectSettings()))[0]
        )
    assert np.mean(outcomes) > 0.5


def test_allow_spread_passes_harmless_differences_and_finds_a_real_one():
    rng = np.random.default_rng(5)
    shifts = 8.0 * (np.arange(50) == 0)
    studies = [
        simulate_study(rng, np.full(50, 200), sd=2.7, shifts=shifts + rng.normal(size=50))
        for _ in range(40)
    ]
    assert flagged(studies[0])[1:].any()
    results = np.array([flagged(data, allow_spread=True) for data in studies])
    assert results[:, 0].all()
    assert results[:, 1:].any(axis=1).mean() <= 0.1


@pytest.mark.parametrize(
    "design", ["10 evaluators of 40", "10 of 40, one side", "Negative binomial counts"]
)
def test_the_detectable_shift_is_confirmed_four_times_in_five(design):
    assert 0.7 <= simulated_trials(*SIMULATED[design], 120)[:, 1].mean() <= 0.9


@pytest.mark.parametrize("visit_times", [(1, 15), (4, 1)], ids=["in waves", "back to back"])
def test_return_visits_are_not_drift(visit_times):
    results = []
    for seed in range(40):
        data = simulate_study(seed, np.full(12, 15), ears=4, correlation=0.8)
        time = np.dot(visit_times, [data.time, data.occasion])
        results.append(screen(replace(data, time=time), EffectSettings()).drift.flagged.any())
    assert np.mean(results) <= 0.05


def test_a_change_between_waves_is_seen_within_participants():
    # Against participants' own differences (SD 5.7) a shift of 4 on 20 people would not show.
    data = simulate_study(1, np.full(12, 20), ears=4, correlation=0.9)
    shift = 4 * ((data.evaluator == 3) & (data.occasion >= 2))
    data = replace(data, time=data.time + 20 * data.occasion, outcome=data.outcome + shift)
    drift = screen(data, EffectSettings()).drift
    assert np.flatnonzero(drift.flagged).tolist() == [3]
    assert drift.start[3] == pytest.approx(41, abs=4)
    assert drift.size[3] == pytest.approx(4, abs=1.2)


@pytest.mark.parametrize("design", [*DESIGNS.values(), Simulator.floating_staff])
def test_ordinary_designs_confirm_hardly_anyone(design):
    simulator = Simulator(np.random.default_rng(11), unequal=True, heavy=True)
    assert sum(bool(ever_confirmed(design(simulator), EffectSettings())) for _ in range(4)) == 0


def test_allow_spread_confirms_a_shift_of_one_sd_more_often_than_not():
    simulator, rules = Simulator(np.random.default_rng(12)), EffectSettings(allow_spread=True)
    studies = (replace(shifted(simulator.spread(), 1), time=None) for _ in range(80))
    results = np.array([screen(data, rules).effects.confirmed for data in studies])
    assert results[:, 0].mean() > 0.6
    assert results[:, 1:].any(axis=1).mean() <= 0.05


def test_a_participants_slope_is_recovered_and_its_inverse_covariance_is_exact():
    rng = np.random.default_rng(13)
    cell, visit = np.divmod(np.arange(12_000), 6)
    values = rng.normal(0, 2, 2000)[cell] + rng.normal(0, 0.5, 2000)[cell] * visit
    dependence = estimate_dependence(cell, 1.0 * visit, values + rng.normal(size=len(cell)))
    loadings = dependence.loadings[:, :6]
    covariance = np.eye(6) + loadings.T @ loadings
    truth = np.eye(6) + 4 + 0.25 * np.outer(range(6), range(6))
    np.testing.assert_allclose(covariance / covariance[0, 0], truth / truth[0, 0], rtol=0.1)
    inverse = np.linalg.inv(covariance)
    np.testing.assert_allclose(dependence.weigh(values)[:6], inverse @ values[:6])
    information = dependence.added_information(np.ones(len(cell)))[:6].cumsum()
    np.testing.assert_allclose(information, [inverse[:k, :k].sum() for k in range(1, 7)])


@pytest.mark.parametrize("kind", ["yes_no", "count"])
def test_two_rates_are_compared_by_the_deviance_that_statsmodels_gives(kind):
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    events, own = np.repeat([1.0, 0, 1, 0], [9, 91, 20, 880]), np.repeat([1.0, 0], [100, 900])
    family = families.Binomial() if kind == "yes_no" else families.Poisson()
    fit = GLM(events, np.column_stack([own, 1 - own]), family).fit()
    function = between_rates(np.array(0.09), np.array(20 / 900), 0.1, kind)
    z_squared = (0.09 - 20 / 900) ** 2 / (function * (1 / 100 + 1 / 900))
    assert z_squared == pytest.approx(fit.null_deviance - fit.deviance)
