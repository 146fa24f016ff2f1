import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pydantic import ValidationError

from studyqc.checks.plots.style import png
from studyqc.checks.univariate import UnivariateCheck

pytestmark = pytest.mark.filterwarnings("error")
TESTS = ["anox", "xmr", "grubbs", "dixon", "w_ratio"]


def run(frame, **settings):
    return UnivariateCheck(**{"column": "x"} | settings).run(frame)


@pytest.fixture
def column():
    x = np.random.default_rng(1).uniform(60, 80, 40).round(1)
    return pd.DataFrame({"x": x, "day": pd.date_range("2024-01-01", periods=40)})


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("wrong", "direction"), [(712.5, "high"), (7.1, "low"), (-1e308, "low")])
def test_each_test_finds_a_slip_whatever_the_row_order(column, test, wrong, direction):
    assert run(column, test=test).findings.empty
    column.loc[12, "x"] = wrong
    found = run(column, test=test, order_by="day").findings
    columns = ["subject", "occasion", "measure", "direction", "value"]
    assert found[columns].iloc[0].tolist() == ["12", "2024-01-13", test, direction, wrong]
    assert found["statistic"][0] / found["threshold"][0] > 1
    assert_frame_equal(run(column.sort_values("x"), test=test, order_by="day").findings, found)


def test_a_finding_gives_the_value_and_the_average(column):
    column.loc[12, "x"] = 7.1
    assert run(column).findings["explanation"].tolist() == [
        f"Record 12 has x 7.1, far below the average of {column['x'].mean():.1f}."
    ]


def unusual(column):
    """Far out, but no gross error, which is flagged whatever the test says."""
    return round(column["x"].mean() + 7 * column["x"].std(), 1)


@pytest.mark.parametrize("test", TESTS)
def test_a_hidden_outlier_is_announced_and_a_second_pass_finds_it(column, test):
    column.loc[[5, 20], "x"] = [9999, unusual(column)]
    once, twice = run(column, test=test), run(column, test=test, passes=2)
    assert once.findings["subject"].tolist() == ["5"]
    assert "hide 1 more value" in once.warnings[0]
    assert once.unassessed["subject"].tolist() == ["20"]
    assert set(twice.findings["subject"]) == {"5", "20"}
    assert (twice.findings["statistic"] > twice.findings["threshold"]).all()
    assert not twice.warnings


def test_the_w_ratio_finds_a_pair_that_dixon_misses(column):
    column.loc[[5, 20], "x"] = unusual(column) + np.array([0, 0.1])
    assert run(column, test="dixon").findings.empty
    assert set(run(column, test="w_ratio").findings["subject"]) == {"5", "20"}


def test_groups_are_tested_alone_and_small_ones_are_listed(column):
    column["site"] = ["$a^{$"] * 19 + ["b"] * 18 + ["c"] * 2 + [None]
    column.loc[column["site"] == "b", "x"] += 100
    column.loc[3, "x"] = 170
    assert run(column).findings.empty
    result = run(column, by="site")
    assert result.findings[["subject", "occasion"]].to_numpy().tolist() == [["3", "$a^{$"]]
    listed = result.unassessed[["subject", "occasion"]].fillna("").to_numpy().tolist()
    assert listed == [["", "c"], ["39", ""]]
    assert result.tables["groups"]["findings"].tolist() == [1, 0, 0]
    assert result.units_assessed == 37
    figure = result.plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["3"]
    assert png(figure).startswith(b"\x89PNG")

    ordered = run(column, by="site", order_by="day").unassessed["occasion"].dropna()
    assert ordered.tolist() == ["c/2024-02-07", "c/2024-02-08"]


def test_thousands_of_groups_of_many_sizes_hold_the_level():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(3000), rng.integers(8, 90, 3000))
    result = run(pd.DataFrame({"x": rng.normal(size=len(group)), "g": group}), test="anox", by="g")
    assert (result.tables["groups"]["findings"] > 0).mean() == pytest.approx(0.05, abs=0.015)
    assert len(result.plot().axes[0].get_xticks()) == 12


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        (lambda f: f.sort_values("x"), {"test": "anox"}, "sorted"),
        (lambda f: f[:3], {}, "at least 4 values"),
        (lambda f: f.assign(x=0), {}, "are equal"),
        (lambda f: f.assign(x=None), {}, "No row has a usable value"),
        (lambda f: f.round({"x": 0}), {"test": "dixon"}, "30 measurement increments of 1."),
        (lambda f: f, {"increment": 10}, "too coarse"),
        (lambda f: f, {"by": "day"}, "No group could be tested"),
    ],
)
def test_data_outside_a_tests_limits_are_not_assessed(column, change, settings, reason):
    assert reason in run(change(column), **settings).reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": 0.02}, "0.01, 0.05 or 0.1"),
        ({"test": "xmr", "alpha": 0.01}, "fixed limits"),
        ({"order_by": "x"}, "the column to check"),
    ],
)
def test_contradictory_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        run(None, **settings)
