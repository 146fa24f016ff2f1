import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.detectors.regression import diagnose


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(6, 40), st.integers(1, 4))
def test_one_fit_equals_refitting_without_the_row(seed, rows, width):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(rows, width)), rng.standard_t(3, rows)
    found = diagnose(y, x, 0.05)
    without, squares = np.linalg.lstsq(x[1:], y[1:])[:2]
    inflation = 1 + x[0] @ np.linalg.solve(x[1:].T @ x[1:], x[0])
    error = np.sqrt(squares[0] / (rows - 1 - width) * inflation)
    assert found.studentized[0] == pytest.approx((y[0] - x[0] @ without) / error)
    moved = x @ (without - np.linalg.lstsq(x, y)[0])
    assert found.cooks_distance[0] == pytest.approx(moved @ moved / (width * found.sigma**2))


def test_the_bonferroni_test_holds_its_level():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(65), rng.normal(size=(65, 3))])
    fits = [diagnose(rng.normal(size=65), x, 0.05) for _ in range(3000)]
    alarms = [np.abs(fit.studentized).max() > fit.critical for fit in fits]
    assert alarms == [fit.bonferroni_p.min() < 0.05 for fit in fits]
    assert np.mean(alarms) == pytest.approx(0.05, abs=0.015)
