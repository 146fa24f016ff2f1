"""How the study is going."""

import re
from datetime import UTC, date, datetime, timedelta

import pytest

from studyqc.assets.store.history import Stamp
from studyqc.assets.store.stored_study import stored_study
from studyqc.pipelines.overview import overview
from studyqc.pipelines.run.runner import run_study
from studyqc.pipelines.study_file.loading import load_study
from tests.desk_client import DATED, VALUES, dated_visits, open_desk
from tests.pipelines.test_answers import with_errors
from tests.workbench import Workbench

pytestmark = pytest.mark.usefixtures("no_plots")


def run_in_week(bench, week, frame):
    """Eight records a day came in until 30 January. Week 0 is the day after."""
    bench.export(frame)
    stamp = Stamp(f"week {week}", datetime(2025, 1, 31, tzinfo=UTC) + timedelta(weeks=week))
    assert not run_study(load_study(bench.path), bench.store, stamp).problems
    with bench.store.session() as session:
        return overview(session, stored_study(session, bench.name))


@pytest.mark.parametrize(
    ("target", "due", "week", "verdict", "reached"),
    [
        (320, "2025-02-10", 0, "on track", date(2025, 2, 10)),
        (321, "2025-02-10", 0, "behind", date(2025, 2, 11)),
        (320, None, 0, "", date(2025, 2, 10)),
        (320, "2026-01-01", 5, "behind", None),
        ({"North": 130}, "2025-02-10", 0, "", None),
        ({"north": 100, "South": 140}, None, 0, "target reached", None),
    ],
)
def test_the_recent_pace_says_whether_enrolment_is_on_track(
    bench, target, due, week, verdict, reached
):
    bench.configure(checks={"raters": DATED}, target=target, target_date=due)
    whole = run_in_week(bench, week, dated_visits()).enrolment.whole
    assert (whole.count, whole.verdict, whole.reached_on) == (240, verdict, reached)


def test_sites_evaluators_and_the_backlog_follow_the_findings(bench):
    bench.configure(checks={"raters": DATED, "ages": VALUES})
    assert run_in_week(bench, 0, with_errors()).backlog.trend == ""
    found = run_in_week(bench, 2, with_errors(PID0010=71, PID0020=None, PID0041=900))
    assert [(week.opened, week.closed) for week in found.backlog.weeks] == [(4, 0), (0, 0), (1, 2)]
    assert (found.backlog.open_findings, found.backlog.trend) == (3, "shrinking")
    assert [(own.findings, own.corrected) for own in found.yields] == [(1, 0), (4, 2)]
    sites = [(s.name, s.records, s.lately, s.open_findings, s.oldest) for s in found.sites]
    assert sites == [("North", 120, 56, 2, 14), ("South", 120, 56, 2, 14)]
    assert found.sites[0].missing == pytest.approx(1 / 120 / 6)
    worst = found.evaluators[0]
    assert (worst.name, worst.confirmed, worst.last_day) == ("R3", 1, date(2025, 1, 30))
    with open_desk(bench.out) as desk:

        def listed(**query):
            return re.findall("<h3>.*?<bdi>(.*?)</bdi>", desk.text(**query))

        assert listed(site="North") == ["R3", "PID0030"]
        assert listed(order="oldest")[-1] == "PID0041"
        by_name = desk.text("/studies/trial/evaluators", evaluators="-name")
        assert re.findall("<bdi>(.*?)</bdi>", by_name) == [f"R{n}" for n in range(7, -1, -1)]
        assert desk.text().count("Next step") == 2
        assert "1 row in visits" in desk.text("/studies/trial/participant", name="PID0041")


def test_a_site_that_is_withheld_later_leaves_the_overview_even_if_the_export_is_refused(bench):
    bench.run(dated_visits())
    bench.settings["sources"]["visits"]["columns"] = {"site": {"withhold": True}}
    bench.configure()
    assert bench.run(dated_visits()[:5]).problems
    with open_desk(bench.out) as desk:
        assert "North" not in desk.text("/") + desk.text() + (bench.out / "trial.html").read_text()


def test_a_finding_gives_the_overall_mean_and_never_that_of_an_arm(bench):
    frame = dated_visits().assign(arm=["A", "A", "B", "B"] * 60)
    said = "The study's mean score is 51.5. Without 30 rows of this finding, it is 50.0."
    with open_desk(bench.out) as desk:
        bench.run(frame)
        assert said in desk.text()
        for setting in ({"by": "arm"}, {"where": {"arm": "A"}}):
            bench.configure(checks={"raters": DATED | setting})
            bench.run()
            assert "R3" in desk.text()
            assert "The study's mean" not in desk.text()


def test_several_studies_have_a_line_each_that_tells_of_unchecked_data(bench):
    bench.run()
    Workbench(bench.folder, "second").run(dated_visits().drop(columns="score"))
    with open_desk(bench.out) as desk:
        second, trial = desk.text("/").split("<tr>")[2:]
        assert "not everything was checked" in second
        assert "not everything" not in trial
        assert "Could not be used" in desk.text("/studies/second")


def test_redcaps_repeats_are_one_participant_and_a_mistyped_year_is_no_work(bench):
    frame = dated_visits().assign(pid=lambda own: own.index // 4)
    frame["redcap_repeat_instance"] = frame.index % 4 + 1
    frame.loc[0, "day"] = datetime(2205, 1, 1)
    bench.settings["sources"]["visits"]["key"] = ["pid", "redcap_repeat_instance"]
    bench.configure(checks={"ages": VALUES, "raters": DATED})
    found = run_in_week(bench, 0, frame)
    assert (found.enrolment.unit, found.enrolment.whole.count) == ("participant", 60)
    assert {(own.lately, own.last_day) for own in found.evaluators} == {(14, date(2025, 1, 30))}
    with open_desk(bench.out) as desk:
        assert "4 rows in visits" in desk.text("/studies/trial/participant", name="7/2")
