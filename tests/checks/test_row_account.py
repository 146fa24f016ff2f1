"""What every kind shares: the row account, `where`, `by` and the records behind findings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.checks import EvaluatorCheck, RegressionCheck, UnivariateCheck
from studyqc.checks.registry import KINDS
from tests.workbench import visits

SETTINGS = {
    "agreement": {"evaluator": "rater", "participant": "visit", "columns": "score"},
    "evaluator": {"outcome": "score", "evaluator": "rater", "covariates": "age"},
    "longitudinal": {"outcome": "score", "participant": "person", "time": "visit"},
    "profile": {"evaluator": "rater", "covariates": "age"},
    "questionnaire": {"items": ["q*"], "range": [0, 4]},
    "regression": {"outcome": "score", "covariates": "age"},
    "rules": {"rules": {"high": "score < 100 + age"}},
    "univariate": {"column": "score"},
    "visits": {"participant": "person", "visit": "visit", "time": "day", "anchor": 0}
    | {"visits": {"1": {"day": 30}}},
}


def study():
    random = np.random.default_rng(2)
    frame = visits().assign(person=np.arange(240) // 4, visit=np.arange(240) % 4)
    frame["score"] += random.normal(0, 3, 240)
    frame.loc[17, "score"] = 400
    trait = random.normal(2, 1, 240)
    for item in range(8):
        frame[f"q{item}"] = (trait + random.normal(0, 0.7, 240)).round().clip(0, 4)
    frame["day"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(frame["visit"] * 30, "D")
    return frame.assign(arm=np.where(frame["person"] % 2, "a", "b"))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(
    gaps=st.dictionaries(
        st.sampled_from(["score", "age", "rater", "person", "visit", "q0", "arm"]),
        st.sampled_from([0.05, 0.5, 1]),
        max_size=3,
    ),
    shape=st.sampled_from([{}, {"by": "arm"}, {"where": {"arm": "a"}}]),
)
def test_rows_given_equal_rows_assessed_plus_rows_left_out(kind, gaps, shape):
    frame, random = study(), np.random.default_rng(3)
    for name, share in gaps.items():
        frame[name] = frame[name].mask(random.random(240) < share)
    check = KINDS[kind](**SETTINGS[kind], **shape)
    result = check.run(frame)
    rows = result.rows
    assert rows.given == 240 == rows.assessed + sum(rows.left_out.values())
    # Counted apart from the check: no row that lacks what the kind needs was assessed.
    needed = [use.name for use in check.all_column_uses() if not use.pattern]
    # A rule holds for a row that is in no group too.
    usable = (
        frame[[name for name in needed if (kind, name) != ("rules", "arm")]].notna().all(axis=1)
    )
    if "where" in shape:
        usable &= frame["arm"] == "a"
    assert rows.assessed <= usable.sum()
    assert (rows.assessed > 0) == result.assessed
    assert set(result.records["finding_id"]) == set(result.findings["finding_id"])


@pytest.mark.parametrize(
    "check", [UnivariateCheck(column="score"), RegressionCheck(outcome="score", covariates="age")]
)
def test_a_finding_on_a_record_names_its_file_and_row(check):
    frame = (
        study().assign(_file="export.csv", _row=np.arange(240) + 2).sample(frac=1, random_state=0)
    )
    result = check.run(frame.set_index("pid"))
    assert result.findings["explanation"][0].endswith("See export.csv, row 19.")
    assert result.records.loc[0, ["key", "value", "row"]].tolist() == ["PID0017", "400", 19]


def test_where_matches_numbers_as_numbers_and_text_in_any_case():
    def assessed(**where):
        return UnivariateCheck(column="score", where=where).run(study()).rows.assessed

    assert assessed(arm=" A", visit=[0, "1.0"]) == 60
    assert assessed(rater={"not": ["R1", "R2"]}) == 180
    assert assessed(arm="c") == 0


def test_groups_share_one_error_budget_and_keep_their_findings_apart():
    tests = pd.concat([visits().assign(test="SBP"), visits({"R3": 11}).assign(test="DBP")])
    tests = pd.concat([tests, visits()[:3].assign(test="TEMP")], ignore_index=True)
    named = {"outcome": "score", "evaluator": "rater"}
    result = EvaluatorCheck(**named, by="test").run(tests)
    alone = EvaluatorCheck(**named, alpha=0.05 / 3).run(visits())
    found = result.findings.set_index("occasion")
    assert found["subject"].to_dict() == {"SBP": "R3", "DBP": "R3"}
    assert found.loc["SBP", "threshold"] == pytest.approx(alone.findings["threshold"][0])
    assert result.scores["by"].value_counts().to_dict() == {"SBP": 8, "DBP": 8}
    assert result.unassessed["occasion"].tolist() == ["TEMP"]
    for finding_id, rows in result.records.groupby("finding_id")["position"]:
        assert set(tests["test"][rows]) == set(found.index[found["finding_id"] == finding_id])


def test_a_covariate_that_stopped_lately_is_noticed_in_a_long_study():
    frame = visits({}, each=200).sample(frac=1, random_state=0).assign(day=np.arange(1600))
    check = EvaluatorCheck(outcome="score", evaluator="rater", covariates="age", time="day")
    assert check.run(frame.assign(age=frame["age"].mask(frame["day"] % 40 == 0))).passed
    result = check.run(frame.assign(age=frame["age"].mask(frame["day"] >= 1560)))
    assert not result.passed
    assert "30 of the 30 latest rows by day" in result.rows.loss
