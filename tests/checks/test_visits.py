"""Visits against their windows."""

from datetime import date

import pandas as pd
import pytest
from pydantic import ValidationError

from studyqc.checks import CheckError, Context, VisitsCheck

START = pd.Timestamp("2025-01-01")
SETTINGS = {
    "participant": "id",
    "visit": "event",
    "time": "date",
    "anchor": "baseline",
    "visits": {"week_4": {"day": 28, "window": 7}, "week_12": {"day": 84, "window": [-7, 14]}},
    "ended": "left",
}


def diary(*visits, left=None):
    """One participant's baseline, and their later visits as names and days."""
    frame = pd.DataFrame([("baseline", 0), *visits], columns=["event", "day"])
    ended = START + pd.to_timedelta(left, "D") if left else pd.NaT
    return frame.assign(id="A", date=START + pd.to_timedelta(frame["day"], "D"), left=ended)


def run(frame, today=60, **settings):
    context = Context(exported=(START + pd.Timedelta(days=today)).date())
    return VisitsCheck(**SETTINGS | settings).run_in(context, frame)


@pytest.mark.parametrize(
    ("days", "today", "left", "status"),
    [
        ([20], 60, None, "early"),
        ([21], 60, None, "on time"),
        ([35.9], 60, None, "on time"),
        ([36], 60, None, "late"),
        ([50, 30, None], 60, None, "on time"),
        ([None], 60, None, "no date"),
        ([], 20, None, "not yet due"),
        ([], 35, None, "window open"),
        ([], 36, None, "overdue"),
        ([], 60, 10, "left the study"),
        ([], 60, 50, "left the study"),
        ([], 60, 300, "overdue"),
    ],
)
def test_what_became_of_a_visit(days, today, left, status):
    result = run(diary(*(("week_4", day) for day in days), left=left), today)
    assert result.scores["status"][0] == status
    is_finding = status in ("early", "late", "overdue")
    found = result.findings[["subject", "occasion", "measure"]].to_numpy().tolist()
    assert found == [["A", "week_4", status]] * is_finding
    assert result.passed == (not is_finding and status != "no date")


def test_the_sentences_and_the_visits_that_fall_due():
    frame = pd.concat([diary(("week_4", 40)), diary().assign(id="B")], ignore_index=True)
    result = run(frame, 63)
    assert result.findings["explanation"].tolist() == [
        "Participant B had no week_4 by 5 March 2025. It was due from 22 January 2025 to "
        "5 February 2025, and is 28 days overdue.",
        "Participant A had week_4 on 10 February 2025, 5 days late. It was due from "
        "22 January 2025 to 5 February 2025.",
    ]
    assert result.tables["due"][["subject", "visit"]].to_numpy().tolist() == [
        ["A", "week_12"],
        ["B", "week_12"],
    ]
    assert run(frame, 62).tables["due"].empty
    assert run(frame, 70).findings["value"].equals(result.findings["value"])


def test_a_bare_frame_is_judged_as_of_today():
    result = VisitsCheck(**SETTINGS).run(diary())
    assert (len(result.findings), result.summary["as_of"]) == (2, str(date.today()))


@pytest.mark.parametrize("name", ["Week 4", "week_4_arm_2", "week_4_arm_1b"])
def test_a_visit_is_known_however_it_is_spaced_and_in_any_arm(name):
    assert run(diary((name, 28))).passed


def test_a_misspelt_visit_makes_no_one_overdue_and_is_no_pass():
    result = run(diary(("wk4", 28)))
    assert (result.passed, len(result.findings)) == (False, 0)
    assert "Did you mean 'wk4'?" in result.rows.loss
    assert len(run(diary(("week_14", 28))).findings) == 1
    assert "Did you mean 'baseline'?" in run(diary(), anchor="basline").reason


def test_someone_without_an_anchor_is_not_assessed():
    other = diary(("week_4", 28)).assign(id="B")[1:]
    result = run(pd.concat([diary(("week_4", 28)), other]))
    assert set(result.unassessed["subject"]) == {"B"}
    assert "their participant has no baseline" in result.rows.loss


def test_settings_that_do_not_fit():
    with pytest.raises(ValidationError, match="counted from `day`"):
        run(diary(), visits={"week_4": {"day": 28, "window": [21, 35]}})
    with pytest.raises(CheckError, match="must hold dates"):
        run(diary(), time="day")
