"""A column's name counts only where its values agree."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import ProfileCheck

ROWS = 1200


def study(name, values):
    random = np.random.default_rng(0)
    others = {f"x{n}": random.normal(50, 10, ROWS).round(1) for n in range(3)}
    return pd.DataFrame({"rater": np.arange(ROWS) % 12, name: values, **others})


def reason_for(name, values):
    columns = ProfileCheck(evaluator="rater").run(study(name, values)).tables["columns"]
    return columns.set_index("column")["reason"].fillna("")[name]


@pytest.mark.parametrize(
    "name",
    [
        *("serial_sevens", "odour_id", "area", "language", "shift", "lat", "tasks_complete"),
        *("_bmi", "cluster", "zip", "ward", "gps", "index", "device", "round", "observer"),
    ],
)
@pytest.mark.parametrize(("sd", "digits"), [(2.5, 0), (2.5, 1)])
def test_a_bias_is_found_whatever_the_measurement_is_called(name, sd, digits):
    z = np.random.default_rng(1).normal(size=ROWS) + 1.3 * (np.arange(ROWS) % 12 == 3)
    found = ProfileCheck(evaluator="rater").run(study(name, (20 + sd * z).round(digits))).findings
    assert found["subject"].tolist() == ["3"]


def test_a_short_score_is_no_serial_number():
    assert reason_for("serial_sevens", np.random.default_rng(1).binomial(5, 0.7, ROWS)) == ""


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("serial", 5000 + 7 * np.arange(ROWS), "it is an identifier"),
        ("household_id", 900 + np.arange(ROWS) // 3, "it is an identifier"),
        ("visit_complete", np.arange(ROWS) // 7 % 2 * 2, "the data system fills it in"),
        ("distrito", np.arange(ROWS) // 200 + 1, "a place"),
        ("language", np.array(["en", "sw"])[np.arange(ROWS) // 600], "how the data were collected"),
        ("lat", np.random.default_rng(1).normal(-1.3, 0.2, ROWS).round(6), "coordinates"),
    ],
)
def test_a_column_whose_values_agree_with_its_name_is_left_out(name, values, reason):
    assert reason in reason_for(name, values)
