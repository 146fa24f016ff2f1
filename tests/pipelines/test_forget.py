"""Erasing a participant who has withdrawn."""

import shutil

import pandas as pd
import pytest

from studyqc.assets.privacy.mentions import Mentions
from studyqc.assets.sources.servers import redcap
from tests.servers import TOKEN, FakeRedcap
from tests.workbench import RATERS, holders, visits

ODD = {"kind": "univariate", "column": "score", "passes": 3, "tolerated_share": 0}
GONE, MARKER = "PID0011", "Zebrafinch"


def export():
    frame = visits().assign(visit=1, remark="none")
    frame.loc[11, ["score", "remark"]] = 987.6, MARKER
    frame.loc[12, "score"] = -500
    return frame.assign(age=frame["age"].astype(str).mask(frame.index == 11, MARKER))


def test_nothing_of_a_participant_is_left_and_other_reviews_stay(bench, inbox, capsys):
    bench.settings["sources"]["visits"]["columns"] = {"age": {"type": "number"}}
    bench.configure(
        checks={"raters": RATERS, "odd": ODD}, alerts=[{"url": inbox.url, "details": True}]
    )
    bench.export(export())
    assert bench.command("run", bench.path) == 0
    ids = bench.query("FROM findings")["finding_id"]
    bench.command("review", *ids, "--acknowledge", "--note", f"Like {GONE}.")
    bench.command("export")
    assert {name.split("/")[0] for name in holders(bench.out, GONE)} >= {
        *("private", "reports", "dagster", "export", "trial.duckdb", "trial.html")
    }
    assert bench.command("forget", bench.path, GONE) == 2
    assert "Add --yes" in capsys.readouterr().err
    assert bench.command("forget", bench.path, GONE.lower(), "--yes", "--by", "manager") == 0
    assert "trial*.csv" in capsys.readouterr().out
    assert holders(bench.out, GONE, MARKER, "987.6") == []
    assert bench.command("run", bench.path) == 0
    assert holders(bench.out, GONE, MARKER, "987.6") == []
    assert bench.finding()["review_note"] == "Like [erased]."
    assert set(bench.query("FROM findings WHERE subject = 'PID0012'")["review"]) == {"acknowledged"}
    log = bench.query('SELECT erased_by, "rows" FROM history.erasures')
    assert log.to_numpy().tolist() == [["manager", 1]]


@pytest.mark.parametrize(
    "source",
    [
        {"key": "pid"},
        {"key": ["pid", "visit"]},
        {"key": "pid", "columns": {"pid": {"withhold": True}}},
        {"key": ["pid", "visit"], "columns": {"pid": {"withhold": True}}},
        {},
    ],
)
def test_a_participant_who_has_already_left_the_export(bench, source, no_plots):
    bench.configure(sources={"visits": {"path": "trial.csv", **source}}, checks={"odd": ODD})
    frame = export().iloc[[*range(12, 240), *range(12)]]
    bench.run(frame)
    bench.command("review", *bench.query("FROM findings")["finding_id"], "--acknowledge")
    bench.run(frame[frame["pid"] != GONE])
    command = ["forget", bench.path, GONE, "--yes", "--column", "pid"]
    if not source or (len(source) == 2 and source["key"] != "pid"):
        # No finding can be traced to them, so a misspelling would look the same.
        assert bench.command(*command) == 1
        command.append("--absent")
    assert bench.command(*command) == 0
    assert holders(bench.out, GONE, MARKER, "987.6") == []
    assert bench.query("FROM findings WHERE value = -500")["review"].tolist() == ["acknowledged"]


@pytest.mark.parametrize("has_left", [False, True])
@pytest.mark.parametrize("change", ["kind", "key", "other key", "subject"])
def test_findings_from_earlier_settings(bench, no_plots, change, has_left):
    frame = export().assign(tube=lambda f: "T" + f["pid"].str[3:] + "x")
    key = {"key": ["pid", "visit"], "other key": "tube"}.get(change, "pid")
    odd = ODD | {"subject": "tube"} if change == "subject" else ODD
    source = {"path": "trial.csv", "key": "pid"}
    bench.configure(sources={"visits": source | {"key": key}}, checks={"odd": odd, "r": RATERS})
    bench.run(frame)
    bench.command("review", *bench.query("FROM findings")["finding_id"], "--acknowledge")
    kept = set(bench.query("FROM findings WHERE subject NOT LIKE '%0011%'")["finding_id"])
    assert len(kept) == 3  # rater R3's, and two on the next participant
    odd = RATERS | {"outcome": "age", "participant": "pid"} if change == "kind" else ODD
    bench.configure(sources={"visits": source}, checks={"odd": odd, "r": RATERS})
    frame = frame.assign(age=visits()["age"])
    assert not bench.run(frame[frame["pid"] != GONE] if has_left else frame).problems
    assert bench.command("forget", bench.path, GONE, "--yes", "--absent") == 0
    # Once the row has left, nothing says whose its tube was.
    tube = [] if has_left and change == "other key" else ["T0011x"]
    assert holders(bench.out, GONE, "987.6", *tube) == []
    assert set(bench.query("FROM findings WHERE review = 'acknowledged'")["finding_id"]) >= kept


@pytest.mark.parametrize("source", [{"key": "pid"}, {"key": "tube"}, {}])
@pytest.mark.parametrize("namesake", [False, True])
def test_findings_that_another_column_names(bench, no_plots, source, namesake):
    frame = export().assign(tube=range(240), name=lambda f: "N" + f.index.astype(str))
    frame.loc[[11, 12] if namesake else 11, "name"] = "Wren"
    checks = {"odd": ODD | {"subject": "name"}}
    bench.configure(sources={"visits": {"path": "trial.csv", **source}}, checks=checks)
    bench.run(frame)
    bench.command("review", *bench.query("FROM findings")["finding_id"], "--acknowledge")
    assert bench.command("forget", bench.path, GONE, "--yes", "--column", "pid") == 0
    assert holders(bench.out, GONE, "987.6", *[] if namesake else ["Wren"]) == []
    assert "acknowledged" in set(bench.query("FROM findings WHERE value = -500")["review"])


def joined_study(bench, checks):
    """People and visits both count from 1 in a column `id`. Visit 17 is not person 17's."""
    people = pd.DataFrame({"id": range(1, 61), "town": "Leeds"})
    people.assign(town=people["town"].mask(people["id"] == 17, MARKER)).to_csv(
        bench.folder / "people.csv", index=False
    )
    frame = visits({}).drop(columns="pid").assign(id=range(1, 241))
    frame["person"] = 60 - frame.index // 4
    frame.loc[frame["id"] == 173, "score"] = 987.6  # of person 17
    frame.loc[frame["id"] == 17, "score"] = -500
    join = {"source": "people", "key": "person", "source_key": "id"}
    sources = {
        "people": {"path": "people.csv", "key": "id"},
        "visits": {"path": "trial.csv", "key": "id", "join": join},
    }
    bench.configure(sources=sources, checks=checks)
    assert not bench.run(frame).problems


@pytest.mark.parametrize("column", [None, "person", "people.id"])
def test_participant_17_is_not_visit_17(bench, no_plots, capsys, column):
    named = {} if column else {"raters": RATERS | {"participant": "person"}}
    joined_study(bench, {"odd": ODD | {"source": "visits"}} | named)
    if column:
        for unclear in ([], ["--column", "id"]):
            assert bench.command("forget", bench.path, 17, "--yes", *unclear) == 2
            assert "--column people.id or --column visits.id" in capsys.readouterr().err
    assert (
        bench.command("forget", bench.path, 17, "--yes", *["--column", column] * bool(column)) == 0
    )
    assert holders(bench.out, MARKER, "987.6") == []
    assert len(bench.query("FROM visits")) == 236
    assert len(bench.query("FROM findings WHERE value = -500")) == 1


def test_the_finding_of_a_participant_with_the_number_of_an_erased_row_stays(bench, no_plots):
    frame = visits({}).assign(pid=range(240), person=range(239, -1, -1))
    frame.loc[frame["person"] == 17, "score"] = 987.6
    bench.configure(checks={"raters": RATERS | {"participant": "person"}})
    bench.run(frame)
    bench.command("review", bench.finding("17")["finding_id"], "--acknowledge")
    assert bench.command("forget", bench.path, frame["person"][17], "--yes") == 0
    assert bench.finding("17")["review"] == "acknowledged"


def test_rows_that_name_a_participant_only_through_a_join(bench, no_plots):
    frame = export().assign(tube=lambda f: "T" + f.index.astype(str))
    frame[["tube", "pid"]].to_csv(bench.folder / "tubes.csv", index=False)
    sources = {
        "tubes": {"path": "tubes.csv", "key": "tube"},
        "visits": {"path": "trial.csv", "join": {"source": "tubes", "key": "tube"}},
    }
    bench.configure(sources=sources, checks={"raters": RATERS | {"participant": "pid"}})
    bench.run(frame.drop(columns="pid"))
    assert bench.command("forget", bench.path, GONE, "--yes") == 0
    assert holders(bench.out, GONE, MARKER, "987.6") == []


@pytest.mark.parametrize(("kind", "left"), [("integer", 0), ("id", 1)])
def test_leading_zeros_count_as_they_do_in_the_checks(bench, no_plots, kind, left):
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"type": kind}}
    bench.configure(checks={})
    bench.run(visits().assign(pid=[f"{i:03}" for i in range(240)]))
    assert bench.command("forget", bench.path, 17, "--yes") == left
    assert len(bench.query("FROM visits_raw WHERE pid = '017'")) == left


def test_an_erasure_outlasts_new_names_and_the_loss_of_the_store(bench, no_plots):
    bench.configure(checks={"odd": ODD})
    bench.run(export())
    assert bench.command("forget", bench.path, GONE, "--yes") == 0
    shutil.rmtree(bench.out / "private")
    assert bench.command("recover") == 0
    for source, column in (("visits", "person"), ("exams", "pid")):
        bench.configure(sources={source: {"path": "trial.csv", "key": column}})
        run = bench.run(export().rename(columns={"pid": column}))
        assert "1 row of participants who were erased" in run.sources[source].warnings[0]
        assert holders(bench.out, GONE, MARKER, "987.6") == []


def test_a_pulled_project_with_events_and_repeats(bench, no_plots, monkeypatch):
    monkeypatch.setattr(redcap, "PAUSE", 0)
    frame = visits({})
    frame.loc[[66, 70], "score"] = 987.6, -500
    place = frame.index % 4
    frame = frame.assign(
        pid=frame.index // 4 + 1,
        redcap_event_name=["baseline_arm_1", *["later_arm_1"] * 3] * 60,
        redcap_repeat_instrument=[None, None, "visit", "visit"] * 60,
        redcap_repeat_instance=pd.Series(place - 1, dtype="Int64").where(place > 1),
    )
    with FakeRedcap(frame) as server:
        source = {"redcap": server.settings | {"token": TOKEN}}
        bench.configure(sources={"visits": source}, checks={"odd": ODD})
        assert not bench.run().problems
        bench.command("review", *bench.query("FROM findings")["finding_id"], "--acknowledge")
        bench.command("export", "--by", "rater")
        for _ in range(2):
            assert bench.command("forget", bench.path, 17, "--yes") == 0
            assert holders(bench.out, "987.6") == ["private/trial/sources/visits/redcap.csv"]
    assert len(bench.query("FROM visits")) == 236
    assert bench.query("FROM findings WHERE value = -500")["review"].tolist() == ["acknowledged"]


def test_a_participant_is_recognised_under_a_former_name(bench):
    bench.run(export())
    assert bench.command("forget", bench.path, GONE, "--yes") == 0
    bench.settings["sources"]["visits"] = {
        "path": "trial*.csv",
        "columns": {"person": {"formerly": "pid"}},
    }
    bench.configure()
    bench.run()
    assert len(bench.query("FROM visits")) == len(export()) - 1
    assert holders(bench.out, GONE) == []


@pytest.mark.parametrize(
    ("identifier", "text", "left", "doubtful"),
    [
        ("17", "1-17: rang on 2026-11-17 at 17:30, off by 17.5 kg; see 170", None, False),
        ("17", "on 17/11/2026 and 17.11.2026", None, False),
        ("17", "Twin of 17.", None, True),
        ("17", "Like 16,17", None, True),
        ("100017", "Twin of 100017, who weighs 3.100017", "Twin of X, who weighs 3.100017", False),
        ("p17", "P17 p17/2 (P17) P17-2 P170", "X X/2 (X) P17-2 P170", False),
    ],
)
def test_what_counts_as_a_mention(identifier, text, left, doubtful):
    mentions = Mentions(identifier, ["1-17", "p17-2"])
    assert mentions.erased_from(text) == (left or text).replace("X", "[erased]")
    assert mentions.is_doubtful(text) == doubtful


def test_a_short_number_leaves_a_note_only_when_the_user_says_so(bench, no_plots, capsys):
    bench.configure(checks={"odd": ODD})
    bench.run(export().assign(pid=[*map(str, range(12)), "1-17", *map(str, range(13, 240))]))
    doubtful, other = (bench.finding(subject)["finding_id"] for subject in ("11", "1-17"))
    note = "1-17: rang on 2026-11-17 at 17:30, off by 17.5 kg"
    bench.command("review", other, "--acknowledge", "--note", note)
    bench.command("review", doubtful, "--acknowledge", "--note", "Twin of 17, seen at 17:30")
    capsys.readouterr()
    assert bench.command("forget", bench.path, 17, "--yes") == 0
    said = capsys.readouterr().out
    assert (f"{doubtful}  Twin of 17," in said, other in said) == (True, False)
    assert bench.finding("11")["review_note"] == "Twin of 17, seen at 17:30"
    assert bench.command("forget", bench.path, 17, "--yes", "--in-note", other) == 2
    assert bench.command("forget", bench.path, 17, "--yes", "--in-note", doubtful) == 0
    assert bench.finding("11")["review_note"] == "Twin of [erased], seen at 17:30"
    assert bench.finding("1-17")["review_note"] == note
    assert holders(bench.out, "Twin of 17") == []


@pytest.mark.parametrize("withhold", [False, True])
def test_nothing_is_erased_when_someone_is_not_found(bench, capsys, withhold):
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": withhold}}
    bench.configure(checks={})
    bench.run()
    assert bench.command("forget", bench.path, "pid0012", 17, "--yes") == 1
    said = capsys.readouterr()
    assert "Erased" not in said.out
    assert "Nobody is called 17 " in said.err
    assert "pid0012" not in said.err
    assert ("The nearest: PID0017." in said.err) != withhold
    assert len(bench.query("FROM visits")) == 240
    assert bench.query("FROM history.erasures").empty


def test_someone_who_is_not_in_the_export_can_be_kept_out(bench, capsys):
    bench.configure(checks={})
    bench.run(export().drop(index=11))
    assert bench.command("forget", bench.path, GONE, "--yes", "--absent") == 0
    assert "Erased" not in capsys.readouterr().out
    bench.run(export())
    assert holders(bench.out, GONE, MARKER) == []


@pytest.mark.parametrize("spoil", ["renamed", "renamed in one file", "no key", "column gone"])
def test_an_export_in_which_the_erased_cannot_be_recognised_keeps_no_cell(bench, spoil):
    bench.configure(checks={})
    bench.run(export())
    assert bench.command("forget", bench.path, GONE, "--yes") == 0
    later = export().rename(columns={"pid": "record"})
    if spoil == "renamed in one file":
        later[10:13].to_csv(bench.folder / "trial_2.csv", index=False)
    else:
        bench.export(later.drop(columns="record") if spoil == "column gone" else later)
    if spoil == "no key":
        bench.configure(sources={"visits": {"path": "trial.csv"}})
    assert bench.run().problems
    assert holders(bench.out, GONE, MARKER, "987.6") == []
    if spoil != "column gone":
        bench.settings["sources"]["visits"]["columns"] = {"pid": {"formerly": "record"}}
        bench.configure()
        assert not bench.run().problems
        assert holders(bench.out, GONE, MARKER, "987.6") == []


def test_an_export_with_no_sign_of_the_erased_is_used_under_a_new_header(bench):
    bench.configure(checks={})
    bench.run(export())
    assert bench.command("forget", bench.path, GONE, "--yes") == 0
    bench.configure(sources={"visits": {"path": "trial.csv"}})
    source = bench.run(export().drop(index=11).rename(columns={"pid": "record"})).sources["visits"]
    assert not source.problems
    assert "cannot be recognised" in source.warnings[0]
