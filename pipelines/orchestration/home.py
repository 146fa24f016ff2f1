"""The folder in which Dagster keeps its settings and its history."""

import json
import os
import re
import shutil
from pathlib import Path

import dagster as dg
from filelock import FileLock

from ...assets.files import write_whole
from ..errors import UsageError
from .damage import is_damaged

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
        with _locked(out):
            if not home.exists():
                _create(home)
    _follow_a_move(home)
    return home


def other_home(out: Path) -> Path | None:
    """The user's own instance, if DAGSTER_HOME names one. studyqc deletes nothing there."""
    given = os.environ.get("DAGSTER_HOME")
    home = Path(given).expanduser() if given else out / "dagster"
    return None if home.resolve() == (out / "dagster").resolve() else home


def damaged_home(out: Path) -> Path:
    # The dot keeps it clear of any study's folder.
    return out / "private" / "dagster.damaged"


def set_damaged_aside(out: Path) -> str | None:
    """Start the output folder's history afresh if it is damaged, and give a sentence on that."""
    home, aside = out / "dagster", damaged_home(out)
    with _locked(out):
        if not is_damaged(home):
            return None
        shutil.rmtree(aside, ignore_errors=True)
        home.rename(aside)
        _create(home)
        if (aside / "dagster.yaml").exists():
            shutil.copyfile(aside / "dagster.yaml", home / "dagster.yaml")
    return (
        f"Dagster's history was damaged, and starts afresh. The old one is in {aside}, which you "
        "may delete. Findings and reviews are not affected."
    )


def _locked(out: Path) -> FileLock:
    return FileLock(out / "private" / "dagster.lock", timeout=300)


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
