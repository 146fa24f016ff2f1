"""One run of a study, from its files to its report."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from studyqc.assets.evaluation import EvaluatedCheck, run_checks
from studyqc.assets.inputs import study_signature
from studyqc.assets.intake import LoadedSource, load_sources
from studyqc.assets.problems import Problem
from studyqc.assets.store import outbox
from studyqc.assets.store.database import Session, Store, StoreError
from studyqc.assets.store.history import Recorded, Stamp, record_findings, record_inputs, record_run
from studyqc.assets.store.publishing import Published, publish
from studyqc.assets.store.tables import write_tables
from studyqc.pipelines.alerts.delivery import drain
from studyqc.pipelines.alerts.digest import announce, forget_ended, forget_run_failures
from studyqc.pipelines.alerts.notices import run_notices
from studyqc.pipelines.failures import marked_as_running, report_failure, settle_killed_run
from studyqc.pipelines.report import write_report
from studyqc.pipelines.study import Study

LAST_FILES = "last-files"
STUDY_FILE = "study-file"
_RUN_WAIT = 3600
_log = logging.getLogger("studyqc")


@dataclass
class Run:
    """Filled in as the run goes. What it did not reach stays empty."""

    study: Study
    store: Store
    stamp: Stamp
    sources: dict[str, LoadedSource] = field(default_factory=dict)
    checks: dict[str, EvaluatedCheck] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)
    recorded: Recorded | None = None
    alerts: pd.DataFrame | None = None
    delivered: int = 0
    undelivered: list[outbox.Alert] = field(default_factory=list)
    published: Published | None = None
    report: Path | None = None
    failure: Problem | None = None

    @property
    def problems(self) -> list[Problem]:
        return [
            *(problem for source in self.sources.values() for problem in source.problems),
            *filter(None, (check.problem for check in self.checks.values())),
            *filter(None, [self.failure]),
        ]


def run_study(study: Study, store: Store, stamp: Stamp, on_killed: Callable[[str], None]) -> Run:
    """Never raises for bad data or a failed write. `on_killed` gets the id of a dead run."""
    run = Run(study, store, stamp)
    try:
        # One run at a time, from reading to publishing, so older data never overwrite newer.
        with store.lock("run", _RUN_WAIT):
            if killed := settle_killed_run(study, store, retrying=True):
                on_killed(killed)
            with marked_as_running(store, stamp):
                _examine(run)
                _record(run)
                _hand_out(run)
    except (StoreError, OSError) as error:
        run.failure = Problem("failed", _write_failure(error), "Its results could not be written.")
    except Exception as error:
        run.failure = Problem.unexpected("The run", error)
    if run.failure:
        report_failure(study, store, stamp, run.failure)
    return run


def _write_failure(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        place = error.filename2 or error.filename or "The output folder"
        return f"{place}: {error.strerror}. Check that it can be written and the disk has room."
    return str(error)


def _examine(run: Run) -> None:
    run.store.leave_note(STUDY_FILE, str(run.study.path))
    run.store.leave_note(LAST_FILES, study_signature(run.study, run.study.folder))
    run.sources = load_sources(run.study, run.study.folder)
    run.checks = run_checks(run.study, run.sources)


def _record(run: Run) -> None:
    """Tables, findings, history and alerts are stored together or not at all."""
    _log.info("Storing the results")
    sources, checks = run.sources.values(), run.checks.values()
    with run.store.session() as session:
        recorded = record_findings(session, run.stamp, checks)
        written = write_tables(session, run.study, sources, checks)
        record_inputs(session, run.stamp, sources)
        record_run(session, run.stamp, run.study, run.problems, recorded.changed)
        notices = run_notices(sources, checks, recorded.findings)
        forget_ended(session, run.study, notices, recorded.ids("returned"))
        announce(session, run.study, run.stamp, notices)
        _read_outbox(run, session)
    run.written, run.recorded = written, recorded


def _hand_out(run: Run) -> None:
    if run.undelivered:
        _log.info("Sending alerts")
        run.delivered = drain(run.study, run.store)
        with run.store.session() as session:
            _read_outbox(run, session)
    _log.info("Publishing the database and the report")
    run.published = publish(run.store)
    run.report = write_report(run)
    if run.study.alerts:
        with run.store.session() as session:
            forget_run_failures(session)


def _read_outbox(run: Run, session: Session) -> None:
    run.undelivered = outbox.pending(session)
    run.alerts = session.frame("FROM history.alerts ORDER BY alert_id DESC")
