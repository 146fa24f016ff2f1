"""Tells a damaged Dagster history from one that cannot be used for the moment."""

import sqlite3
from contextlib import closing
from pathlib import Path

# A lock, a full disk and a missing permission each have another code.
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# A file that a crash has emptied is a sound database to SQLite.
_MAIN_TABLES = {"event_log.db": "event_logs", "runs.db": "runs"}


def is_damaged(home: Path) -> bool:
    """It reads all of the history, so a run asks only after something has gone wrong."""
    return any(map(_is_corrupt, home.rglob("*.db")))


def _is_corrupt(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            if path.name in _MAIN_TABLES and _MAIN_TABLES[path.name] not in tables:
                return True
            return database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF in _DAMAGED  # The other bits only refine the code.
