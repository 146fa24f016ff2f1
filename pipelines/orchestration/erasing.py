"""Removes a study's runs from the Dagster history that studyqc keeps in the output folder."""

import json
import shutil
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from ...assets.store.database import Store
from ...checks.wording import named
from .home import damaged_home, own_home

# A note in the store's folder: the withheld columns whose values Dagster's history may still hold.
_TO_CLEAR = "withheld-in-dagster"


def erase_history(store: Store, run_ids: Collection[str]) -> None:
    """Its metadata hold findings, violations and plots. Other runs under way are left alone."""
    if damaged_home(store.out).exists():
        shutil.rmtree(damaged_home(store.out))
    if not (store.out / "dagster" / "history").is_dir():
        return
    home = own_home(store.out)
    with dg.DagsterInstance.from_config(str(home)) as instance:
        for run_id in run_ids:
            instance.delete_run(run_id)
        keys = [key for key in instance.get_asset_keys() if key.path[0] == store.name]
        instance.wipe_assets(keys)
        under_way = [run.run_id for run in instance.get_runs() if not run.is_finished]
    for run_id in run_ids:
        for path in home.glob(f"history/runs/{run_id}.db*"):
            path.unlink()
    # Dagster has no call that removes check results, or what SQLite keeps of deleted rows.
    prefix = json.dumps([store.name])[:-1] + ","
    for path in (*home.glob("history/runs/index.db"), *home.glob("history/*.db")):
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            for table in tables & {"asset_check_executions", "event_logs"}:
                database.execute(
                    f"DELETE FROM {table} WHERE instr(asset_key, ?) = 1 AND"
                    " coalesce(run_id, '') NOT IN (SELECT value FROM json_each(?))",
                    [prefix, json.dumps(under_way)],
                )
            database.execute("VACUUM")
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def note_withheld(store: Store, columns: Collection[str]) -> None:
    """Before the store takes them as withheld, so that a killed run leaves the work to the next."""
    store.leave_note(_TO_CLEAR, json.dumps(sorted({*_noted(store), *columns})))


def clear_withheld(store: Store, instance: dg.DagsterInstance, running: str) -> str | None:
    """Erase the earlier runs if a column was withheld since, and say where its values remain."""
    if not (columns := _noted(store)):
        return None
    with store.session() as session:
        earlier = session.column("SELECT run_id FROM history.runs WHERE run_id != ?", running)
    opening = f"Withheld from now on: {named(columns)}."
    try:
        erase_history(store, earlier)
    except (OSError, sqlite3.Error, SQLAlchemyError) as error:
        return (
            f"{opening} Dagster's history still holds earlier values, as it could not be cleared: "
            f"{getattr(error, 'orig', error)}. The next run tries again."
        )
    store.leave_note(_TO_CLEAR, None)
    remaining = "Earlier reports and exported files may still hold such values"
    if instance.is_ephemeral:
        return f"{opening} {remaining}."
    if (home := Path(instance.root_directory)).resolve() == (store.out / "dagster").resolve():
        return f"{opening} The study's earlier runs were deleted from Dagster. {remaining}."
    return f"{opening} {remaining}, and so may the study's runs in your own Dagster, at {home}."


def _noted(store: Store) -> list[str]:
    return json.loads(store.note(_TO_CLEAR) or "[]")
