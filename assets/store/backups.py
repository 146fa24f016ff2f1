"""Automatic backups of the store, and its recovery from them and from the published copy."""

import shutil
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from ..files import delete, replacing
from ..privacy.key_backup import restore_key
from .database import RUN_WAIT, Store, StoreError, attach, connect, copy_database, create, quoted
from .format import newest, upgrade

_DAYS_KEPT = 3
_WRITTEN_AT = {"runs": "run_at", "reviews": "reviewed_at", "answers": "answered_at"}


@dataclass(frozen=True)
class Recovered:
    origins: list[Path]
    findings: int
    reviews: int


def back_up(store: Store) -> None:
    """Make or renew today's copy of the store, and drop the oldest."""
    with store.lock("store"):
        copy_database(store.path, _todays_copy(store))
        for old in sorted(store.backups.glob("[0-9]*.duckdb"))[:-_DAYS_KEPT]:
            delete(old)


def back_up_daily(store: Store) -> None:
    """For what a run can make again, one copy a day is enough."""
    if not _todays_copy(store).exists():
        back_up(store)


def _todays_copy(store: Store) -> Path:
    return store.backups / f"{datetime.now(UTC):%Y-%m-%d}.duckdb"


def recover(store: Store) -> Recovered | None:
    """Rebuild a lost or damaged store. None if it is sound.

    The newest sound backup has the data tables. The published copy is usually newer, as every run
    and review replaces it, so it supplies the findings and their history.
    """
    with store.lock("run", RUN_WAIT), store.lock("store"):
        if _latest_change(store.path):
            return None
        backup = _newest_sound(list(store.backups.glob("*.duckdb")))
        published = _newest_sound([store.published, store.published_aside])
        if not (backup or published):
            raise StoreError(
                f"{store.folder}: neither a backup nor the published database can be read. Put "
                "back a copy of this folder from your own backups, or delete it and "
                f"{store.published} to start afresh."
            )
        if backup and published and published[0] < backup[0]:
            published = None
        with replacing(store.path) as draft:
            if backup:
                copy_database(backup[1], draft)
            else:
                create(draft)
            with connect(draft) as connection:
                upgrade(connection, _one(connection, "SELECT version FROM private.format"))
                if published:
                    _take_history(connection, published[1], with_tables=not backup)
                restore_key(connection, store)
                findings = _one(connection, "SELECT count(*) FROM findings")
                reviews = _one(connection, "SELECT count(*) FROM history.reviews")
                connection.execute("CHECKPOINT")
            if store.path.exists():
                store.backups.mkdir(exist_ok=True)
                store.path.replace(store.backups / "store.damaged")
            delete(store.path)
        shutil.rmtree(store.folder / "publishing", ignore_errors=True)
        return Recovered([found[1] for found in (backup, published) if found], findings, reviews)


def _one(connection: duckdb.DuckDBPyConnection, sql: str) -> int:
    return connection.execute(sql).fetchall()[0][0]


def _newest_sound(paths: list[Path]) -> tuple[datetime, Path] | None:
    dated = [(_latest_change(path), path) for path in paths]
    return max(((moment, path) for moment, path in dated if moment), default=None)


def _latest_change(path: Path) -> datetime | None:
    """None unless every table can be read to its end. A cut-off file may still open."""
    if not path.exists():
        return None
    try:
        with connect(path, read_only=True) as connection:
            tables = connection.execute(
                "SELECT schema_name, table_name FROM duckdb_tables()"
            ).fetchall()
            for schema, table in tables:
                connection.execute(
                    f"SELECT max(hash(COLUMNS(*))) FROM {quoted(schema)}.{quoted(table)}"
                )
            if ("private", "format") in tables and _one(
                connection, "FROM private.format"
            ) > newest():
                raise StoreError(f"{path} is from a newer studyqc. Upgrade studyqc.")
            latest = ", ".join(
                f"(SELECT max({column}) FROM history.{table})"
                for table, column in _WRITTEN_AT.items()
                if ("history", table) in tables or table == "runs"
            )
            query = f"SELECT greatest({latest}, '1970-01-01'::TIMESTAMPTZ)"
            return connection.execute(query).fetchall()[0][0]
    except duckdb.Error as error:
        if "lock" in str(error).split(":")[1].lower().split():
            raise StoreError(f"{path} is open in another program. Close it there first.") from None
        return None


def _take_tables(connection: duckdb.DuckDBPyConnection) -> None:
    """Copy the published data tables, against which the next export may be seen to shrink."""
    for (name,) in connection.execute(
        "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'main'"
        " GROUP BY ALL HAVING list(database_name) = ['copy']"
    ).fetchall():
        connection.execute(f"CREATE TABLE {quoted(name)} AS FROM copy.{quoted(name)}")
        connection.execute(
            "INSERT INTO private.tables VALUES (?, [], ?)", [name, name.endswith("_violations")]
        )


def _take_history(
    connection: duckdb.DuckDBPyConnection, published: Path, *, with_tables: bool
) -> None:
    attach(connection, published, "copy", ", READ_ONLY")
    # A problem that ended after the backup must be news when it returns. Only of findings is it
    # known that they have lasted, so other problems may be alerted once more.
    connection.execute(
        "DELETE FROM private.announced"
        " WHERE (SELECT max(run_at) FROM copy.history.runs)"
        " > (SELECT max(run_at) FROM history.runs)"
        " AND split_part(topic, ' ', 2) NOT IN"
        " (SELECT finding_id FROM copy.findings WHERE status != 'resolved')"
    )
    names = connection.execute(
        "SELECT schema_name || '.' || table_name FROM duckdb_tables()"
        " WHERE schema_name = 'history' OR table_name IN ('findings', 'finding_records')"
        " GROUP BY ALL HAVING count(*) = 2"
    ).fetchall()
    for (name,) in names:
        connection.execute(f"DELETE FROM {name}; INSERT INTO {name} BY NAME FROM copy.{name}")
    if with_tables:
        _take_tables(connection)
    connection.execute("DETACH copy")
    # The backup's results are older than these findings, so every check must run again.
    connection.execute("DELETE FROM private.outcomes WHERE kind = 'check'")
    connection.execute("DELETE FROM private.advanced; DELETE FROM private.part_sent")
