"""Erasing a participant who has withdrawn."""

import shutil
import zipfile

import duckdb
import pandas as pd
import pytest

from studyqc.assets.sources.servers import redcap
from tests.servers import TOKEN, FakeRedcap
from tests.workbench import RATERS, visits

ODD = {"kind": "univariate", "column": "score", "passes": 3, "tolerated_share": 0}
GONE, MARKER = "PID0011", "Zebrafinch"


def export():
    frame = visits().assign(visit=1, remark="none")
    frame.loc[11, ["score", "remark"]] = 987.6, MARKER
    frame.loc[12, "score"] = -500
    return frame.assign(age=frame["age"].astype(str).mask(frame.index == 11, MARKER))


def holders(folder, *texts):
    """The files with one of the texts in their bytes, or, where they are packed, in their cells."""
    found = []
    for path in (path for path in folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                content += b"".join(map(book.read, book.namelist()))
        if path.suffix == ".duckdb":
            with duckdb.connect(path, read_only=True) as connection:
                for table in connection.sql(
                    "SELECT schema_name, table_name FROM duckdb_tables()"
                ).fetchall():
                    content += repr(
                        connection.sql('FROM {}."{}"'.format(*table)).fetchall()
                    ).encode()
        if any(text.encode() in content for text in texts):
            found.append(str(path.relative_to(folder)))
    return found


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
    assert bench.command("forget", bench.path, GONE, "--yes", "--column", "pid") == 0
    assert holders(bench.out, GONE, MARKER, "987.6") == []
    assert bench.query("FROM findings WHERE value = -500")["review"].tolist() == ["acknowledged"]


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
    assert bench.command("forget", bench.path, 17, "--yes") == 0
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
