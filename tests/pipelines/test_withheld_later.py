"""A column that becomes private leaves what earlier runs have published."""

import dagster as dg
import pandas as pd
import pytest

from tests.workbench import RATERS, holders, visits

pytestmark = pytest.mark.usefixtures("no_plots")
ODD = {"kind": "univariate", "column": "score", "passes": 3, "tolerated_share": 0}


def export():
    frame = visits()
    frame.loc[11, "score"] = 987.6
    return frame.assign(name="Zebra" + frame.index.astype(str), nurse="Zebra" + frame["rater"])


def withhold(bench, *columns, **settings):
    bench.settings["sources"]["visits"]["columns"] = {c: {"withhold": True} for c in columns}
    bench.configure(**settings)


def shown(bench, text):
    """The files that hold it, but for private ones and the reports of earlier runs."""
    return [f for f in holders(bench.out, text) if not f.startswith(("private", "reports"))]


@pytest.mark.parametrize("refused", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (ODD | {"subject": "name"}, ODD),
        (ODD | {"subject": "name"}, None),
        (ODD | {"by": "nurse"}, None),
        (RATERS | {"evaluator": "nurse"}, RATERS),
        (RATERS | {"evaluator": "nurse"}, None),
        (RATERS | {"participant": "name"}, RATERS),
    ],
)
def test_old_findings_lose_a_column_that_no_check_shows(bench, inbox, before, after, refused):
    bench.configure(checks={"one": before}, alerts=[{"url": inbox.url, "details": True}])
    bench.run(export())
    old = bench.query("FROM findings")
    assert (old["subject"] + old["explanation"]).str.contains("Zebra").any()
    bench.command("review", *old["finding_id"], "--acknowledge", "--note", "Seen")
    withhold(bench, "name", "nurse", checks={"one": after} if after else {})
    assert bool(bench.run(export()[: 50 if refused else None]).data_problems) == refused
    assert bench.command("export", "--all") == 0
    assert shown(bench, "Zebra") == []
    found = bench.query("FROM findings").set_index("finding_id").loc[old["finding_id"]]
    assert set(found["review_note"]) == {"Seen"}
    bench.run(export().assign(age=50))
    later = bench.query("FROM findings").set_index("finding_id").loc[old["finding_id"]]
    assert later["subject"].tolist() == found["subject"].tolist()


def test_a_removed_checks_findings_lose_a_key_and_an_outcome_that_are_withheld_later(bench):
    bench.configure(checks={"odd": ODD})
    bench.run(export())
    bench.configure(checks={})
    bench.run()
    withhold(bench, "pid")
    bench.run()
    assert shown(bench, "PID0011") == []
    found = bench.query("FROM findings WHERE value = 987.6").iloc[0]
    assert found["subject"] in found["explanation"]
    withhold(bench, "pid", "score")
    bench.run()
    assert shown(bench, "987.6") == []


def test_a_finding_of_a_renamed_check_loses_a_renamed_column(bench):
    check = ODD | {"subject": "name"}
    bench.configure(checks={"odd": check})
    bench.run(export())
    bench.configure(checks={"strange": check})
    bench.run(export().drop(index=11))
    bench.settings["sources"]["visits"]["columns"] = {"who": {"formerly": "name", "withhold": True}}
    bench.configure(checks={"strange": ODD})
    bench.run()
    assert shown(bench, "Zebra11") == []


def test_a_step_loses_the_name_of_its_site(bench):
    frame = visits({}, each=60)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.index % 60 * 3, unit="D")
    frame = frame.assign(day=days, site=["Zebra"] * 240 + ["North"] * 240)
    frame.loc[(frame["site"] == "Zebra") & (frame.index % 60 >= 40), "score"] *= 10
    bench.configure(checks={"raters": RATERS | {"time": "day", "within": "site"}})
    bench.run(frame)
    assert bench.finding("site Zebra")["measure"] == "step"
    withhold(bench, "site", checks={})
    bench.run()
    assert shown(bench, "Zebra") == []


def test_findings_that_never_showed_the_column_stay_as_they_are(bench):
    bench.run(export())
    bench.configure(checks={})
    bench.run()
    old = bench.query("FROM findings")
    withhold(bench, "name")
    bench.run()
    assert bench.query("FROM findings").equals(old)


def test_dagster_loses_the_earlier_runs_once_and_keeps_the_running_one(bench, capsys):
    bench.configure(checks={"odd": ODD})
    bench.export(export())
    assert bench.command("run", bench.path) == 0
    assert "dagster/history/event_log.db" in holders(bench.out, "PID0011")
    withhold(bench, "pid")
    for times in (1, 0):
        capsys.readouterr()
        assert bench.command("run", bench.path) == 0
        assert capsys.readouterr().out.count("deleted from Dagster") == times
        assert shown(bench, "PID0011") == []
    with dg.DagsterInstance.from_config(str(bench.out / "dagster")) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True, True]
        assert instance.get_latest_materialization_event(dg.AssetKey(["trial", "findings"]))


def test_a_users_own_dagster_is_named_and_left_alone(bench, capsys, monkeypatch):
    (home := bench.folder / "own").mkdir()
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    bench.configure(checks={})
    bench.command("run", bench.path)
    withhold(bench, "age")
    assert bench.command("run", bench.path) == 0
    assert f"in your own Dagster, at {home}" in capsys.readouterr().out
    with dg.DagsterInstance.from_config(str(home)) as instance:
        assert len(instance.get_runs()) == 2
