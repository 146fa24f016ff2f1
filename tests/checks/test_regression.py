import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pydantic import ValidationError

from studyqc.checks.plots.style import png
from studyqc.checks.regression import RegressionCheck

pytestmark = pytest.mark.filterwarnings("error")


def run(frame, **settings):
    return RegressionCheck(**{"outcome": "y", "covariates": "x"} | settings).run(frame)


@pytest.fixture
def line():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 60)
    return pd.DataFrame({"x": x, "y": (3 + 2 * x + rng.normal(size=60)).round(1)})


def test_duncan_matches_r(shared_data):
    frame = pd.read_csv(shared_data / "regression/duncan.csv")
    expected = pd.read_csv(shared_data / "regression/duncan.expected.csv", index_col=0)
    result = run(frame, outcome="prestige", covariates="income + education", subject="occupation")
    ours = result.scores.set_index("subject").loc[expected.index, expected.columns]
    assert_allclose(ours, expected, atol=1e-5, rtol=0)
    assert result.passed
    assert result.findings.empty


def test_an_outlier_is_found_explained_and_drawn_whatever_the_row_order(line):
    line.loc[7] = [5, 4.5]
    result = run(line)
    (finding,) = result.findings.itertuples()
    assert (finding.subject, finding.measure, finding.direction) == ("7", "residual", "low")
    assert finding.statistic < finding.threshold < 0
    fitted = np.polyval(np.polyfit(line["x"], line["y"], 1), 5)
    assert finding.explanation == f"Record 7 has y 4.5 where its covariates suggest {fitted:.1f}."
    assert not result.warnings
    assert_frame_equal(run(line[::-1]).findings, result.findings)
    figure = result.plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["7"]
    assert png(figure).startswith(b"\x89PNG")


def test_a_far_row_is_influential_without_being_an_outlier(line):
    line.loc[7] = [100, 197]
    assert run(line).findings[["subject", "measure"]].to_numpy().tolist() == [["7", "influence"]]
    assert run(line, max_cooks_distance=1000).findings.empty


def test_a_hidden_outlier_is_announced(line):
    line.loc[[1, 2], "y"] += [9000, 10]
    result = run(line)
    assert set(result.findings["subject"]) == {"1"}
    assert "hide 1 more row" in result.warnings[0]
    assert result.unassessed["subject"].tolist() == ["2"]


@pytest.mark.parametrize("wrong", [1000, -1.7e308])
def test_the_only_row_off_an_exact_line_is_found(line, wrong):
    findings = run(line.assign(y=(2 * line["x"]).mask(line.index == 4, wrong))).findings
    assert set(findings["subject"]) == {"4"}
    assert np.isfinite(findings[["value", "statistic", "threshold"]]).all(axis=None)


def test_rows_that_cannot_be_judged_are_listed(line):
    line["site"] = np.where(line.index == 9, "new", "old")
    line.loc[1, "x"], line.loc[2, "y"] = np.nan, np.nan
    result = run(line, covariates="x + site")
    assert result.unassessed["subject"].tolist() == ["1", "9"]
    assert (result.summary["rows_dropped"], result.units_assessed) == (2, 57)


def test_repeated_subjects_are_pointed_to_the_longitudinal_check(line):
    assert "longitudinal" in run(line.assign(id=line.index // 2), subject="id").warnings[0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda f: f.assign(y=0), "constant"),
        (lambda f: f.assign(y=f["x"] / 3), "follows exactly"),
        (lambda f: f[:3], "needs 4 complete rows"),
        (lambda f: f.assign(x=np.nan), "No row has a usable value"),
    ],
)
def test_degenerate_data_are_not_assessed(line, change, reason):
    assert reason in run(change(line)).reason


def test_the_outcome_cannot_predict_itself():
    with pytest.raises(ValidationError, match="cannot hold the outcome"):
        run(None, covariates="x + log(y)")
