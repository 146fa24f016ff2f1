"""The command `studyqc init`: what it prints, its options, awkward files, and servers."""

import os
import pty
import select
import sqlite3
import subprocess
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Join, Source
from studyqc.checks import EvaluatorCheck
from studyqc.pipelines.cli import main
from studyqc.pipelines.study_file.loading import load_study
from tests.central import FakeCentral, recorded
from tests.pipelines.init.helpers import drafted
from tests.pipelines.init.studies import cohort, survey
from tests.servers import PASSWORD, TOKEN, FakeRedcap
from tests.workbench import STUDYQC, published, stopping


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        assert main(["init", *map(str, words)]) == status
        printed = capsys.readouterr()
        return " ".join((printed.out + printed.err).split())

    return call


def simulated(rows=120):
    random = np.random.default_rng(7)
    return pd.DataFrame(
        {
            "Child ID": [f"{number:04d}" for number in range(rows)],
            "Nurse": random.choice(["NA", "BO", "no", "007"], rows),
            "Age (months)": random.integers(6, 60, rows),
            "Größe: cm #1": np.where(np.arange(rows) < 4, -99, random.normal(90, 5, rows).round(1)),
            "null": random.normal(size=rows).round(2),
            "E-mail": [f"{number}@example.org" for number in range(rows)],
        }
    )


def test_awkward_names_stay_text_and_contact_details_are_withheld(tmp_path):
    export = tmp_path / "2024 wave [1].csv"
    simulated().to_csv(export, index=False, sep=";", decimal=",")
    found = drafted(tmp_path, export).run_all()
    assert (found.source.path, found.source.key) == (export.name, ("Child ID",))
    assert found.source.columns["Größe: cm #1"].missing == ("-99",)
    assert found.withheld == {"E-mail"}
    [check] = found.of_kind("evaluator")
    assert (check.outcome, check.covariates) == ("Größe: cm #1", "`Age (months)`")


def test_the_widest_sheet_is_taken(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["Read me"]}).to_excel(book, sheet_name="Notes", index=False)
        simulated().to_excel(book, sheet_name="2024", index=False)
    assert drafted(tmp_path, tmp_path / "book.xlsx").source.sheet == "2024"


@pytest.mark.parametrize(
    "content",
    ["a\n1\n", "id,w\n1,\n1,\n", 'id,day,cost\n1,03/04/2024,"1,234"\n', "name,w\nAnn,UNK\n"],
)
def test_an_export_with_nothing_to_check_says_so(tmp_path, init, content):
    (tmp_path / "a.csv").write_text(content)
    assert "The draft has NO CHECK" in init("a.csv")
    assert list(load_study("study.yaml").checks) == ["logic"]
    assert ("# date_order" in (tmp_path / "study.yaml").read_text()) == ("day" in content)


def test_candidates_are_listed_and_options_settle_them(tmp_path, init):
    frame = simulated().drop(columns="Nurse").assign(qq=["AB", "CD", "EF", "GH", "IJ"] * 24)
    frame.to_csv("a.csv", index=False)
    printed = init("a.csv")
    assert "Who measures not found Who is measured Child ID (120)" in printed
    assert "It could be qq" in printed
    assert "example.org" not in printed
    assert "exists and was left alone" in init("a.csv", "--evaluator", "QQ", status=2)
    assert "Who measures qq (5)" in init("a.csv", "--force", "--evaluator", "QQ")
    assert load_study("study.yaml").checks["qq_profile"].evaluator == ("qq",)


def test_every_role_can_be_named_or_declined(tmp_path):
    frame = cohort()[["person", "staff", "site", "visit", "day", "weight"]]
    roles = drafted(tmp_path, frame, site=["none"], time=["visit"]).roles
    assert (roles.site, roles.time) == (None, "visit")
    found = drafted(tmp_path, frame, evaluator=["none"], participant=["site", "person"])
    assert [(c.kind, c.participant) for c in found.checks] == [("longitudinal", ("site", "person"))]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.csv --evaluator Nurze", "no column 'Nurze'. Did you mean 'Nurse'"),
        ("a.csv --evaluator Nurse --site Nurse", "--evaluator and --site both name 'Nurse'"),
        ("a.csv --time Nurse", "--time: 'Nurse' holds neither numbers nor dates"),
        ("a.csv --output a.csv --force", "a.csv holds your data"),
        ("a.csv --form f", "--form goes only with --odk"),
        ("--odk http://127.0.0.1 --form f", "--odk needs --project"),
        ("--redcap 127.0.0.1/api", "--redcap: write the server's address"),
        ("--sql sqlite://me:hunter2@/a.db --table t", "would put a password in the study file"),
    ],
)
def test_a_bad_call_is_explained_and_writes_nothing(tmp_path, init, words, message):
    simulated().to_csv("a.csv", index=False)
    printed = init(*words.split(), status=2)
    assert message in printed
    assert "hunter2" not in printed
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_init_then_run_publishes_no_identifier(init, no_plots):
    assert "wave.csv: there is no such file" in init("wave.csv", status=1)
    simulated().to_csv("wave.csv", index=False)
    init("wave.csv", "--output", "new/study.yaml")
    assert main(["run", "new/study.yaml", "--out", "out"]) == 0
    with duckdb.connect("out/wave.duckdb", read_only=True) as published:
        for table in ("records", "records_raw"):
            assert published.table(table).shape[0] == 120
            assert "E-mail" not in published.table(table).columns


def test_a_draft_from_redcap(tmp_path, init, monkeypatch):
    frame = cohort().query("visit == 0")[["row", "login", "weight", "given"]]
    frame.columns = ["record_id", "measured_by", "weight", "kin"]
    with FakeRedcap(frame) as server:
        server.identifiers.add("kin")
        monkeypatch.delenv("REDCAP_TOKEN", raising=False)
        assert "REDCAP_TOKEN is not set" in init("--redcap", server.settings["url"], status=1)
        monkeypatch.setenv("REDCAP_TOKEN", TOKEN)
        printed = init("--redcap", server.settings["url"])
        assert "Who measures measured_by (12)" in printed
        assert "Withheld kin" in printed
        assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
        assert TOKEN not in (tmp_path / "study.yaml").read_text()
        assert main(["validate", "study.yaml"]) == 0


def test_a_draft_from_odk_central(tmp_path, init, monkeypatch, shared_data):
    with FakeCentral(*recorded(shared_data, "household")) as server:
        monkeypatch.setenv("ODK_EMAIL", server.settings["email"])
        monkeypatch.setenv("ODK_PASSWORD", PASSWORD)
        form = ("--odk", server.url, "--project", 1, "--form", "visit")
        assert "--evaluator SubmitterName" in init(*form)
        init(*form, "--evaluator", "SubmitterID", "--force")
        source = load_study("study.yaml").sources["records"]
        assert source.odk.form == "visit"
        withheld = {name for name, column in source.columns.items() if column.withhold}
        assert {"loc-plot", "loc-walk", "SubmitterName"} & withheld == {"loc-plot", "loc-walk"}
        assert PASSWORD not in (tmp_path / "study.yaml").read_text()
        assert main(["validate", "study.yaml"]) == 0


def test_a_draft_from_a_database(tmp_path, init):
    with closing(sqlite3.connect("a.db")) as database:
        cohort()[["person", "visit", "weight"]].to_sql("visits", database, index=False)
    assert "weight_course (longitudinal)" in init("--sql", "sqlite:///a.db", "--table", "visits")
    assert main(["validate", "study.yaml"]) == 0


def test_a_redcap_download_stands_for_all_later_ones(tmp_path, init):
    frame = pd.DataFrame({"record_id": range(5), "form_complete": 2})
    frame[:3].to_csv("Heart_DATA_2025-04-14_0900.csv", index=False)
    assert "This looks like a REDCap export" in init("Heart_DATA_2025-04-14_0900.csv")
    frame.to_csv("Heart_DATA_2025-04-21_0900.csv", index=False)
    study = load_study("study.yaml")
    assert study.name == "heart"
    assert len(read_source(study.sources["records"], tmp_path, []).frame) == 5
    (tmp_path / "d.csv").write_text("field_name,form_name\nrecord_id,form\n")
    assert "this is a REDCap data dictionary" in init("d.csv", "--force", status=1)


def test_an_export_of_previews_is_drafted_and_a_run_says_how_to_try_it(tmp_path, init, shared_data):
    assert "NO REAL DATA" in init(shared_data / "exports" / "qualtrics_3header_2016style.csv")
    source = load_study(tmp_path / "study.yaml").sources["records"]
    raw = read_source(source, tmp_path, [])
    [refusal] = clean_source(raw, source, []).refusals
    advised = Source.model_validate(
        {"path": source.path} | yaml.safe_load(str(refusal).split("`")[1])
    )
    assert len(clean_source(raw, advised, []).frame) == len(raw.frame)


def test_an_encoding_goes_into_the_draft(tmp_path, init):
    simulated().rename(columns={"null": "Масса"}).drop(columns="Größe: cm #1").to_csv(
        "a.csv", index=False, encoding="cp1251"
    )
    assert "Measurements Масса" in init("a.csv", "--encoding", "cp1251")
    assert load_study("study.yaml").sources["records"].encoding == "cp1251"
    assert "--encoding: " in init("a.csv", "--force", "--encoding", "runes", status=2)


@pytest.mark.parametrize(("own", "link"), [("_index", "_parent_index"), ("KEY", "PARENT_KEY")])
def test_a_repeat_sheet_is_joined_to_its_parent(tmp_path, init, no_plots, own, link):
    random = np.random.default_rng(0)
    homes = pd.DataFrame({"enumerator": [f"E{n % 6}" for n in range(120)], own: range(1, 121)})
    homes = homes.assign(roof=random.choice(["tin", "straw"], 120), head_name=survey().name[:120])
    parents = np.sort(random.integers(0, 120, 200))
    muac = (140 + random.normal(0, 10, 200) + 16 * (parents % 6 == 3)).round()
    children = pd.DataFrame({"muac_mm": muac, own: range(1, 201), link: parents + 1})
    with pd.ExcelWriter("a.xlsx") as book:
        homes.to_excel(book, sheet_name="households", index=False)
        children.assign(_parent_table_name="households").to_excel(
            book, sheet_name="children", index=False
        )
        children[:0].to_excel(book, sheet_name="deaths", index=False)
    assert "The sheet deaths is left out" in init("a.xlsx")
    study = load_study("study.yaml")
    assert study.sources["children"].join == Join(source="households", key=link, source_key=own)
    assert study.checks["children_enumerator_profile"].exclude[-1] == "roof"
    assert main(["run", "study.yaml", "--out", "out"]) == 0
    found = published("out/a.duckdb", "FROM findings WHERE level = 'confirmed'")
    assert set(found["subject"]) == {"E3"}
    assert "head_name" not in published("out/a.duckdb", "FROM children")
    assert "_parent_table_name" in published("out/a.duckdb", "FROM children")


def test_an_export_that_would_be_refused_gets_a_draft_that_runs(tmp_path, init, no_plots):
    (tmp_path / "d.csv").write_text(
        "field_name,form_name,field_type,text_validation_type_or_show_slider_number,identifier\n"
        "record_id,f,text,,\nweight,f,text,number,\n"
    )
    frame = pd.DataFrame({"record_id": range(40), "weight": ["70.5", "heavy", "81", "64"] * 10})
    frame.to_csv("a.csv", index=False)
    assert "40 rows kept, 10 violations" in init("a.csv", "--dictionary", "d.csv")
    assert main(["run", "study.yaml"]) == 0


def test_a_check_that_fails_in_the_trial_is_left_out(tmp_path, init, monkeypatch):
    monkeypatch.setattr(EvaluatorCheck, "assess", lambda *_: 1 / 0)
    simulated().to_csv("a.csv", index=False)
    assert "_by_nurse was left out" in init("a.csv")
    assert list(load_study("study.yaml").checks) == ["nurse_profile", "logic"]


def doubtful_export():
    f = survey()[:240]
    frame = f[["person", "height"]].assign(created_by=f.login, q7=f.given, q8=f.family)
    frame.assign(c7=700 + f.region).to_csv("a.csv", index=False)


def test_without_a_terminal_doubts_are_left_out_and_doubtful_names_withheld(init):
    doubtful_export()
    assert "Withheld in case of names: q7, q8." in init("a.csv")
    study = load_study("study.yaml")
    assert [check.kind for check in study.checks.values()] == ["univariate", "rules"]
    assert study.sources["records"].columns["q7"].withhold


def test_questions_are_asked_at_a_terminal(init):
    doubtful_export()
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*STUDYQC, "init", "a.csv"], stdin=theirs, stdout=theirs)
    os.close(theirs)

    def answer(prompt, typed):
        shown = ""
        while prompt not in " ".join(shown.split()):
            assert select.select([ours], [], [], 120)[0], shown
            shown += os.read(ours, 4096).decode()
        os.write(ours, f"{typed}\n".encode())
        return " ".join(shown.split())

    with stopping(process):
        shown = answer("press Enter for 1:", "nurse")
        assert "Which column says who measured?" in shown
        assert "1. created_by, with 8 values such as amensah, bkoroma" in shown
        assert "There is no column or number 'nurse'" in answer("press Enter for 1:", "")
        assert "site within which" in answer("press Enter for 1:", "none")
        assert "1. q7, with 12 values" in answer("may be published:", "2")
        answer("studyqc run study.yaml", "")
        assert process.wait(90) == 0
    os.close(ours)
    study = load_study("study.yaml")
    assert {(c.evaluator, c.within) for c in [*study.checks.values()][:-1]} == {
        (("created_by",), None)
    }
    assert [n for n, rules in study.sources["records"].columns.items() if rules.withhold] == ["q7"]
