"""The Dagster step that runs a study, or the selected part of it, and reports as it goes.

A study is one step. Dagster abandons everything downstream of a failed step, and `findings` is
downstream of every source, so with a step for each, one refused export would silence the rest.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import dagster as dg
import pandas as pd

from ...assets.dagster.events import (
    Event,
    check_events,
    check_seen,
    files_seen,
    materialised,
    source_events,
)
from ...assets.dagster.metadata import plain, preview, remarks
from ...assets.dagster.specs import asset_key, asset_specs, check_specs
from ...assets.evaluated_check import EvaluatedCheck
from ...assets.fingerprints import digest
from ...assets.outcomes import TableShape
from ...assets.source_result import SourceResult
from ...assets.store.database import Store
from ...assets.store.findings import Recorded
from ...assets.store.history import Stamp
from ...assets.store.lifecycle import open_findings
from ...assets.store.outbox import Alert
from ..alerts.delivery import undelivered_lines
from ..run.progress import following
from ..run.result import Run
from ..run.runner import Step, run_in_steps
from ..run.selection import Selection
from ..study_file.settings import Study
from .erasing import clear_withheld, note_withheld
from .repeats import EventFilter


def job_name(study: Study) -> str:
    return f"{study.name}_qc"


def study_assets(
    study: Study,
    store: Store,
    as_of: datetime | None = None,
    on_finish: Callable[[Run], None] | None = None,
    accept_shrinkage: bool = False,
) -> dg.AssetsDefinition:
    """`as_of` dates the run, for a replay; by default it is dated when it starts."""

    @dg.multi_asset(
        name=f"check_{study.name}",
        specs=asset_specs(study),
        check_specs=check_specs(study),
        can_subset=True,
        description=f"Loads, validates and checks the data of {study.name}.",
    )
    def step(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # Unannotated, as Dagster would read a return type as one output's.
        assets, checks = context.selected_asset_keys, context.selected_asset_check_keys
        selection = Selection.of_assets(
            study, {key.path[-1] for key in assets}, {key.asset_key.path[-1] for key in checks}
        )
        stamp = Stamp(context.run.run_id, as_of or datetime.now(UTC))
        run = Run(study, store, stamp, selection, accept_shrinkage)
        steps = run_in_steps(run, partial(close_run, context.instance))
        told = EventFilter(context, own_job=context.job_name == job_name(study) and run.is_whole)
        cleared = None
        with following(context.log.log), closing(steps):
            for done in steps:
                run = done if isinstance(done, Run) else run
                if isinstance(done, SourceResult) and done.newly_private:
                    note_withheld(store, done.newly_private)
                is_stored = isinstance(done, Run) and done.stage == "recorded"
                if is_stored and (cleared := clear_withheld(store, context.instance, stamp.run_id)):
                    told.start_afresh()
                yield from filter(None, map(told.apply, _events(study, done)))
        run = with_warning(run, cleared)
        if run.warning:
            context.log.warning(run.warning)
        if on_finish:
            on_finish(run)
        if failed := [p.message for p in run.problems if p.kind in ("failed", "unmade")]:
            raise dg.Failure(" ".join(failed), allow_retries=False)

    return step


def with_warning(run: Run, warning: str | None) -> Run:
    return replace(run, warning=" ".join(filter(None, [warning, run.warning])) or None)


def close_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """A killed run would otherwise hold a place in Dagster's run queue for ever."""
    dead = instance.get_run_by_id(run_id)
    if dead is not None and not dead.is_finished:
        instance.report_run_failed(dead, "The run's process was killed.")


def delivery_check(study: Study, waiting: Sequence[Alert]) -> dict[str, Any]:
    """The fields of the asset check `delivered`, which a run and a sensor both report."""
    return {
        "asset_key": asset_key(study, "alerts"),
        "check_name": "delivered",
        "passed": not waiting,
        "severity": dg.AssetCheckSeverity.WARN,
        "description": plain(" ".join(undelivered_lines(waiting)) or "No alert is waiting."),
    }


def _events(study: Study, done: Step) -> Iterator[Event]:
    """All that this step of the run has to tell, selected or not."""
    if isinstance(done, SourceResult) and done.inputs:
        yield files_seen(study, done)
    if isinstance(done, EvaluatedCheck) and done.result is not None:
        yield check_seen(study, done)
    if isinstance(done, Run) and done.recorded:
        yield from _stage_events(done, done.recorded)


def _stage_events(run: Run, recorded: Recorded) -> Iterator[Event]:
    study, findings, alerts = run.study, recorded.findings, run.alerts
    outcomes = [source.fingerprint for source in run.sources.values()]
    outcomes += [check.fingerprint for check in run.checks.values()]
    version = digest(outcomes, findings["review"].count(), findings["reviewed_at"].max())
    if run.stage == "recorded":
        for source in run.sources.values():
            yield from source_events(study, source)
        for name in study.checking_order():
            yield from check_events(study, run.checks[name], study.desk)
        if not any(problem.kind == "unmade" for problem in run.problems):
            counts = recorded.counts | {"open": len(open_findings(findings))}
            yield materialised(study, "findings", TableShape.of(findings), version, **counts)
    if run.stage == "alerts":
        yield materialised(
            *(study, "alerts", TableShape.of(alerts), digest(alerts["state"].tolist())),
            undelivered=len(run.undelivered),
            latest=preview(
                alerts[["created_at", "destination", "state", "title", "last_error"]][:5]
            ),
        )
    if run.stage == ("alerts" if "alerts" in run.selection.stages else "recorded"):
        yield dg.AssetCheckResult(**delivery_check(study, run.undelivered))
    if run.stage == "published" and run.published:
        tables = pd.DataFrame(run.published.rows.items(), columns=["table", "rows"])
        yield materialised(
            *(study, "published", TableShape.of(tables), version),
            path=dg.MetadataValue.path(run.published.path),
            **remarks(warnings=filter(None, [run.published.warning])),
        )
    if run.stage == "report" and run.report:
        shown = TableShape.of(open_findings(findings))
        yield materialised(study, "report", shown, version, path=dg.MetadataValue.path(run.report))
