"""What watches a study between runs: its files and servers, its outbox and its last run."""

import json
import time
from contextlib import suppress

import dagster as dg

from ...assets.fingerprints import source_signature, study_signature
from ...assets.freshness import with_age, with_first_copies
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...assets.sources.reading.files import input_files
from ...assets.sources.servers.polling import needs_run
from ...assets.sources.servers.pull import LastPull, on_disk, own_folder
from ...assets.store import outbox
from ...assets.store.database import Busy, Store, StoreError
from ...assets.store.history import Stamp, is_recorded
from ...assets.store.outcomes import stored_sources
from ...assets.store.publishing import publish
from ..alerts.delivery import drain
from ..run.failures import report_failure, settle_killed_run
from ..run.runner import LAST_FILES
from ..study_file.settings import Study
from .step import close_run, delivery_check

_RUNNING = dg.DefaultSensorStatus.RUNNING
_POLLING_SECONDS = 40  # Dagster gives a sensor a minute.
_ASK_AGAIN_SECONDS = 900
# By source: when it was last pulled, and when a run was requested for it.
Asked = dict[str, list[float]]


def _interval(study: Study) -> int:
    return min(max(int(study.settle.total_seconds()), 5), 30)


def exports_sensor(study: Study, store: Store, job_name: str) -> dg.SensorDefinition:
    # By source, with the signature of its files: they are hashed again only when that changes.
    hashed: dict[str, tuple[str, SourceResult]] = {}

    def is_overdue(name: str) -> bool:
        source, folder = on_disk(study.sources[name], own_folder(store.folder, name), study.folder)
        signature = source_signature(source, folder)
        if name not in hashed or hashed[name][0] != signature:
            hashed[name] = signature, with_first_copies(_last_read(store, name), source, folder)
        return with_age(hashed[name][1], source.fresh_within).overdue is not None

    @dg.sensor(
        name=f"{study.name}_exports",
        job_name=job_name,
        minimum_interval_seconds=_interval(study),
        default_status=_RUNNING,
        description="Starts a run when an export or a server has new data, or they are overdue.",
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        before = json.loads(context.cursor or "{}")
        files = study_signature(study, study.folder)
        # By our own clock: a copy keeps its old date, and a file server's clock may be off.
        same = before.get("files") == files
        since = before["since"] if same else time.time()
        settled = same and time.time() - since >= study.settle.total_seconds()
        asked = _poll_servers(study, store, before.get("asked", {})) if study.watch else {}
        late = [name for name, s in study.sources.items() if s.fresh_within and is_overdue(name)]
        cursor = {"files": files, "since": since, "settled": settled, "late": late, "asked": asked}
        context.update_cursor(json.dumps(cursor))
        if any(before.get("asked", {}).get(name) != request for name, request in asked.items()):
            return dg.RunRequest(tags={"studyqc/cause": "server"})
        if set(late) - set(before.get("late", [])):
            return dg.RunRequest(tags={"studyqc/cause": "overdue_export"})
        last_run = store.note(LAST_FILES)
        if not study.watch or files == last_run or (same and before["settled"]):
            return dg.SkipReason("No new export.")
        if not (last_run or any(input_files(s, study.folder) for s in study.sources.values())):
            scheduled = study.schedule and any(s.deps for s in study.sources.values())
            return dg.SkipReason(
                "Left to the schedule." if scheduled else "Waiting for the first export."
            )
        if not settled:
            return dg.SkipReason("An export has changed; waiting until it is written.")
        return dg.RunRequest(tags={"studyqc/cause": "new_export"})

    return watch


def _last_read(store: Store, source: str) -> SourceResult:
    if store.path.exists():
        # A damaged store must not keep back the run that would report it.
        with suppress(StoreError), store.session() as session:
            return stored_sources(session, [source])[source]
    return SourceResult(name=source)


def _poll_servers(study: Study, store: Store, asked: Asked) -> Asked:
    """The sources that wait for a run. One that has asked for it keeps its entry for a while."""
    waiting, deadline = {}, time.monotonic() + _POLLING_SECONDS
    for name, source in study.sources.items():
        own = own_folder(store.folder, name)
        if source.server and needs_run(source, own, study.folder, deadline - time.monotonic()):
            pulled, (earlier, when) = LastPull.read(own).ended, asked.get(name, (None, 0))
            is_pending = pulled == earlier and time.time() - when < _ASK_AGAIN_SECONDS
            waiting[name] = asked[name] if is_pending else [pulled, time.time()]
    return waiting


def outbox_sensor(study: Study, store: Store, job_name: str) -> dg.SensorDefinition:
    # One polling sensor serves for failed runs too: a run-status sensor is never retried.
    @dg.sensor(
        name=f"{study.name}_outbox",
        minimum_interval_seconds=_interval(study),
        default_status=_RUNNING,
        description="Sends waiting alerts, and reports a run that died.",
    )
    def deliver(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        is_idle = False
        with suppress(Busy), store.lock("run", wait=0):
            is_idle = True
            if killed := settle_killed_run(study, store, retrying=False):
                close_run(context.instance, killed)
            _report_unstarted_run(study, store, context, job_name)
        if not (study.alerts and store.path.exists() and drain(study, store, patient=True)):
            return dg.SensorResult(skip_reason="Nothing was sent.")
        with store.session() as session:
            waiting = outbox.pending(session)
        publish(store)
        verdict = dg.AssetCheckEvaluation(**delivery_check(study, waiting))
        # A running job reports this itself, and the UI would hide its result behind the sensor's.
        return dg.SensorResult(asset_events=[verdict] if is_idle else [])

    return deliver


def _report_unstarted_run(
    study: Study, store: Store, context: dg.SensorEvaluationContext, job_name: str
) -> None:
    """A run that Dagster could not start never reaches the code that would report it."""
    for record in context.instance.get_run_records(dg.RunsFilter(job_name=job_name), limit=1):
        run = record.dagster_run
        if run.status != dg.DagsterRunStatus.FAILURE or run.run_id == context.cursor:
            return
        with store.session() as session:
            known = is_recorded(session, run.run_id)
        if not known:
            cause = "Dagster could not run it: it was stopped, or the study file holds a mistake."
            stamp = Stamp(run.run_id, record.create_timestamp)
            report_failure(study, store, stamp, Problem.saying("failed", cause))
        context.update_cursor(run.run_id)
