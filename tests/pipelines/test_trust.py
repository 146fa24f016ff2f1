"""No all clear on data that went unseen, and reviews that stay with what they are about."""

import pandas as pd
import pytest

from tests.workbench import RATERS, visits

pytestmark = pytest.mark.usefixtures("no_plots")
ODD = {"odd": {"kind": "univariate", "column": "score"}}


def with_source(bench, **settings):
    bench.settings["sources"]["visits"] |= settings
    bench.configure()


def with_slip(row=11, value=99.7):
    frame = visits({})
    frame.loc[row, "score"] = value
    return frame


def acknowledge_all(bench):
    ids = bench.query("FROM findings")["finding_id"].tolist()
    assert bench.command("review", *ids, "--acknowledge", "--note", "Seen") == 0
    return ids


def outputs(bench):
    files = [p for p in bench.out.glob("*") if p.suffix == ".html"]
    tables = bench.query("SELECT schema_name, table_name FROM duckdb_tables()").to_numpy()
    dumps = [bench.query(f'FROM {schema}."{table}"').to_csv() for schema, table in tables]
    return "".join([*dumps, *(path.read_text() for path in files)])


def test_an_export_that_shrinks_alerts_and_changes_nothing_until_accepted(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.run()
    acknowledge_all(bench)
    for _ in range(2):
        assert "80 rows, down from 240" in bench.run(visits()[:80]).sources["visits"].verdict
    assert not bench.run(visits()).problems
    assert (bench.finding()["status"], bench.finding()["review"]) == ("new", "acknowledged")
    assert ["down from" in message["message"] for message in inbox.messages] == [False, True]
    assert not bench.run(visits()[:80], accept_shrinkage=True).problems
    assert not bench.run(visits()[:81]).problems
    assert bench.finding()["status"] == "resolved"


def test_an_export_that_shrinks_little_by_little_is_noticed(bench):
    refused = [bool(bench.run(visits()[: 240 - lost]).problems) for lost in (0, 6, 12, 18)]
    assert refused == [False, False, False, True]


def test_an_evaluator_cut_from_a_large_export_keeps_their_finding(bench):
    frame = visits({f"G{i}": 0 for i in range(30)} | {"R3": 12})
    bench.run(frame)
    assert not bench.run(frame[frame["rater"] != "R3"]).problems
    assert bench.finding()["status"] == "new"


def test_a_review_follows_a_participant_whose_key_is_withheld(bench):
    with_source(bench, columns={"pid": {"withhold": True}})
    bench.configure(checks=ODD)
    bench.run(with_slip())
    (reviewed,) = acknowledge_all(bench)
    later = with_slip()
    later.loc[12, "score"] = 5.0
    bench.run(later.drop(index=3))
    found = bench.query("FROM findings ORDER BY value").fillna("")
    assert found[["value", "review"]].to_numpy().tolist() == [[5.0, ""], [99.7, "acknowledged"]]
    assert found["finding_id"][1] == reviewed
    assert "trial.csv, row 12" in found["explanation"][1]
    assert "PID" not in outputs(bench)


def test_without_a_key_a_review_does_not_pass_to_the_next_row(bench):
    bench.configure(sources={"visits": {"path": "trial.csv"}}, checks=ODD)
    bench.run(with_slip())
    acknowledge_all(bench)
    later = with_slip()
    later.loc[12, "score"] = 5.0
    bench.run(later.drop(index=3))
    assert bench.query("FROM findings WHERE value = 5")["review"].isna().tolist() == [True]


@pytest.mark.parametrize("refused", [False, True])
def test_a_column_marked_later_leaves_at_the_next_run(bench, refused):
    frame = with_slip().assign(FullName="Marker")
    bench.configure(checks=ODD)
    bench.run(frame)
    (reviewed,) = acknowledge_all(bench)
    with_source(bench, columns={"fullname": {"withhold": True}, "pid": {"withhold": True}})
    run = bench.run(frame.rename(columns={"FullName": "who", "score": "s"}) if refused else frame)
    assert bool(run.problems) == refused
    assert "Marker" not in outputs(bench)
    assert "PID" not in outputs(bench)
    bench.run(frame.drop(index=0))
    found = bench.query("SELECT finding_id, review FROM findings").to_numpy().tolist()
    assert found == [[reviewed, "acknowledged"]]


def test_another_outcome_is_another_finding(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    frame = visits()
    bench.run(frame.assign(weight=frame["score"] + 20))
    (first,) = acknowledge_all(bench)
    bench.configure(checks={"raters": RATERS | {"outcome": "weight"}})
    bench.run()
    found = bench.query("FROM findings ORDER BY first_seen").fillna("")
    assert found[["status", "review"]].to_numpy().tolist() == [
        ["resolved", "acknowledged"],
        ["new", ""],
    ]
    assert (found["finding_id"][0], len(inbox.messages)) == (first, 2)


def blanked_by_max(bench):
    with_source(bench, columns={"score": {"max": 80}}, max_invalid_share=0.2)
    bench.run(visits({}))
    return visits({"R3": 100})


def covariate_stopped(bench):
    bench.configure(checks={"raters": RATERS | {"covariates": "age"}})
    frame = visits({})
    bench.run(frame)
    return frame.assign(age=frame["age"].mask(frame.index % 3 == 0))


def renamed_in_the_newest_file(bench):
    bench.run(visits({}))
    newest = visits({})[::20].rename(columns={"score": "result"})
    newest.assign(pid=newest["pid"] + "b").to_csv(bench.folder / "trial_2.csv", index=False)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (blanked_by_max, "30 rows of R3 could not be checked, most often because score is above"),
        (covariate_stopped, "80 of 240 rows could not be checked, most often because age is empty"),
        (renamed_in_the_newest_file, "the column score is missing from trial_2.csv"),
    ],
)
def test_a_check_that_lost_rows_is_no_all_clear_and_alerts_once(bench, inbox, spoil, said):
    bench.configure(alerts=[{"url": inbox.url}])
    check = bench.run(spoil(bench)).checks["raters"]
    assert check.state == "incomplete"
    assert said in check.verdict
    bench.run()
    assert [said in message["message"] for message in inbox.messages] == [True]
    assert check.row_account in (bench.out / "trial.html").read_text()


def test_a_form_that_is_rightly_empty_pages_no_one(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    frame = visits({})
    others = [frame.assign(pid=frame["pid"] + event, score=None) for event in "abc"]
    check = bench.run(pd.concat([frame, *others])).checks["raters"]
    assert (check.state, inbox.messages) == ("passed", [])
    assert check.row_account.startswith("240 of 960 rows assessed. Left out: 720 because score is")


@pytest.mark.parametrize("whose", ["R3", "trial_2.csv"])
def test_rows_that_the_source_sets_aside_are_no_all_clear(bench, whose):
    frame = visits({f"G{i}": 0 for i in range(6)} | {"R3": 12})
    bench.run(frame)
    own = frame["rater"] == "R3"
    frame = frame.assign(pid=frame["pid"].mask(own))
    bench.export(frame if whose == "R3" else frame[~own])
    if whose != "R3":
        frame[own].to_csv(bench.folder / whose, index=False)
    check = bench.run().checks["raters"]
    assert f"30 of the 30 rows of {whose} were set aside" in check.loss
    assert bench.finding()["status"] == "new"


def test_values_that_vanish_are_no_all_clear_until_accepted(bench, inbox):
    lenient = {"odd": ODD["odd"] | {"tolerated_share": 1}}
    bench.configure(checks=lenient, alerts=[{"url": inbox.url}])
    frame = with_slip()
    bench.run(frame)
    for first in (100, 101):
        run = bench.run(frame.assign(score=frame["score"].where(frame.index >= first)))
        assert (run.checks["odd"].state, bench.finding("PID0011")["status"]) == (
            "incomplete",
            "new",
        )
    assert ["140 rows, down from 240" in message["message"] for message in inbox.messages] == [True]
    assert bench.run(accept_shrinkage=True).checks["odd"].state == "passed"
    assert bench.finding("PID0011")["status"] == "resolved"
    assert not bench.run().checks["odd"].is_new


def test_a_fixed_record_returns_only_with_a_later_export(bench):
    bench.configure(checks=ODD)
    bench.run(with_slip())
    bench.command("review", bench.finding("PID0011")["finding_id"], "--fixed", "2025-01-01")
    bench.configure(checks={"odd": ODD["odd"] | {"tolerated_share": 0.2}})
    bench.run()
    assert bench.finding("PID0011")["review"] == "fixed"
    bench.run(with_slip().drop(index=0))
    assert bench.finding("PID0011")["status"] == "escalated"


def test_records_follow_a_source_that_is_renamed(bench):
    bench.configure(checks=ODD)
    bench.run(with_slip())
    bench.configure(sources={"exams": bench.settings["sources"]["visits"]})
    bench.run()
    assert bench.query("FROM finding_records")["source"].tolist() == ["exams"]


@pytest.mark.parametrize("refused", [False, True])
def test_a_group_marked_later_leaves_and_keeps_its_reviews(bench, inbox, refused):
    checks = {"raters": RATERS | {"by": "town"}, "odd": ODD["odd"] | {"by": "town"}}
    bench.configure(checks=checks, alerts=[{"url": inbox.url}])
    frame = visits().assign(town=["Marker", "Marker Bay"] * 120)
    frame.loc[11, "score"] = 300
    bench.run(frame)
    ids = acknowledge_all(bench)
    with_source(bench, columns={"town": {"withhold": True}})
    assert not bench.run(frame[:50] if refused else frame).failure
    assert "Marker" not in outputs(bench)
    bench.run(frame)
    found = bench.query("FROM findings WHERE status != 'resolved' AND review IS NOT NULL")
    assert sorted(found["finding_id"]) == sorted(ids)


def test_a_joined_column_marked_later_leaves_though_the_export_is_refused(bench):
    frame = visits().assign(name="own")
    people = pd.DataFrame({"id": frame["pid"], "name": "Marker"})
    people.to_csv(bench.folder / "people.csv", index=False)
    with_source(bench, join={"source": "people", "key": "pid", "source_key": "id"})
    bench.settings["sources"]["people"] = {"path": "people.csv"}
    bench.configure()
    bench.run(frame)
    bench.settings["sources"]["people"]["columns"] = {c: {"withhold": True} for c in people}
    bench.configure()
    for _ in range(2):
        assert bench.run(frame[:50]).problems
        assert "Marker" not in outputs(bench)
        assert "PID" not in outputs(bench)


def test_rows_without_a_cluster_are_checked(bench):
    bench.configure(checks={"raters": RATERS | {"cluster": "village"}})
    frame = visits().assign(village=lambda rows: (rows.index // 3).where(rows.index % 3 > 0))
    check = bench.run(frame).checks["raters"]
    assert (check.rows.assessed, check.loss) == (240, None)
    assert check.open_findings["subject"].tolist() == ["R3"]
