"""Breaches and missed visits from run to run: reviews, alerts, the report and privacy."""

import os
from datetime import date

import pandas as pd
import pandera.pandas as pa
import pytest

from studyqc.pipelines import source_schema
from studyqc.pipelines.run import examining
from tests.desk_client import open_desk
from tests.pipelines.test_sheets import workbooks
from tests.pipelines.test_withheld_later import shown, withhold
from tests.workbench import visits

pytestmark = pytest.mark.usefixtures("no_report")


def stays():
    frame = visits({})[:60].assign(admitted="13.03.2025", discharged="20.03.2025")
    frame.loc[7, "discharged"] = "02.03.2025"
    return frame


def with_rules(bench, rules=None, **more):
    rules = {"stay": "discharged >= admitted"} if rules is None else rules
    bench.configure(checks={"logic": {"kind": "rules", "rules": rules, **more}})


def still_open(run):
    return run.checks["logic"].open_findings[["subject", "measure"]].to_numpy().tolist()


def test_a_breach_is_alerted_as_a_count_and_returns_only_when_its_values_change(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    with_rules(bench)
    run = bench.run(frame := stays())
    assert (still_open(run), run.sources["visits"].violation_count) == ([["PID0007", "stay"]], 0)
    records = bench.query('SELECT key, "column", value FROM finding_records').to_numpy().tolist()
    assert records == [
        ["PID0007", "discharged", "02.03.2025"],
        ["PID0007", "admitted", "13.03.2025"],
    ]
    (alert,) = inbox.messages
    assert "1 open finding" in alert["message"]
    assert "PID" not in alert["message"]
    bench.command("review", bench.finding("PID0007")["finding_id"], "--dismiss", "--note", "True")
    saved_again = frame[::-1].assign(age=40).replace("02.03.2025", "2.3.2025")
    assert (still_open(bench.run(saved_again)), len(inbox.messages)) == ([], 1)
    assert len(still_open(bench.run(frame.replace("02.03.2025", "01.03.2025")))) == 1
    assert len(inbox.messages) == 2


def test_a_corrected_breach_closes_though_another_rule_decides_nothing(bench):
    with_rules(bench, {"stay": "discharged >= admitted", "later": "died > admitted"})
    bench.run(stays().assign(died=None))
    run = bench.run(stays().assign(died=None, discharged="20.03.2025"))
    assert (still_open(run), run.checks["logic"].state) == ([], "incomplete")


def test_a_rule_changes_nothing_of_how_its_columns_are_read(bench):
    frame = stays().assign(age=["unknown"] * 20 + [50] * 40)
    bench.configure(checks={})
    bench.run(frame)
    before = bench.query("FROM visits")
    with_rules(bench, {"adult": "age >= 18"})
    assert not bench.run().data_problems
    pd.testing.assert_frame_equal(bench.query("FROM visits"), before)


@pytest.mark.parametrize("more", [{}, {"where": {"rater": "R0"}}])
def test_violations_are_findings_and_a_site_is_asked_once(bench, more):
    frame = stays().astype({"age": object})
    frame.loc[[3, 4], "age"] = "old", 400
    frame.loc[[10, 20], "pid"] = "PID0011", None
    bench.settings["sources"]["visits"]["columns"] = {"age": {"max": 110}}
    with_rules(bench, {"aged": "filled(age)"}, **more)
    run = bench.run(frame)
    assert still_open(run) == [
        [s, "invalid"] for s in ("PID0003", "PID0004", "PID0011", "(no key)")
    ]
    assert (
        "age is above the maximum of 110. Here it is 400."
        in bench.finding("PID0004")["explanation"]
    )
    assert bench.query("FROM finding_records")["row"].tolist() == [5, 6, 12, 13, 22]
    bench.command("review", bench.finding("PID0004")["finding_id"], "--dismiss", "--note", "So")
    assert sorted(map(int, workbooks(bench, "rater")["trial_R0.xlsx"]["Row"])) == [5, 12, 13, 22]


def test_a_rule_reaches_another_source_through_a_join(bench):
    people = stays()[["pid"]].assign(born=["2026-01-01"] + ["1970-01-01"] * 59)
    people.to_csv(bench.folder / "people.csv", index=False)
    bench.settings["sources"]["visits"]["join"] = {"source": "people", "key": "pid"}
    bench.settings["sources"]["people"] = {
        "path": "people.csv",
        "columns": {"born": {"withhold": True}},
    }
    with_rules(bench, {"born": "born < admitted"}, source="visits")
    assert still_open(bench.run(stays())) == [["PID0000", "born"]]
    assert shown(bench, "2026-01-01") == []


def test_a_rule_on_today_is_judged_again_on_unchanged_data(bench, monkeypatch):
    with_rules(bench, {"not_ahead": "discharged <= today"})
    for day, breaches, is_new in [(19, 59, True), (19, 59, False), (20, 0, True)]:
        monkeypatch.setattr(examining, "local_today", lambda zone, day=day: date(2025, 3, day))
        run = bench.run(stays())
        assert (len(still_open(run)), run.checks["logic"].is_new) == (breaches, is_new)


@pytest.mark.report
def test_a_rule_that_many_break_is_one_entry(bench):
    with_rules(bench, {"stay": "discharged >= admitted", "young": "age < 30"})
    report = bench.run(stays()).report.read_text()
    assert (report.count("<article"), report.count("And 57 more findings")) == (2, 1)
    assert "60 participants or records" in report
    with open_desk(bench.out) as desk:
        assert desk.text().count("<article") == 2
        assert "rule=young" in desk.text()
        assert desk.text(rule="young", page=3).count("<article") == 10
        own = desk.text("/studies/trial/participant", name="PID0007")
        assert "rule young" in own


SECRETS = ("Zebra", "02.03.2025", "2025-03-02", "PID00")
PRIVATE = {
    "stay": "discharged >= admitted",
    "one": {"unique": "name"},
    "id": "pid != 'x' and length(name) > 6",
}


def private_stays():
    frame = stays().assign(name=[f"Zebra{n % 59}" for n in range(60)])
    frame.loc[30, "pid"], frame.loc[40, "discharged"] = "PID0031", "Zebra"
    return frame


def test_no_withheld_value_appears_in_a_breach_and_a_change_of_one_ends_a_review(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url, "details": True}])
    with_rules(bench, PRIVATE)
    withhold(bench, "pid", "name", "discharged")
    found = bench.run(private_stays()).checks["logic"].open_findings
    assert set(found["measure"]) == {"stay", "one", "id", "invalid"}
    workbooks(bench, "rater")
    assert not any(shown(bench, secret) for secret in SECRETS)
    assert not any(secret in inbox.messages[0]["message"] for secret in SECRETS)
    (stay,) = found.query("measure == 'stay'")["finding_id"]
    bench.command("review", stay, "--dismiss", "--note", "True")
    run = bench.run(private_stays().replace("02.03.2025", "01.03.2025"))
    assert run.recorded.ids("returned") == {stay}


@pytest.mark.parametrize("today", ["corrected", "refused", "removed"])
def test_an_old_breach_loses_a_value_that_is_withheld_later(bench, today):
    with_rules(bench, PRIVATE)
    bench.run(private_stays())
    assert shown(bench, "Zebra")
    withhold(bench, "pid", "name", "discharged")
    if today == "removed":
        bench.configure(checks={})
    sound = stays().assign(name="Zebra" + stays()["pid"], discharged="20.03.2025")
    bench.run(sound[:5] if today == "refused" else sound)
    assert not any(shown(bench, secret) for secret in SECRETS)


def test_a_changed_file_of_rules_is_applied_to_unchanged_data(bench):
    with_rules(bench, {}, schema="schema.yaml")
    for limit, breaches in ((100, 0), (0, 60)):
        schema = pa.DataFrameSchema({"age": pa.Column(int, pa.Check.le(limit))})
        schema.to_yaml(bench.folder / "schema.yaml")
        assert len(still_open(bench.run(stays()))) == breaches


def test_a_sources_rules_can_be_had_as_a_pandera_schema(bench):
    bench.settings["sources"]["visits"]["columns"] = {"age": {"max": 110}}
    bench.configure()
    bench.run(stays())
    schema, table = source_schema(bench.path), bench.query("FROM visits")
    schema.validate(table)
    with pytest.raises(pa.errors.SchemaErrors) as failed:
        schema.validate(table.assign(age=400, pid="one"), lazy=True)
    assert set(failed.value.failure_cases["column"]) == {"age", "pid"}


def test_a_visit_is_overdue_as_of_the_exports_date_and_a_review_outlasts_the_waiting(bench):
    schedule = {"participant": "pid", "visit": "event", "time": "admitted", "anchor": "first"}
    schedule["visits"] = {"second": {"day": 10, "window": 2}}
    bench.configure(checks={"logic": {"kind": "visits", **schedule}})
    bench.export(stays()[:1].assign(event="first"))

    def saved_on(day):
        os.utime(bench.csv, (0, pd.Timestamp(f"2025-03-{day} 12:00").timestamp()))
        return still_open(bench.run())

    assert saved_on(25) == []
    assert bench.command("export") == 0
    due = pd.read_csv(bench.out / "export/trial_logic_due.csv")
    assert due.to_numpy().tolist() == [
        ["PID0000", "second", "window open", "2025-03-21", "2025-03-25"]
    ]
    assert saved_on(26) == [["PID0000", "overdue"]]
    bench.command("review", bench.finding("PID0000")["finding_id"], "--dismiss", "--note", "Away")
    assert saved_on(31) == []


@pytest.mark.report
def test_a_pattern_and_a_schema_see_a_number_as_it_is_written(bench):
    columns = {"icd": pa.Column(str, pa.Check.str_length(6, 6)), "ok": pa.Column(bool)}
    pa.DataFrameSchema(columns).to_yaml(bench.folder / "s.yaml")
    rules = {"icd": r"matches(icd, '\d{3}[.]\d\d')", "zip": "length(zip) == 5"}
    with_rules(bench, rules, schema="s.yaml")
    run = bench.run(stays().assign(icd="250.10", zip="12345.0", ok=True))
    assert run.checks["logic"].state == "passed"


def test_a_visit_whose_rows_were_set_aside_is_not_overdue(bench):
    schedule = {"participant": "rater", "visit": "event", "time": "admitted", "anchor": "first"}
    bench.configure(
        checks={"logic": {"kind": "visits", "visits": {"next": {"day": 1}}, **schedule}}
    )
    frame = stays().assign(event=["next"] * 2 + ["first"] * 58).replace("PID0001", "PID0000")
    assert still_open(bench.run(frame)) == [["R1", "overdue"]]
