"""The Dagster instance that the commands use, and running a study's job on it."""

import sqlite3
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from ...assets.problems import Problem
from ...assets.store.database import Store
from ...assets.store.history import Stamp
from ..run.failures import report_failure
from ..run.result import Run
from ..run.selection import Selection
from ..study_file.settings import Study
from .damage import is_damaged
from .definitions import study_definitions
from .home import dagster_home, other_home, set_damaged_aside
from .step import job_name, study_assets, with_warning

LOCATION = "studyqc"


def execute(
    study: Study, out: Path, as_of: datetime | None = None, *, accept_shrinkage: bool = False
) -> Run:
    """Run the study's job in this process, without Dagster's log on the terminal."""
    finished: list[Run] = []
    store = Store(out, study.name)
    assets = study_assets(study, store, as_of, finished.append, accept_shrinkage)
    job = study_definitions(study, store, assets, with_deps=False).resolve_job_def(job_name(study))
    error, users_home, set_aside = _run_job(job, out), other_home(out), None
    if error and not users_home:
        with suppress(OSError):
            set_aside = set_damaged_aside(out)
    if set_aside:
        error = None if finished else _run_job(job, out)
    run = finished[0] if finished else Run(study, store, Stamp.now(), Selection.everything(study))
    run = with_warning(run, set_aside)
    if error and not run.problems:
        brief = "Dagster could not record the run."
        remedy = f"Check that it can be written under {out}, and that the disk has room."
        if users_home and is_damaged(users_home):
            remedy = f"The history in {users_home} is damaged. Restore it, or move it away."
        failure = Problem("failed", f"{brief} {error}. {remedy}", brief)
        report_failure(study, store, run.stamp, failure)
        return replace(run, failure=failure)
    return run


def _run_job(job: dg.JobDefinition, out: Path) -> object:
    """Returns what made the run fail, if it did."""
    try:
        return _failure(job, out)
    except (OSError, sqlite3.Error, SQLAlchemyError) as unwritable:
        return getattr(unwritable, "orig", unwritable)


def _failure(job: dg.JobDefinition, out: Path) -> str | None:
    quiet = {"telemetry": {"enabled": False}}
    with dg.DagsterInstance.local_temp(str(dagster_home(out)), overrides=quiet) as instance:
        result = job.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            raise_on_error=False,
            # The UI lists a job's runs by this tag.
            tags={".dagster/repository": f"__repository__@{LOCATION}"},
        )
    if result.success:
        return None
    errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
    if not errors or errors[0] is None or "Interrupt" in str(errors[0].cls_name):
        raise KeyboardInterrupt
    return (errors[0].cause or errors[0]).message.partition("\n")[0]
