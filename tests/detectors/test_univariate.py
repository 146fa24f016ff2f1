import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.univariate_level import TESTS, false_alarm_rate
from studyqc.detectors.univariate.critical import critical_values
from studyqc.detectors.univariate.increments import increments_needed, infer_increment
from studyqc.detectors.univariate.screening import Obstacle, screen
from studyqc.detectors.univariate.statistics import statistics


@pytest.fixture
def article(shared_data):
    """Wheeler's article, cut before each figure's caption."""
    text = next((shared_data.parent / "papers").glob("004_*")).read_text(encoding="utf-8")
    return re.split(r"\nFigure \d+: ", text)


@pytest.mark.parametrize(("figure", "alpha"), [(1, 0.10), (2, 0.05), (3, 0.01)])
def test_anox_factors_match_wheelers_tables(article, figure, alpha):
    sizes, factors = np.array(re.findall(r"(\d+)\t(\d\.\d{3})", article[figure - 1]), float).T
    assert len(sizes) == 95
    assert_allclose(critical_values("anox", sizes, alpha), factors, rtol=0.01)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.10])
def test_grubbs_values_and_limits_match_figures_5_and_8(article, alpha):
    values = re.search(rf"= {alpha:.2f}\$\t(.*)", article[4])[1].split()
    assert_allclose(
        critical_values("grubbs", np.arange(5, 31, 5), alpha), np.array(values, float), atol=0.001
    )
    steps = re.search(rf"Grubbs' {alpha:.2f}\t(.*)", article[7])[1].split()[1:]
    assert increments_needed("grubbs", np.arange(4, 11), alpha).tolist() == list(map(int, steps))


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("n", "alpha"), [(8, 0.01), (17, 0.10), (75, 0.05)])
def test_false_alarms_come_at_alpha(test, n, alpha):
    assert false_alarm_rate(test, n, alpha, 8000) == pytest.approx(alpha, abs=0.015)


def test_anox_holds_its_level_beyond_the_table():
    assert false_alarm_rate("anox", 2500, 0.05, 3000) == pytest.approx(0.05, abs=0.015)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.lists(st.integers(3, 12), min_size=1, max_size=5))
def test_groups_at_once_equal_the_definitions(seed, sizes):
    rng = np.random.default_rng(seed)
    groups = [rng.normal(size=n) for n in sizes]
    definitions = {
        "grubbs": lambda x: np.abs(x - x.mean()).max() / x.std(ddof=1),
        "anox": lambda x: np.abs(x - x.mean()).max() / np.abs(np.diff(x)).mean(),
        "dixon": lambda x: np.diff(np.sort(x))[[0, -1]].max() / np.ptp(x),
        "w_ratio": lambda x: np.diff(np.sort(x)).max() / np.ptp(x),
    }
    for test, definition in definitions.items():
        found = statistics(test, np.concatenate(groups), np.array(sizes)).statistic
        largest = [np.abs(part).max() for part in np.split(found, np.cumsum(sizes)[:-1])]
        assert_allclose(largest, [definition(group) for group in groups])


@pytest.mark.parametrize(
    ("values", "increment"),
    [
        ([120, 124, 118, 130], 2),
        ([0.1, 0.1 + 0.2, 0.7, 1.2, -0.4], 0.1),
        ([4.55, 4.6, 4.75, 9.9, 1000.05], 0.05),
        ([0.5, 1.5, 2.5, 6.5], 1),
        (np.float32([36.6, 36.7, 37.1, 38.4]), 0.1),
        (np.array([3, 4, 7, 9, 14]) / 3, 1 / 3),
        (np.array([150, 151, 170, 200]) * 0.45359237, 0.45359237),
        ([5, 5, 5, 500], 5),
        ([1, 2, 4, 7, 1e300], 1),
        (np.random.default_rng(0).normal(size=5), 0),
        (np.random.default_rng(0).normal(size=5) * 1e-14, 0),
    ],
)
def test_the_increment_is_inferred(values, increment):
    assert infer_increment(np.array(values, dtype=float)) == pytest.approx(increment, abs=1e-9)


@pytest.mark.parametrize(
    ("test", "values", "obstacle"),
    [
        ("grubbs", [1, 2, 9000], Obstacle.TOO_FEW),
        ("anox", [1, 9, 2, 8, 3, 7, 4], Obstacle.TOO_FEW),
        ("grubbs", [0.1] * 30, Obstacle.CONSTANT),
        ("anox", np.arange(20) ** 2, Obstacle.SORTED),
        ("xmr", [*range(90, 0, -3), 50], Obstacle.SORTED),
        ("anox", [5, 5, 6, 5, 5, 4, 5, 5, 6, 6], Obstacle.CHUNKY),
        ("anox", [5, 4, 6, 5, 5, 4, 5, 4, 6, 6], Obstacle.NONE),
        ("grubbs", [10, 11, 12, 13, 60], Obstacle.CHUNKY),
        ("grubbs", [10, 11, 12, 13, 75], Obstacle.NONE),
        ("grubbs", [0] * 99 + [1], Obstacle.CHUNKY),
        ("dixon", [10, 11, 12, 13, 41], Obstacle.CHUNKY),
        ("dixon", [10, 11, 12, 13, 42], Obstacle.NONE),
    ],
)
def test_wheelers_limits(test, values, obstacle):
    found = screen(test, np.array(values, dtype=float), np.array([len(values)]), 0.05, 1)
    assert found.obstacle.tolist() == [obstacle]
    assert np.isnan(found.statistic).all() == (obstacle != Obstacle.NONE)
