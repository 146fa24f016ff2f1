"""One run of a study, or of some of its assets, stage by stage."""

import logging
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.fingerprints import study_signature
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...assets.store import outbox
from ...assets.store.backups import back_up_daily
from ...assets.store.database import LARGE, RUN_WAIT, Session, Store, StoreError
from ...assets.store.findings import record_findings
from ...assets.store.history import Stamp, record_inputs, record_run
from ...assets.store.lifecycle import NEWS_AGAIN
from ...assets.store.outcomes import StoredState, read_table
from ...assets.store.publishing import publish
from ...assets.store.study_changes import follow_study_file, state_under
from ...assets.store.tables import drop_removed, write_check, write_source
from ..alerts.broken_study import STUDY_FILE
from ..alerts.delivery import drain
from ..alerts.digest import announce, forget_ended, forget_returned, forget_run_failures
from ..alerts.heartbeat import call_heartbeat
from ..alerts.notices import check_notices, source_notices, undecided_topics
from ..alerts.service import Undeliverable
from ..alerts.staff_notices import staff_notices
from ..alerts.step_notices import step_notices
from ..report import write_report
from ..study_file.settings import Study
from .examining import Examined, examine
from .failures import marked_as_running, report_failure, settle_killed_run
from .result import Run
from .selection import Selection

LAST_FILES = "last-files"
_log = logging.getLogger("studyqc")

Step = SourceResult | EvaluatedCheck | Run


def run_study(
    study: Study,
    store: Store,
    stamp: Stamp,
    selection: Selection | None = None,
    accept_shrinkage: bool = False,
) -> Run:
    """`run_in_steps`, for a caller that wants only the end."""
    selection = selection or Selection.everything(study)
    *_, run = run_in_steps(Run(study, store, stamp, selection, accept_shrinkage), lambda _: None)
    assert isinstance(run, Run)
    return run


def run_in_steps(run: Run, on_killed: Callable[[str], None]) -> Generator[Step, None, None]:
    """Yields each source and check once it is examined, then the run after each stage.

    Never raises for bad data or a failed write. `on_killed` gets the id of a dead run.
    """
    failure = None
    try:
        # One run at a time, from reading to publishing, so older data never overwrite newer.
        with run.store.lock("run", RUN_WAIT):
            if killed := settle_killed_run(run.study, run.store, retrying=True):
                on_killed(killed)
            with marked_as_running(run.store, run.stamp):
                for step in _stages(run):
                    run = step if isinstance(step, Run) else run
                    yield step
    except (StoreError, OSError) as error:
        failure = Problem("failed", _write_failure(error), "Its results could not be written.")
    except Exception as error:
        failure = Problem.unexpected("The run", error)
    if failure:
        report_failure(run.study, run.store, run.stamp, failure)
    yield replace(run, stage="ended", failure=failure)


def _write_failure(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        place = error.filename2 or error.filename or "The output folder"
        return f"{place}: {error.strerror}. Check that it can be written and the disk has room."
    return str(error)


def _stages(run: Run) -> Generator[Step, None, None]:
    study, store, selection = run.study, run.store, run.selection
    store.leave_note(STUDY_FILE, str(study.path))
    if run.is_whole:
        store.leave_note(LAST_FILES, study_signature(study, study.folder))
    with store.session() as session:
        before = state_under(session, study)
    read = partial(read_table, store)
    examined = yield from examine(
        study, selection, before, read, store.folder, run.stamp.run_id, run.accept_shrinkage
    )
    run = _record(run, examined, before)
    yield run
    if any(problem.kind == "unmade" for problem in run.problems):
        return
    if "alerts" in selection.stages:
        run = replace(_send(run), stage="alerts")
        yield run
    if "published" in selection.stages:
        _log.info("Publishing the database")
        run = replace(run, stage="published", published=publish(store))
        yield run
    if "report" in selection.stages:
        _log.info("Writing the report")
        run = replace(run, stage="report", report=write_report(run))
        yield run
    if run.recorded and run.recorded.changed:
        back_up_daily(store)
    if run.is_whole and study.alerts:
        with store.session() as session:
            forget_run_failures(session)
    # An alert that cannot go out is the one fault that only the monitor can report.
    if run.is_whole and study.heartbeat and not (run.problems or run.undelivered):
        try:
            call_heartbeat(study.heartbeat)
        except Undeliverable as error:
            yield replace(run, stage="heartbeat", warning=f"The heartbeat failed, as {error}.")


def _record(run: Run, examined: Examined, before: StoredState) -> Run:
    """Tables, findings, history and alerts are stored together or not at all."""
    _log.info("Storing the results")
    study, stamp, sources = run.study, run.stamp, examined.sources
    widths = [f.shape[1] for s in sources.values() for f in s.frames.values() if f.size > LARGE]
    with run.store.session(max(widths, default=0)) as session:
        detached = follow_study_file(session, study)
        drop_removed(session, study)
        for source in sources.values():
            write_source(session, study, source, before)
        for name, check in examined.checks.items():
            if check.is_new:
                write_check(session, check, sources[study.source_of(name)])
        record_inputs(session, stamp, sources.values())
        dry_run = "findings" not in run.selection.stages
        recorded = record_findings(
            session, stamp, study, sources, examined.checks.values(), before, dry_run=dry_run
        )
        record_run(session, stamp, study, examined.problems, recorded.changed)
        forget_returned(session, recorded.ids(*NEWS_AGAIN))
        if "alerts" in run.selection.stages:
            checks = recorded.checks.values()
            notices = [
                *staff_notices(session, recorded.checks, recorded.findings, stamp.run_at),
                *step_notices(session, recorded.findings),
                *check_notices(checks, recorded.findings),
                *source_notices(sources.values()),
            ]
            announce(session, study, stamp, notices)
            forget_ended(session, study, notices, undecided_topics(sources.values(), checks))
        run = replace(_with_outbox(session, run), stage="recorded", recorded=recorded)
    return replace(run, sources=sources, data_problems=examined.problems, detached=detached)


def _send(run: Run) -> Run:
    if not run.undelivered:
        return run
    _log.info("Sending alerts")
    run = replace(run, delivered=drain(run.study, run.store))
    with run.store.session() as session:
        return _with_outbox(session, run)


def _with_outbox(session: Session, run: Run) -> Run:
    alerts = session.frame("FROM history.alerts ORDER BY alert_id DESC")
    return replace(run, alerts=alerts, undelivered=outbox.pending(session))
