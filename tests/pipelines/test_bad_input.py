"""A bad export after a good one: a clear message, and the last good results intact."""

import subprocess

import pandas as pd
import pytest

from studyqc.checks import EvaluatorCheck
from studyqc.pipelines.cli import main
from tests.workbench import RATERS, STUDYQC, Workbench, visits

pytestmark = pytest.mark.usefixtures("no_report")
KEPT = ["findings", "raters_outliers", "raters_scores"]


def tables(bench, names):
    return [bench.query(f"FROM {name}").to_csv() for name in names]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda bench: bench.csv.unlink(), "trial*.csv"),
        (lambda bench: bench.csv.write_text(""), "empty"),
        (lambda bench: bench.export(visits()[:0]), "trial.csv"),
        (lambda bench: bench.export(visits().rename(columns={"score": "scores"})), "'scores'?"),
        (lambda bench: bench.export(visits().assign(score="high")), "'score'"),
        (lambda bench: bench.export(visits().assign(pid="same")), "key"),
    ],
)
def test_refused_data(bench, spoil, message):
    bench.run()
    before = tables(bench, [*KEPT, "visits"])
    spoil(bench)
    run = bench.run()
    assert run.sources["visits"].problems[0].kind == "refused"
    assert message in run.sources["visits"].verdict
    assert run.checks["raters"].state == "not run"
    assert tables(bench, [*KEPT, "visits"]) == before
    assert bench.query("FROM history.runs")["outcome"].tolist() == ["finished", "refused"]


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (visits().assign(rater="R3", weight=range(240)), "evaluator"),
        (visits().assign(score=5, weight=range(240)), "score"),
        (visits().assign(weight=lambda frame: frame["age"] * 2), "collinear: age, weight"),
    ],
)
def test_unassessable_data_resolve_nothing(bench, frame, reason):
    bench.configure(checks={"raters": RATERS | {"covariates": "age + weight"}})
    bench.run(visits().assign(weight=[60, 70, 85] * 80))
    before = tables(bench, KEPT)
    run = bench.run(frame)
    assert not run.problems
    assert run.checks["raters"].verdict.startswith("Not assessed.")
    assert reason in run.checks["raters"].verdict
    assert tables(bench, KEPT) == before


def test_the_command_exits_1_and_the_violations_can_be_read(bench, capsys):
    assert bench.command("run", bench.path) == 0
    before = tables(bench, KEPT)
    bench.export(visits().assign(score="high"))
    assert bench.command("run", bench.path) == 1
    printed = capsys.readouterr()
    assert "studyqc: trial: trial.csv" in printed.err
    assert "Traceback" not in printed.err + printed.out
    assert tables(bench, KEPT) == before
    assert len(bench.query("FROM visits_violations WHERE value = 'high'")) == 240


def test_an_unreadable_export_keeps_the_last_violations(bench):
    bench.run(visits().assign(score=lambda rows: ["n/a!", *rows["score"][1:]]))
    bench.csv.unlink()
    bench.run()
    assert bench.query("FROM visits_violations")["value"].tolist() == ["n/a!"]


def test_a_closed_pipe_does_not_hide_the_exit_status(bench):
    bench.csv.write_text("")
    process = subprocess.Popen([*STUDYQC, "validate", bench.path], stdout=subprocess.PIPE)
    process.stdout.close()
    assert process.wait() == 1


def test_a_few_bad_cells_are_counted_and_the_rest_is_checked(bench):
    frame = visits().astype({"score": object})
    frame.loc[5, "score"] = "n/a!"
    assert not bench.run(frame).problems
    assert bench.query("SELECT row, value FROM visits_violations").to_numpy().tolist() == [
        [7, "n/a!"]
    ]
    assert bench.finding()["level"] == "confirmed"


def test_a_failing_source_or_check_does_not_stop_the_others(bench, inbox, monkeypatch, capsys):
    assess = EvaluatorCheck.assess
    monkeypatch.setattr(
        EvaluatorCheck, "assess", lambda self, *given: assess(self, *given) if self.trim else 1 / 0
    )
    bench.configure(
        sources=bench.settings["sources"] | {"lost": {"path": "lost.csv"}},
        checks={
            "blocked": RATERS | {"source": "lost"},
            "crashing": RATERS | {"trim": 0},
            "misfit": RATERS | {"covariates": "log(pid)"},
            "raters": RATERS,
        },
        alerts=[{"url": inbox.url}],
    )
    assert bench.command("run", bench.path) == 1
    assert bench.finding()["check_name"] == "raters"
    printed = capsys.readouterr().err
    assert "... Checking raters" in printed
    assert "Traceback" not in printed
    (alert,) = inbox.messages
    assert alert["title"] == "studyqc, trial: 1 confirmed finding, 2 failures, 1 refused export"


def test_an_export_that_changes_under_the_reader_is_refused(bench, monkeypatch):
    from studyqc.pipelines.run import load_sources

    def read_then_grow(*arguments, read=load_sources.read_source, **options):
        raw = read(*arguments, **options)
        bench.export(pd.concat([visits(), visits()]))
        return raw

    monkeypatch.setattr(load_sources, "read_source", read_then_grow)
    assert "changed while it was being read" in bench.run().sources["visits"].verdict


def test_validate_writes_nothing(bench, capsys, monkeypatch):
    monkeypatch.chdir(bench.folder)
    before = set(bench.folder.rglob("*"))
    assert main(["validate", "trial.yaml"]) == 0
    assert "240 rows kept" in capsys.readouterr().out
    bench.export(visits().drop(columns="rater"))
    assert main(["validate", "trial.yaml"]) == 1
    assert set(bench.folder.rglob("*")) == before


def test_an_output_folder_that_is_a_file(bench, capsys):
    bench.out.write_text("")
    assert bench.command("run", bench.path) == 1
    assert "Check that it can be written" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["why?", "my%20study"])
def test_an_output_folder_that_dagster_would_misread(bench, capsys, name):
    assert main(["run", str(bench.path), "--out", str(bench.folder / name)]) == 2
    assert "Choose another folder" in capsys.readouterr().err
    assert len(list(bench.folder.iterdir())) == 2


@pytest.mark.parametrize(
    ("study", "source", "check"), [("temp", "history", "config"), ("copy", "select", "valid")]
)
def test_names_that_mean_something_to_sql_or_dagster(tmp_path, study, source, check):
    (tmp_path / "it's [é] 100%").mkdir()
    bench = Workbench(tmp_path / "it's [é] 100%", study)
    bench.configure(
        sources={source: {"path": f"{study}.csv"}}, checks={check: RATERS | {"source": source}}
    )
    assert bench.command("run", bench.path) == 0
    assert bench.finding()["check_name"] == check
