import hashlib
import json

import pandas as pd
import pytest

from tests.workbench import RATERS, Workbench, visits

pytestmark = pytest.mark.usefixtures("no_report")
SUSPECT = {"R3": 2.6}


def test_a_finding_from_first_sight_to_resolution_and_back(bench):
    seen = []
    for shifts in (SUSPECT, {"R3": 2.7}, {"R3": 12}, {}, {"R3": 12}):
        bench.run(visits(shifts))
        seen.append(bench.finding())
    assert [(found["status"], found["level"]) for found in seen] == [
        ("new", "suspect"),
        ("continuing", "suspect"),
        ("escalated", "confirmed"),
        ("resolved", "confirmed"),
        ("new", "confirmed"),
    ]
    assert len({(found["finding_id"], found["first_seen"]) for found in seen}) == 1
    assert seen[1]["last_seen"] < seen[2]["last_seen"] == seen[3]["last_seen"]
    assert [pd.notna(found["resolved_at"]) for found in seen] == [False] * 3 + [True, False]
    events = bench.query("FROM history.events")["event"].tolist()
    assert events == ["new", "escalated", "resolved", "new"]
    scores = bench.query("FROM history.scores WHERE subject = 'R3' ORDER BY run_at")
    assert scores["value"].tolist() == pytest.approx([2.6, 2.7, 12, 0, 12])


@pytest.mark.report
def test_unchanged_data_add_no_history(bench):
    names = ["findings", "history.events", "history.scores", "history.checks", "raters_outliers"]
    bench.run()
    before = [bench.query(f"FROM {name}").to_csv() for name in names]
    bench.run(visits())
    assert [bench.query(f"FROM {name}").to_csv() for name in names] == before
    assert bench.query("FROM history.runs")["changed"].tolist() == [True, False]
    assert len(list(bench.out.glob("reports/trial/*.html"))) == 1


def test_a_run_records_inputs_settings_and_version_but_no_url(bench, inbox):
    bench.configure(alerts=[{"url": f"{inbox.url}/hunter2"}])
    bench.run()
    (run,) = bench.query("FROM history.runs JOIN history.inputs USING (run_id)").to_dict("records")
    assert run["sha256"] == hashlib.sha256(bench.csv.read_bytes()).hexdigest()
    assert json.loads(run["settings"])["checks"]["raters"]["outcome"] == "score"
    assert run["product_version"][0].isdigit()
    assert not any(
        b"hunter2" in path.read_bytes() for path in bench.out.rglob("*.*") if path.is_file()
    )


def test_an_evaluator_who_cannot_be_assessed_keeps_their_finding(bench):
    bench.run(visits({"R3": 12, "R5": -12}))
    frame = visits({})
    run = bench.run(frame.drop(frame.index[frame["rater"] == "R3"][2:]), accept_shrinkage=True)
    assert (bench.finding("R3")["status"], bench.finding("R5")["status"]) == ("new", "resolved")
    assert run.checks["raters"].state == "failed"


def test_a_removed_check_takes_its_tables_and_closes_its_findings(bench):
    bench.run()
    bench.configure(checks={})
    bench.run()
    assert bench.finding()["status"] == "resolved"
    assert bench.query("FROM history.events")["event"].tolist() == ["new", "check removed"]
    assert "raters_scores" not in bench.query("SHOW TABLES")["name"].tolist()
    bench.configure(checks={"raters": RATERS})
    bench.run()
    assert bench.finding()["status"] == "new"


def test_tables_exist_with_their_columns_when_empty(bench):
    bench.run(visits({}))
    for name in ("findings", "raters_outliers"):
        described = bench.query(f"DESCRIBE {name}").set_index("column_name")["column_type"]
        assert (described["occasion"], described["value"]) == ("VARCHAR", "DOUBLE")
        assert bench.query(f"FROM {name}").empty


def test_reviews_are_appended_with_who_when_and_why(bench, capsys):
    bench.run()
    finding_id = bench.finding()["finding_id"]
    assert bench.command("review", finding_id, "--acknowledge", "--note", "Asked the site") == 0
    assert bench.run().checks["raters"].state == "failed"
    assert (
        bench.command("review", finding_id, "--dismiss", "--by", "manager", "--note", "Known") == 0
    )
    reviews = bench.query("FROM history.reviews ORDER BY review_id")
    assert reviews[["review", "review_note"]].to_numpy().tolist() == [
        ["acknowledged", "Asked the site"],
        ["dismissed", "Known"],
    ]
    assert reviews["reviewed_at"].is_monotonic_increasing
    capsys.readouterr()
    bench.command("findings")
    assert finding_id not in capsys.readouterr().out
    bench.command("findings", "--all", "--check", "raters")
    assert "dismissed by manager" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("dismissed_at", "later", "returns"),
    [(12, [13], False), (12, [0, 12], False), (12, [14, 16], True), (12, [-12], True)],
)
def test_a_dismissed_finding_returns_only_on_a_material_change(bench, dismissed_at, later, returns):
    bench.run(visits({"R3": dismissed_at}))
    bench.command("review", bench.finding()["finding_id"], "--dismiss")
    for shift in later:
        run = bench.run(visits({"R3": shift}))
    assert run.checks["raters"].state == ("failed" if returns else "passed")
    assert pd.isna(bench.finding()["review"]) == returns
    assert len(bench.query("FROM history.reviews")) == 1


def test_a_dismissed_suspect_returns_when_confirmed(bench):
    bench.run(visits(SUSPECT))
    bench.command("review", bench.finding()["finding_id"], "--dismiss")
    assert bench.run(visits(SUSPECT, each=300)).checks["raters"].state == "failed"


def test_fail_on_findings_heeds_dismissals(bench):
    assert bench.command("run", bench.path, "--fail-on-findings") == 3
    bench.command("review", bench.finding()["finding_id"], "--dismiss")
    assert bench.command("run", bench.path, "--fail-on-findings") == 0


def test_a_review_must_name_one_finding(bench, capsys):
    assert bench.command("findings") == 2
    twin = Workbench(bench.folder, "twin")
    bench.run()
    twin.run()
    finding_id = bench.finding()["finding_id"]
    assert bench.command("review", "f000", "--dismiss") == 2
    assert bench.command("review", finding_id, "--dismiss") == 2
    assert "several studies (trial, twin)" in capsys.readouterr().err
    assert bench.command("review", finding_id, "--dismiss", "--study", "twin") == 0
    assert [len(each.query("FROM history.reviews")) for each in (bench, twin)] == [0, 1]


def test_an_empty_list_says_when_it_is_no_all_clear(bench, capsys):
    bench.run(visits().assign(rater="R1"))
    bench.csv.unlink()
    bench.run()
    bench.command("findings")
    printed = capsys.readouterr().out
    assert "raters: Not assessed" in printed
    assert "the last run did not check everything" in printed
