import os
import time

import dagster as dg
import pytest

from studyqc.checks import EvaluatorCheck
from studyqc.pipelines import attach_check, build_definitions
from tests.workbench import Workbench, visits


def run_job(definitions, name="trial_qc", **options):
    return definitions.resolve_job_def(name).execute_in_process(raise_on_error=False, **options)


def evaluations(result):
    return {each.check_name: each for each in result.get_asset_check_evaluations()}


def test_studies_merge_into_a_project_side_by_side(bench):
    @dg.asset(deps=[["trial", "findings"]])
    def findings(): ...

    bench.configure(schedule="0 6 * * *", timezone="Europe/Oslo")
    studies = build_definitions([bench.path, Workbench(bench.folder, "twin").path], out=bench.out)
    merged = dg.Definitions.merge(dg.Definitions(assets=[findings]), studies)
    dg.Definitions.validate_loadable(merged)
    specs = [spec for spec in merged.resolve_all_asset_specs() if len(spec.key.path) == 2]
    assert {(spec.key.path[0], spec.group_name) for spec in specs} == {
        ("trial",) * 2,
        ("twin",) * 2,
    }
    assert all(spec.description and spec.kinds for spec in specs)
    parents = {spec.key.path[1]: {dep.asset_key.path[1] for dep in spec.deps} for spec in specs}
    chain = ["visits_files", "visits_raw", "visits", "raters_outliers", "findings", "alerts"]
    assert [parents[name] for name in chain[1:]] == [{name} for name in chain[:-1]]
    schedule = merged.resolve_schedule_def("trial_schedule")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * *", "Europe/Oslo")
    assert not bench.out.exists()
    assert run_job(merged, "twin_qc").success
    assert [path.name for path in bench.out.glob("*.duckdb")] == ["twin.duckdb"]


def test_a_join_shows_in_the_lineage(bench):
    joining = {"path": "trial.csv", "join": {"source": "people", "key": "pid"}}
    bench.configure(sources={"visits": joining, "people": {"path": "people.csv", "key": "pid"}})
    bench.export(visits().drop(columns="rater"))
    visits()[["pid", "rater"]].to_csv(bench.folder / "people.csv", index=False)
    definitions = build_definitions(bench.path, out=bench.out)
    node = definitions.resolve_asset_graph().get(dg.AssetKey(["trial", "visits"]))
    assert {key.path[1] for key in node.parent_keys} == {"visits_raw", "people"}
    assert run_job(definitions).success
    assert bench.finding()["level"] == "confirmed"


def test_what_a_run_tells_dagster(bench):
    definitions = build_definitions(bench.path, out=bench.out)
    result = run_job(definitions)
    assert result.success
    made = {
        event.asset_key.path[1]: event.materialization.metadata
        for event in result.get_asset_materialization_events()
    }
    declared = {spec.key.path[1] for spec in definitions.resolve_all_asset_specs()}
    assert set(made) == declared - {"visits_files"}
    assert all(each["dagster/column_schema"].schema.columns for each in made.values())
    counts = {name: each["dagster/row_count"].value for name, each in made.items()}
    assert (counts["visits"], counts["raters_scores"], counts["findings"]) == (240, 8, 1)
    raters = evaluations(result)["raters"]
    assert (raters.passed, raters.severity) == (False, dg.AssetCheckSeverity.WARN)
    assert raters.metadata["findings"].records[0].data["subject"] == "R3"
    assert raters.metadata["plot"].value.startswith("![plot](data:image/png;base64,iVBOR")


def test_refused_data_block_what_is_downstream(bench):
    @dg.asset(deps=[["trial", "visits"]])
    def analysis(): ...

    bench.export(visits().assign(score="high"))
    result = dg.materialize(
        [*build_definitions(bench.path, out=bench.out).assets, analysis], raise_on_error=False
    )
    valid = evaluations(result)["valid"]
    assert (valid.passed, valid.severity, valid.blocking) == (
        False,
        dg.AssetCheckSeverity.ERROR,
        True,
    )
    assert not result.success
    made = {event.asset_key.path[-1] for event in result.get_asset_materialization_events()}
    assert "visits_violations" in made
    assert not made & {"visits", "raters_outliers", "analysis"}
    assert not evaluations(result)["raters"].passed


def test_a_check_on_a_projects_own_asset():
    @dg.asset
    def measurements():
        return visits()

    check = attach_check(measurements, EvaluatorCheck(outcome="score", evaluator="rater"))
    evaluation = evaluations(dg.materialize([measurements, check]))["evaluator"]
    assert not evaluation.passed
    assert evaluation.metadata["findings"].records[0].data["subject"] == "R3"


@pytest.fixture
def tick(bench):
    """Evaluates one of the study's sensors, keeping its cursor as the daemon does."""
    cursors = {}
    with dg.DagsterInstance.ephemeral() as instance:

        def tick(name):
            definitions = build_definitions(bench.path, out=bench.out)
            context = dg.build_sensor_context(instance, cursors.get(name), definitions=definitions)
            outcome = definitions.resolve_sensor_def(f"trial_{name}").evaluate_tick(context)
            cursors[name] = outcome.cursor
            return len(outcome.run_requests)

        tick.instance = instance
        yield tick


def test_the_sensor_waits_for_a_file_to_settle_and_fires_once(bench, tick, no_plots):
    bench.configure(settle="0 seconds")
    bench.csv.unlink()
    assert [tick("exports") for _ in range(2)] == [0, 0]
    bench.export(visits())
    assert tick("exports") == 0
    bench.export(visits(each=31))
    assert [tick("exports") for _ in range(3)] == [0, 1, 0]
    bench.run(visits(each=32))
    assert [tick("exports") for _ in range(2)] == [0, 0]
    bench.configure(settle="1 hour")
    bench.export(visits(each=33))
    assert [tick("exports") for _ in range(2)] == [0, 0]


def test_the_sensor_fires_once_for_an_overdue_export_even_unwatched(bench, tick):
    bench.settings["sources"]["visits"]["fresh_within"] = "1 day"
    bench.configure(watch=False, settle="0 seconds")
    assert [tick("exports") for _ in range(2)] == [0, 0]
    os.utime(bench.csv, (0, time.time() - 90_000))
    assert [tick("exports") for _ in range(2)] == [1, 0]


def test_the_sensor_takes_an_export_that_is_saved_again_for_the_old_one(bench, tick):
    bench.settings["sources"]["visits"]["fresh_within"] = "1 day"
    bench.configure(watch=False, checks={})
    os.utime(bench.csv, (0, time.time() - 90_000))
    bench.run()
    bench.csv.touch()
    assert [tick("exports") for _ in range(2)] == [1, 0]


def test_the_sensor_reports_a_run_that_never_reached_the_study(bench, inbox, tick):
    @dg.op
    def broken():
        raise ImportError

    bench.configure(alerts=[{"url": inbox.url}])
    job = dg.GraphDefinition("trial_qc", node_defs=[broken]).to_job()
    for _ in range(2):
        job.execute_in_process(instance=tick.instance, raise_on_error=False)
        tick("outbox")
    (alert,) = inbox.messages
    assert "Dagster could not run it" in alert["message"]


def test_the_sensor_reports_a_killed_run(bench, inbox, tick):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.store.leave_note("running", "dead 2025-01-01T00:00:00+00:00")
    tick("outbox")
    tick("outbox")
    (alert,) = inbox.messages
    assert "stopped before its end" in alert["message"]
