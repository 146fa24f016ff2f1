"""Runs of some assets, and runs on unchanged data."""

import os

import dagster as dg
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.checks.base import Check
from studyqc.pipelines import build_definitions
from studyqc.pipelines.demo.inbox import local_inbox
from studyqc.pipelines.orchestration.home import dagster_home
from studyqc.pipelines.run import load_sources, run_checks
from studyqc.pipelines.run.selection import Selection
from studyqc.pipelines.study_file.loading import load_study
from tests.workbench import RATERS, Workbench, visits

AGES = {"kind": "univariate", "source": "visits", "column": "age", "tolerated_share": 0}
PARTS = ["visits", "raters_scores", "ages_outliers", "findings", "alerts", "published", "report"]


def run_only(bench, *assets):
    return bench.run(selection=Selection.of_assets(load_study(bench.path), set(assets), set()))


def materialise(bench, selection, *own):
    assets = [*build_definitions(bench.path, out=bench.out).assets, *own]
    return dg.materialize(assets, selection=selection, raise_on_error=False)


def made(result):
    return [event.asset_key.path[-1] for event in result.get_asset_materialization_events()]


def state_after(folder, subsets):
    bench = Workbench(folder)
    with local_inbox() as inbox:
        bench.configure(checks={"raters": RATERS, "ages": AGES}, alerts=[{"url": inbox.url}])
        bench.run(visits({"R3": 12, "R4": 12}))
        bench.command("review", bench.finding()["finding_id"], "--acknowledge")
        later = visits({"R3": 13, "R5": -12})
        later.loc[3, "age"] = 400
        bench.export(later)
        for assets in subsets:
            assert not run_only(bench, *assets).failure
        assert not bench.run().problems
    lines = [line for m in inbox.messages for line in m["message"].splitlines()]
    return (
        bench.query("SELECT finding_id, status, review FROM findings ORDER BY 1").to_csv(),
        bench.query("SELECT finding_id, event FROM history.events ORDER BY ALL").to_csv(),
        bench.query("FROM finding_records ORDER BY ALL").to_csv(),
        sorted(line for line in lines if line.startswith(("raters", "ages"))),
    )


def test_subsets_in_any_order_then_a_full_run_equal_a_full_run(tmp_path_factory, no_plots):
    expected = state_after(tmp_path_factory.mktemp("full"), [])
    assert "resolved" in expected[0]
    assert any(line.startswith("ages") for line in expected[-1])

    @settings(max_examples=int(os.environ.get("STUDYQC_EXAMPLES", "3")))
    @given(st.lists(st.sets(st.sampled_from(PARTS), min_size=1), min_size=2, max_size=4))
    def holds(subsets):
        assert state_after(tmp_path_factory.mktemp("parts"), subsets) == expected

    holds()
    one_by_one = [{name} for name in PARTS]
    assert state_after(tmp_path_factory.mktemp("steps"), one_by_one) == expected


def test_a_check_that_did_not_run_resolves_nothing_and_does_not_pass(bench, inbox, no_plots):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.run()
    bench.export(visits({}))
    run = run_only(bench, "visits", "findings", "alerts", "published", "report")
    assert bench.finding()["status"] == "new"
    assert run.checks["raters"].state == "not run"
    assert "Materialise trial/raters_outliers first" in run.checks["raters"].verdict
    bench.run(visits())
    assert len(inbox.messages) == 1


def test_one_table_materialises_alone_and_says_what_to_run_first(bench, no_plots):
    scores = dg.AssetSelection.assets(["trial", "raters_scores"])
    result = materialise(bench, scores)
    (failure,) = result.get_step_failure_events()
    assert "Materialise trial/visits first" in failure.step_failure_data.error.message
    assert made(materialise(bench, dg.AssetSelection.assets(["trial", "visits"]))) == ["visits"]
    bench.csv.unlink()
    result = materialise(bench, scores)
    assert (result.success, made(result)) == (True, ["raters_scores"])
    assert not result.get_asset_check_evaluations()
    key = dg.AssetCheckKey(dg.AssetKey(["trial", "raters_outliers"]), "raters")
    result = materialise(bench, dg.AssetSelection.checks(key))
    (evaluation,) = result.get_asset_check_evaluations()
    assert (made(result), evaluation.metadata["open_findings"].value) == ([], 1)
    assert made(materialise(bench, dg.AssetSelection.assets(["trial", "report"]))) == ["report"]
    assert "not everything was checked" in (bench.out / "trial.html").read_text()
    run_only(bench, "findings")
    run_only(bench, "report")
    assert "R3" in (bench.out / "trial.html").read_text()


def test_a_users_asset_runs_before_the_source_that_names_it(bench, no_plots):
    @dg.asset(key=["warehouse", "load"])
    def load():
        bench.export(visits())

    bench.csv.unlink()
    bench.settings["sources"]["visits"]["deps"] = ["warehouse/load"]
    bench.configure()
    study = build_definitions(bench.path, out=bench.out)
    dg.Definitions.validate_loadable(study)
    merged = dg.Definitions.merge(dg.Definitions(assets=[load]), study)
    raw = merged.resolve_asset_graph().get(dg.AssetKey(["trial", "visits_raw"]))
    assert load.key in raw.parent_keys
    assert made(merged.resolve_job_def("trial_qc").execute_in_process())[0] == "load"
    assert bench.finding()["level"] == "confirmed"
    assert bench.command("run", bench.path) == 0


def test_tables_are_reported_after_the_commit_and_before_the_report_is_written(bench, monkeypatch):
    from studyqc.pipelines.run import runner

    monkeypatch.setattr(runner, "write_report", lambda run: 1 / 0)
    assert {"visits", "findings", "published"} <= set(made(materialise(bench, None)))
    monkeypatch.setattr(runner, "record_run", lambda *_: 1 / 0)
    bench.export(visits({}))
    result = materialise(bench, None)
    assert made(result) == []
    assert len(result.get_asset_observation_events()) == 2


def test_unchanged_data_are_not_read_fitted_or_drawn(bench, monkeypatch):
    def versions(result):
        events = result.get_asset_materialization_events()
        return {e.asset_key: e.materialization.tags["dagster/data_version"] for e in events}

    first = materialise(bench, None)
    page = (bench.out / "trial.html").read_text()
    with monkeypatch.context() as patch:
        for module, name in ((load_sources, "read_source"), (Check, "run_in"), (run_checks, "png")):
            patch.setattr(module, name, lambda *_, **__: pytest.fail("work was repeated"))
        second = materialise(bench, None)
    assert second.success
    assert versions(second) == versions(first)
    assert (bench.out / "trial.html").read_text().count("data:image") == page.count("data:image")
    stat = bench.csv.stat()
    bench.csv.write_text(bench.csv.read_text().replace("R3", "R9"))
    os.utime(bench.csv, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert versions(materialise(bench, None)) != versions(first)
    assert bench.finding("R9")["status"] == "new"


def test_a_check_on_the_stored_table_equals_one_on_the_file(tmp_path, no_plots):
    frame = visits().assign(sex=["f", "m", None] * 80, day=pd.date_range("2025-01-01", periods=240))
    frame["age"] = frame["age"].astype("Int64").mask(frame.index % 50 == 0)
    check = RATERS | {"covariates": "age + sex", "time": "day"}
    tables = []
    for name, steps in (("whole", []), ("parts", ["visits", "raters_scores"])):
        (tmp_path / name).mkdir()
        bench = Workbench(tmp_path / name)
        bench.configure(checks={"raters": check})
        bench.export(frame)
        for step in steps:
            run_only(bench, step)
        assert bench.run().checks["raters"].is_new == (not steps)
        tables.append(
            [bench.query(f"FROM {t}").to_csv() for t in ("raters_scores", "finding_records")]
        )
    assert tables[0] == tables[1]


def test_the_studys_own_job_materialises_only_what_has_changed(bench, no_plots):
    job = build_definitions(bench.path, out=bench.out).resolve_job_def("trial_qc")
    with dg.DagsterInstance.ephemeral() as instance:
        assert "visits" in made(job.execute_in_process(instance=instance))
        again = job.execute_in_process(instance=instance)
        assert (made(again), len(again.get_asset_check_evaluations())) == ([], 3)
        bench.command("review", bench.finding()["finding_id"], "--dismiss")
        reviewed = job.execute_in_process(instance=instance)
    assert made(reviewed) == ["findings", "alerts", "published", "report"]
    assert all(each.passed for each in reviewed.get_asset_check_evaluations())


def test_an_output_folder_that_was_moved_keeps_its_dagster_history_to_itself(tmp_path):
    dagster_home(tmp_path / "before")
    (tmp_path / "before").rename(tmp_path / "after")
    with dg.DagsterInstance.from_config(str(dagster_home(tmp_path / "after"))) as instance:
        assert instance.get_asset_keys() == []
    assert not (tmp_path / "before").exists()
