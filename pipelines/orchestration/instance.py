"""The Dagster instance that the commands use, and running a study's job on it."""

import json
import os
import re
import shutil
import sqlite3
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import SQLAlchemyError

from ...assets.files import write_whole
from ...assets.problems import Problem
from ...assets.store.database import Store
from ...assets.store.history import Stamp
from ..errors import UsageError
from ..run.failures import report_failure
from ..run.result import Run
from ..run.selection import Selection
from ..study_file.settings import Study
from .definitions import study_definitions
from .step import job_name, study_assets

LOCATION = "studyqc"
_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
concurrency:
  runs:
    max_concurrent_runs: 4
# Frees the queue of a run whose process died before it could be marked.
run_monitoring:
  enabled: true
  max_runtime_seconds: 21600
retention:
  sensor:
    purge_after_days:
      skipped: 2
"""
# Dagster's default gives each run a database of its own, which takes 100 KB even when empty.
_EVENT_LOG = """\
event_log_storage:
  module: dagster._core.storage.event_log
  class: ConsolidatedSqliteEventLogStorage
  config:
    base_dir: {}
"""


def dagster_home(out: Path) -> Path:
    """DAGSTER_HOME if it is set, or else a folder under `out`, made on first use."""
    if given := os.environ.get("DAGSTER_HOME"):
        if not Path(given).expanduser().is_dir():
            raise UsageError(
                f"DAGSTER_HOME is {given}, which is no folder. Create it, or unset it."
            )
        return Path(given).expanduser().absolute()
    return own_home(out)


def own_home(out: Path) -> Path:
    home = out / "dagster"
    # Dagster puts the path into a database URL as it is.
    if sign := re.search(r"\?|%[0-9a-fA-F]{2}", str(home)):
        raise UsageError(
            f"{out}: Dagster cannot keep its history under a path that holds '{sign[0]}'. "
            "Choose another folder with --out, or set DAGSTER_HOME."
        )
    if not home.exists():
        with FileLock(out / "private" / "dagster.lock", timeout=300):
            if not home.exists():
                _create(home)
    _follow_a_move(home)
    return home


def _create(home: Path) -> None:
    # Built aside: Dagster's databases do not survive a kill or a rival while they are made.
    draft = home.with_name(".dagster.draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    (draft / "dagster.yaml").write_text(_SETTINGS + _event_log(draft), encoding="utf-8")
    with dg.DagsterInstance.from_config(str(draft)) as instance:
        instance.get_runs(limit=1)
        instance.get_asset_keys(limit=1)
    (draft / "dagster.yaml").write_text(_SETTINGS + _event_log(home), encoding="utf-8")
    draft.rename(home)


def _event_log(home: Path) -> str:
    return _EVENT_LOG.format(json.dumps(str(home / "history"), ensure_ascii=False))


def _follow_a_move(home: Path) -> None:
    """Dagster takes only a full path for its event log, and the output folder may have moved."""
    path = home / "dagster.yaml"
    written = path.read_text(encoding="utf-8") if path.exists() else ""
    ours = re.escape(_EVENT_LOG.format("")[:-1]) + r'".*history"\n'
    if (moved := re.sub(ours, lambda _: _event_log(home), written)) != written:
        write_whole(path, moved)


def execute(
    study: Study, out: Path, as_of: datetime | None = None, *, accept_shrinkage: bool = False
) -> Run:
    """Run the study's job in this process, without Dagster's log on the terminal."""
    finished: list[Run] = []
    store = Store(out, study.name)
    assets = study_assets(study, store, as_of, finished.append, accept_shrinkage)
    job = study_definitions(study, store, assets, with_deps=False).resolve_job_def(job_name(study))
    try:
        error = _run_job(job, out)
    except (OSError, sqlite3.Error, SQLAlchemyError) as unwritable:
        error = getattr(unwritable, "orig", unwritable)
    run = finished[0] if finished else Run(study, store, Stamp.now(), Selection.everything(study))
    if isinstance(error, KeyboardInterrupt):
        raise error
    if error and not run.problems:
        brief = "Dagster could not record the run."
        remedy = f"Check that it can be written under {out}, and that the disk has room."
        failure = Problem("failed", f"{brief} {error}. {remedy}", brief)
        report_failure(study, store, run.stamp, failure)
        return replace(run, failure=failure)
    return run


def _run_job(job: dg.JobDefinition, out: Path) -> object:
    """Returns what made the run fail, if it did."""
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
        return KeyboardInterrupt()
    return (errors[0].cause or errors[0]).message.partition("\n")[0]
