"""A fault, its repair and its relapse, from the export to a webhook."""

import pytest

from tests.checks.test_evaluator import changed, study
from tests.workbench import RATERS


@pytest.mark.parametrize("recorded", [False, True], ids=["unrecorded", "with --fixed"])
def test_a_fault_pages_once_its_repair_never_and_a_relapse_again(bench, inbox, no_report, recorded):
    frame = study(each=120)
    for day, size in ((30, 1.5), (60, -1.5), (90, 1.5)):
        frame = changed(frame, "R2", day, size)
    frame = frame.sort_values("day").rename(columns={"id": "pid", "y": "score"})
    check = RATERS | {"covariates": "age", "time": "date"}
    bench.configure(checks={"raters": check}, alerts=[{"url": inbox.url}])

    def pages_by(*days):
        before = len(inbox.messages)
        for day in days:
            bench.run(frame[frame["day"] < day])
        return [message["message"] for message in inbox.messages[before:]]

    (fault,) = pages_by(50, 60)
    assert "Rater R2" in fault
    if recorded:
        drift = bench.query("FROM findings WHERE measure = 'drift'")["finding_id"].item()
        assert bench.command("review", drift, "--fixed", "2026-03-02") == 0
    assert pages_by(62, 90) == []
    lasting = bench.query("FROM findings WHERE status != 'resolved' AND subject = 'R2'")
    assert lasting["measure"].tolist() == ["episode"]
    (relapse,) = pages_by(110, 120)
    assert "Rater R2" in relapse
    assert "April 2026" in relapse or "March 2026" in relapse
