"""What any check on staff gets from the shared roster, design and evidence."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import EvaluatorCheck, ProfileCheck
from studyqc.checks.context import Context
from studyqc.checks.staff.sample import Comparison, read_roster
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.staff.evidence import log_boundary, weigh_evidence
from studyqc.detectors.staff.groups import Grouping, totals
from tests.workbench import visits

CHECK = ProfileCheck(evaluator="rater", within="site", time="date")


def rows(**posts):
    """`A_x=6` gives rater A six rows at site x, on six days running."""
    parts = [(*post.split("_"), day) for post, count in posts.items() for day in range(count)]
    frame = pd.DataFrame(parts, columns=["rater", "site", "day"])
    return frame.assign(date=pd.Timestamp("2026-01-01") + pd.to_timedelta(frame["day"], "D"))


def compared(frame, **given):
    roster = read_roster(CHECK, frame, Context())
    return Comparison(roster, roster.complete, 5, **given)


def test_a_new_kind_gets_from_a_frame_to_a_confirmed_evaluator():
    frame = rows(**{f"R{i}_{i // 4}": 60 for i in range(12)}, R5_2=30, new_0=2, alone_9=60)
    values = np.random.default_rng(0).normal(size=len(frame)) + 2 * (frame["rater"] == "R5")
    values += 3 * frame["site"].astype(int)

    staff = compared(frame)
    posts = staff.design.posts
    sizes = np.bincount(posts.of_row)
    means = totals(posts.of_row, values[staff.used].to_numpy()) / sizes
    evidence = weigh_evidence(means, 1 / sizes, posts).log_ratio

    assert staff.names[evidence > log_boundary(0.05, len(staff.names))].tolist() == ["R5"]
    assert set(frame["rater"][staff.waiting]) == {"new"}
    assert set(frame["rater"][staff.without_colleague]) == {"alone"}


def test_too_few_rows_beside_a_colleague_can_leave_that_colleague_alone_too():
    frame = rows(A_x=6, B_x=6, C_y=6, D_y=2, D_z=6)
    assert compared(frame).names.tolist() == ["A", "B", "C", "D"]
    assert compared(frame, shared=5).names.tolist() == ["A", "B"]
    with pytest.raises(NotAssessable, match=r"only two have a colleague so far\. Ask\."):
        compared(frame, shared=5).require("A test", 3, "record", "Ask.")


def test_a_row_without_a_date_is_not_known_to_follow_a_repair():
    frame = rows(A_x=6, B_x=6)
    frame.loc[[5, 11], "date"] = pd.NaT
    repairs = {"A": (pd.Timestamp("2026-01-02"), pd.Timestamp("2026-01-03")), "gone": ()}
    roster = read_roster(CHECK, frame, Context(repairs=repairs))
    assert np.flatnonzero(roster.before_repair).tolist() == [0, 1, 5]


def test_group_sums_and_medians_match_pandas():
    rng = np.random.default_rng(1)
    labels, values = 3 * rng.integers(5, size=40), rng.normal(size=(40, 3))
    groups, expected = Grouping(labels), pd.DataFrame(values).groupby(labels)
    np.testing.assert_allclose(groups.of_others(values), expected.transform("sum") - values)
    np.testing.assert_allclose(groups.largest(values[:, 0]), expected.max()[0])
    values[rng.random(values.shape) < 0.2] = np.nan
    medians = pd.DataFrame(values).groupby(labels).transform("median")
    np.testing.assert_allclose(groups.from_median(values), values - medians)


@pytest.mark.parametrize(
    "check",
    [
        ProfileCheck(evaluator="rater", cluster="village", covariates="age"),
        EvaluatorCheck(evaluator="rater", cluster="village", covariates="age", outcome="score"),
    ],
)
@pytest.mark.parametrize("every", [1, 4])
def test_a_row_without_a_cluster_is_a_cluster_of_its_own(check, every):
    frame = visits().assign(village=lambda rows: "V" + (rows.index // 3).astype(str))
    frame.loc[0, "age"] = np.nan
    empty = frame.index % every == 0
    result = check.run(frame.assign(village=frame["village"].mask(empty)))
    named = check.run(frame.assign(village=frame["village"].mask(empty, frame["pid"])))
    assert result.rows.left_out == {"age is empty": 1}
    assert set(result.findings["subject"]) == {"R3"}
    pd.testing.assert_frame_equal(result.scores, named.scores)
    assert f"village is empty in {empty.sum() - 1} rows" in " ".join(result.warnings)


def test_a_participants_rows_stay_in_one_cluster_when_cells_are_empty():
    frame = pd.DataFrame(
        {"rater": "A", "pid": list("aabbccd"), "village": ["x", None, None, None, "x", "x", None]}
    )
    check = ProfileCheck(evaluator="rater", participant="pid", cluster="village")
    cluster = read_roster(check, frame, Context()).cluster
    assert pd.factorize(cluster)[0].tolist() == [0, 0, 1, 1, 0, 0, 2]
