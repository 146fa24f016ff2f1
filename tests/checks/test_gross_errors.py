"""A gross error fails the check under any rule, and a long tail does not."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import LongitudinalCheck, RegressionCheck, UnivariateCheck
from studyqc.detectors.gross_errors import gross_errors

COURSE = {"outcome": "weight", "participant": "id", "time": "visit"}
CHECKS = [
    *(LongitudinalCheck(**COURSE, rule=rule) for rule in ("iqr", "mad", "sd", "zewotir")),
    *(UnivariateCheck(column="weight", subject="id", test=test) for test in ("grubbs", "w_ratio")),
    RegressionCheck(outcome="weight", covariates="visit", subject="id"),
]


def weights():
    random, person = np.random.default_rng(0), np.arange(160) // 4
    weight = random.normal(70, 6, 40)[person] + random.normal(0, 1, 160)
    return pd.DataFrame({"id": person, "visit": np.arange(160) % 4, "weight": weight.round(1)})


@pytest.mark.parametrize("row", [48, 49, 51], ids=["first visit", "second", "last"])
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.kind)
def test_a_slipped_decimal_point_fails_the_check(check, row):
    frame = weights()
    assert check.run(frame).passed
    frame.loc[row, "weight"] = 646
    result = check.run(frame)
    assert result.findings.query("level == 'confirmed'")["subject"].tolist() == ["12"]
    assert not result.passed


def test_a_tenth_of_the_value_is_gross_too():
    values = weights()["weight"].to_numpy(copy=True)
    values[[3, 9]] = 6.46, 646
    assert np.flatnonzero(gross_errors(values)).tolist() == [3, 9]


def test_long_tails_are_seldom_taken_for_errors():
    random = np.random.default_rng(1)
    assert sum(gross_errors(random.lognormal(0, 1.5, 200)).any() for _ in range(300)) == 0
    assert sum(gross_errors(random.standard_t(4, 200)).any() for _ in range(300)) <= 3


def test_a_visit_in_pounds_is_found_under_the_default_rule():
    frame = weights()
    frame["weight"] = frame["weight"].mask(frame["visit"] == 2, (2.2046 * frame["weight"]).round(1))
    result = LongitudinalCheck(**COURSE).run(frame)
    assert (result.findings["measure"][0], result.passed) == ("unit_change", False)


@pytest.mark.parametrize("check", CHECKS[-3:], ids=lambda check: check.kind)
def test_several_in_a_small_table_do_not_hide_one_another(check):
    frame = weights()[:30].assign(id=range(30))
    frame.loc[[2, 11, 25], "weight"] = 646, 712, 801
    found = check.run(frame).findings.query("level == 'confirmed'")
    assert set(found["subject"]) == {"2", "11", "25"}


def test_a_skewed_amount_with_a_zero_is_no_error_against_a_model_either():
    samples = np.random.default_rng(2).lognormal(0.7, 1.2, (300, 100))
    samples[:, 0] = 0
    assert sum(gross_errors(own, np.full(100, own.mean())).any() for own in samples) <= 1


def test_one_very_heavy_patient_hides_no_gross_error():
    weight = np.r_[646, 235, np.random.default_rng(0).normal(75, 13, 600)]
    found = UnivariateCheck(column="weight").run(pd.DataFrame({"weight": weight})).findings
    assert found.query("level == 'confirmed'")["value"].tolist() == [646]
