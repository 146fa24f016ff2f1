"""The Dagster instance that the commands use, and running a study's job on it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import dagster as dg
from filelock import FileLock

from studyqc.assets.store.database import Store, StoreError
from studyqc.pipelines.definitions import job_name, study_definitions
from studyqc.pipelines.runner import Run
from studyqc.pipelines.step import study_assets
from studyqc.pipelines.study import Study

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


def dagster_home(out: Path) -> Path:
    """DAGSTER_HOME if it is set, or else a folder under `out`, made on first use."""
    if given := os.environ.get("DAGSTER_HOME"):
        if not Path(given).expanduser().is_dir():
            raise StoreError(
                f"DAGSTER_HOME is {given}, which is no folder. Create it, or unset it."
            )
        return Path(given).expanduser().absolute()
    home = out / "dagster"
    if not home.exists():
        (out / "private").mkdir(parents=True, exist_ok=True)
        with FileLock(out / "private" / "dagster.lock", timeout=300):
            if not home.exists():
                _create(home)
    return home


def _create(home: Path) -> None:
    # Built aside: Dagster's databases do not survive a kill or a rival while they are made.
    draft = home.with_name(".dagster.draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    (draft / "dagster.yaml").write_text(_SETTINGS, encoding="utf-8")
    with dg.DagsterInstance.from_config(str(draft)) as instance:
        instance.get_runs(limit=1)
        instance.get_asset_keys(limit=1)
    draft.rename(home)


@contextmanager
def open_instance(out: Path) -> Iterator[dg.DagsterInstance]:
    quiet = {"telemetry": {"enabled": False}}
    with dg.DagsterInstance.local_temp(str(dagster_home(out)), overrides=quiet) as instance:
        yield instance


def execute(
    study: Study, out: Path, instance: dg.DagsterInstance, as_of: datetime | None = None
) -> Run:
    """Run the study's job in this process, without Dagster's log on the terminal."""
    finished: list[Run] = []
    store = Store(out, study.name)
    definitions = study_definitions(
        study, store, study_assets(study, store, as_of, finished.append)
    )
    result = definitions.resolve_job_def(job_name(study)).execute_in_process(
        run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        instance=instance,
        raise_on_error=False,
        # The UI lists a job's runs by this tag.
        tags={".dagster/repository": f"__repository__@{LOCATION}"},
    )
    if not result.success and not (finished and finished[0].problems):
        errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
        if not errors or any(error and "Interrupt" in str(error.cls_name) for error in errors):
            raise KeyboardInterrupt
        raise StoreError(f"Dagster failed run {result.run_id}. Open it with `studyqc ui`.")
    return finished[0]
