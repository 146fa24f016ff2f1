"""The evidence engine. Each column is one simulated study, as columns are judged apart."""

import numpy as np
import pytest

from studyqc.detectors.staff.design import posts_of
from studyqc.detectors.staff.evidence import log_average, log_boundary, weigh_evidence

LIMIT = log_boundary(0.05, 15)


def studies(spread=0.15, count=2000, evaluators=15, size=60):
    noise = np.random.default_rng(5).normal(size=(evaluators, count))
    return noise * np.sqrt(spread**2 + 1 / size), np.full(noise.shape, 1 / size)


def confirmed(*given, **options):
    return weigh_evidence(*given, **options).log_ratio > LIMIT


@pytest.mark.parametrize("spread", [0, 0.15, 0.3, 2])
def test_harmless_spread_is_rarely_confirmed(spread):
    assert confirmed(*studies(spread)).any(axis=0).mean() <= 0.05


def test_a_shift_of_one_sd_is_confirmed_on_the_side_asked_for():
    means, variances = studies()
    means[0] += 1
    both = confirmed(means, variances)[0].mean()
    assert both >= 0.7
    assert confirmed(means, variances, direction="high")[0].mean() > both
    assert confirmed(means, variances, share_spread=True)[0].mean() > both
    assert not confirmed(means, variances, direction="low")[0].any()


@pytest.mark.parametrize("shift", [3, 1e3, 1e6])
def test_a_gross_fault_neither_hides_another_nor_accuses_colleagues(shift):
    means, variances = studies(count=200)
    means[0] += shift
    means[1] -= 2
    found = confirmed(means, variances)
    assert found[0].all()
    assert found[1].mean() > 0.95
    assert found[2:].any(axis=0).mean() <= 0.05
    assert not confirmed(means, variances, direction="low")[0].any()


def test_sites_may_differ_and_someone_alone_is_not_compared():
    means, variances = studies(count=200, evaluators=16)
    site = np.arange(16) // 3
    posts = posts_of(np.arange(16), site)
    means[0] += 2
    plain, moved = (weigh_evidence(means + k * site[:, None], variances, posts) for k in (0, 9))
    np.testing.assert_allclose(plain.log_ratio, moved.log_ratio, atol=1e-6)
    assert plain.compared[:15].all()
    assert not plain.compared[15].any()
    assert (plain.log_ratio[0] > LIMIT).mean() > 0.9
    assert (plain.log_ratio[1:3] > LIMIT).mean() < 0.02


def test_an_evaluator_at_several_sites_is_judged_on_all_of_them():
    rng = np.random.default_rng(2)
    who, site = np.tile(np.arange(15), 6), np.repeat(np.arange(6), 15)
    means = rng.normal(0, 0.15, (15, 300))[who] + rng.normal(0, 0.1**0.5, (90, 300))
    means[who == 0] += 1.5
    by_post = (means + site[:, None])[np.lexsort((site, who))]
    found = confirmed(by_post, np.full(means.shape, 0.1), posts_of(who, site))
    assert found[0].mean() > 0.9
    assert found[1:].any(axis=0).mean() <= 0.05


def test_a_difference_too_small_to_matter_is_not_confirmed():
    means, variances = np.append(np.zeros(14), 0.3), np.full(15, 1e-6)
    assert confirmed(means, variances)[14]
    assert not confirmed(means, variances, least_spread=0.1)[14]


def test_ratios_are_averaged_without_overflow():
    logs = np.array([[2000.0, 0.0], [np.log(3), np.log(5)], [9.0, 9.0]])
    weights = np.array([[1.0, 1.0], [1.0, 3.0], [0.0, 0.0]])
    np.testing.assert_allclose(log_average(logs, weights), [2000 - np.log(2), np.log(4.5), 0])
