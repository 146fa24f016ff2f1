"""What changed in the latest rows is alerted once, and is never taken for a person."""

import numpy as np
import pytest

from tests.desk_client import open_desk
from tests.workbench import clinic

pytestmark = pytest.mark.usefixtures("no_plots")
LATE = np.arange(360) >= 240
BP = {"kind": "evaluator", "outcome": "sbp", "evaluator": "nurse", "time": "date"}
ODD = {"kind": "univariate", "column": "sbp"}


def in_kilopascals():
    frame = clinic()
    return frame.assign(sbp=frame["sbp"].mask(LATE, (frame["sbp"] / 7.5).round(1)))


def messages(inbox):
    return [message["message"] for message in inbox.messages]


def test_a_step_alerts_once_for_all_checks_until_it_is_corrected(bench, inbox):
    bench.configure(checks={"bp": BP, "odd": ODD}, alerts=[{"url": inbox.url}])
    bench.run(in_kilopascals()[:300])
    profile = {"kind": "profile", "evaluator": "nurse", "time": "date"}
    bench.configure(checks={"bp": BP, "odd": ODD, "all": profile})
    run = bench.run(in_kilopascals())
    assert {check.state for check in run.checks.values()} == {"failed"}
    (message,) = messages(inbox)
    assert (message.count("times lower"), message.count("What to do")) == (1, 1)
    report = (bench.out / "trial.html").read_text()
    assert "Values of <bdi>all participants" in report
    assert report.count("times lower") == 1
    assert "Found by the checks all, bp, odd." in report
    assert "Evaluators</p>" not in report
    assert "Participants and records</p>" not in report
    with open_desk(bench.out) as desk:
        assert "Shared by many" in desk.text()
        assert "Check odd:" in desk.text()
        assert "all participants" not in desk.text("/studies/trial/evaluators")
        page = desk.text("/studies/trial/participant", name="all participants", scope="(shared)")
        assert "times lower" in page
    assert {check.state for check in bench.run(clinic()).checks.values()} == {"passed"}


def test_steps_in_two_groups_are_two_alerts(bench, inbox):
    bench.configure(checks={"bp": BP | {"by": "site"}}, alerts=[{"url": inbox.url}])
    frame = in_kilopascals()
    bench.run(frame.mask(frame["site"] == "B", clinic()))
    bench.run(frame)
    assert [("site A" in text, "site B" in text) for text in messages(inbox)] == [
        (True, False),
        (False, True),
    ]


def test_a_step_outlasts_an_erasure_and_a_withheld_key(bench):
    bench.configure(checks={"odd": ODD})
    bench.run(in_kilopascals())
    step = bench.finding("all participants")["finding_id"]
    bench.command("review", step, "--dismiss", "--note", "New cuffs")
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": True}}
    bench.configure()
    assert bench.command("forget", bench.path, "PID0300", "--yes") == 0
    assert bench.run().checks["odd"].state == "passed"
    found = bench.finding("all participants")
    assert (found["finding_id"], found["review"]) == (step, "dismissed")


def test_an_emptied_column_alerts_once(bench, inbox):
    bench.configure(checks={"bp": BP}, alerts=[{"url": inbox.url}])
    frame = clinic().assign(sbp=clinic()["sbp"].mask(LATE))
    states = [bench.run(frame[:rows]).checks["bp"].state for rows in (240, 320, 360)]
    assert states == ["passed", "incomplete", "incomplete"]
    assert ["sbp was nearly always filled" in text for text in messages(inbox)] == [True]


@pytest.mark.parametrize("matched_before", [False, True])
def test_a_where_without_rows_alerts_once_and_fails_the_command(bench, inbox, matched_before):
    bench.configure(checks={"bp": BP | {"where": {"test": "SBP"}}}, alerts=[{"url": inbox.url}])
    if matched_before:
        bench.run(clinic()[:200].assign(test="SBP"))
    bench.run(clinic()[:300].assign(test="SYSBP"))
    bench.export(clinic().assign(test="SYSBP"))
    assert bench.command("run", bench.path, "--fail-on-findings") == 3
    assert [text.count("test holds 'SYSBP'") for text in messages(inbox)] == [1]
