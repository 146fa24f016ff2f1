"""Where a study's results live, and short, locked sessions on its store."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from ..files import delete, replacing, write_ahead_log, write_whole
from .format import newest, upgrade

# With DuckDB's 256 KB a night's few rows of history add too much to the file. With less than this,
# DuckDB keeps a new table in memory until the commit.
STORE_BLOCK = 65_536
_LOCK_WAIT, RUN_WAIT = 300, 3600  # seconds
LARGE = 5_000_000  # cells
_WIDE = 200  # columns; for a long, narrow table, smaller row groups take more memory
_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    # Without this, analysts' DuckDB 1.x clients cannot open the files.
    "storage_compatibility_version": "v1.0.0",
    # Otherwise each thread holds five row groups in memory.
    "threads": 1,
    "write_buffer_row_group_count": 1,
}
Rows: TypeAlias = pd.DataFrame | Sequence[dict[str, Any]]
UNREADABLE = (
    duckdb.IOException,
    duckdb.TransactionException,
    duckdb.FatalException,
    duckdb.SerializationException,
)


class StoreError(Exception):
    """The store cannot be used. The message names the file, the cause and the remedy."""


class Busy(StoreError):
    """Another process holds a lock."""


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Session:
    """One transaction. Values go in as parameters or Arrow tables, never as SQL text."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.execute = connection.execute
        self._connection = connection

    def frame(self, sql: str, *values: object) -> pd.DataFrame:
        return self._connection.sql(sql, params=values).to_arrow_table().to_pandas()

    def rows(self, sql: str, *values: object) -> list[dict[str, Any]]:
        result = self.execute(sql, values)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def column(self, sql: str, *values: object) -> list[Any]:
        return [row[0] for row in self.execute(sql, values).fetchall()]

    def append(self, table: str, rows: Rows) -> None:
        """Add rows to one of the format's own tables."""
        if len(rows):
            self._write(f"INSERT INTO {table} BY NAME", pd.DataFrame(rows))

    def rewrite(self, table: str, column: str, key: object, rows: Rows) -> None:
        """Put `rows`, with `key` in `column`, in place of those that have it there."""
        self.execute(f"DELETE FROM {table} WHERE {column} = ?", [key])
        self.append(table, pd.DataFrame(rows).assign(**{column: key}))

    def replace(self, table: str, frame: pd.DataFrame) -> None:
        self._write(f"CREATE OR REPLACE TABLE {quoted(table)} AS", frame)

    def select(self, table: str, columns: Iterable[str]) -> pd.DataFrame:
        return self.frame(f"SELECT {', '.join(map(quoted, columns))} FROM {quoted(table)}")

    @contextmanager
    def holding(self, name: str, frame: pd.DataFrame) -> Iterator[None]:
        """`frame` as the table `temp.<name>`. Begin the name with _, as no source may."""
        self._write(f"CREATE TEMP TABLE {name} AS", frame)
        yield
        self.execute(f"DROP TABLE temp.{name}")

    def _write(self, statement: str, frame: pd.DataFrame) -> None:
        # The space keeps the name clear of any source's.
        rows = pa.Table.from_pandas(frame, preserve_index=False)
        self._connection.register("new rows", rows)
        # A large source holds its integers in few bytes. An analyst's SQL must not overflow.
        narrow = [f.name for f in rows.schema if f.type in (pa.int8(), pa.int16(), pa.int32())]
        widened = ", ".join(f"{quoted(name)}::BIGINT AS {quoted(name)}" for name in narrow)
        columns = f"* REPLACE ({widened})" if narrow else "*"
        self.execute(f'{statement} SELECT {columns} FROM "new rows"')
        self._connection.unregister("new rows")


def table_columns(session: Session, table: str) -> list[str]:
    """Of a source's or a check's table. Empty if it is not stored."""
    if not session.column("SELECT 1 FROM private.tables WHERE name = ?", table):
        return []
    return session.column(f"SELECT column_name FROM (DESCRIBE {quoted(table)})")


@dataclass(frozen=True)
class Store:
    out: Path
    name: str

    @classmethod
    def all_in(cls, out: Path) -> list["Store"]:
        return [cls(out, path.parent.name) for path in sorted(out.glob("private/*/store.duckdb"))]

    @property
    def folder(self) -> Path:
        return self.out / "private" / self.name

    @property
    def path(self) -> Path:
        return self.folder / "store.duckdb"

    @property
    def published(self) -> Path:
        return self.out / f"{self.name}.duckdb"

    @property
    def published_aside(self) -> Path:
        """Where the copy goes while the published file cannot be replaced."""
        return self.out / f"{self.name}.latest.duckdb"

    @property
    def backups(self) -> Path:
        return self.folder / "backups"

    @property
    def key_backup(self) -> Path:
        """Outside `private/`, so that pseudonyms and erasures outlast its loss."""
        return self.out / f".{self.name}.key"

    @property
    def is_lost(self) -> bool:
        """The store is gone, although what it left behind shows that the study has run."""
        return not self.path.exists() and (
            self.published.exists() or any(self.backups.glob("*.duckdb"))
        )

    def note(self, name: str) -> str | None:
        """A scrap of state that can be read without opening the store."""
        try:
            return (self.folder / name).read_text(encoding="utf-8")
        except FileNotFoundError:
            return None

    def leave_note(self, name: str, text: str | None) -> None:
        if text is None:
            (self.folder / name).unlink(missing_ok=True)
        else:
            write_whole(self.folder / name, text)

    @contextmanager
    def lock(self, purpose: str, wait: float = _LOCK_WAIT) -> Iterator[None]:
        """An operating-system lock, which a killed process cannot leave behind."""
        lock = FileLock(self.folder / f"{purpose}.lock")
        try:
            held = lock.acquire(timeout=wait)
        except Timeout:
            raise Busy(
                f"{lock.lock_file}: another studyqc process has held this lock for over "
                f"{wait:g} seconds. Wait for it or end it, then try again."
            ) from None
        except OSError as error:
            raise StoreError(
                f"{self.folder}: {error.strerror}. Choose an output folder that you can write to."
            ) from error
        with held:
            yield

    @contextmanager
    def session(self, columns: int = 0, *, dry_run: bool = False) -> Iterator[Session]:
        """Commits when the block ends without an error. Keep it short: it excludes all others.

        `columns` is as for `connect`. A `dry_run` is rolled back.
        """
        with self.lock("store"):
            try:
                if not self.path.exists():
                    self._require_first_run()
                    create(self.path)
                with connect(self.path, columns=columns) as connection:
                    connection.begin()
                    session = Session(connection)
                    self._bring_up_to_date(session, connection, dry_run)
                    yield session
                    session.execute("ROLLBACK" if dry_run else "COMMIT")
            except UNREADABLE as error:
                raise StoreError(
                    f"{self.path}: {str(error).splitlines()[0].rstrip('.')}. Close any program "
                    "that has this private file open, and check that the disk has room. If it is "
                    "damaged, `studyqc recover` restores it with its reviews."
                ) from error

    def _require_first_run(self) -> None:
        if self.is_lost:
            raise StoreError(
                f"{self.path} is missing, although the study has run here before. Nothing was "
                "changed. `studyqc recover` brings back its findings and reviews. To start afresh "
                f"without them, delete {self.published} and the folder {self.folder}."
            )

    def _bring_up_to_date(
        self, session: Session, connection: duckdb.DuckDBPyConnection, dry_run: bool
    ) -> None:
        (version,) = session.column("SELECT version FROM private.format")
        if version > newest():
            raise StoreError(
                f"{self.path} has format {version}, from a newer studyqc; this one reads up to "
                f"{newest()}. Upgrade studyqc, or choose another output folder."
            )
        if version < newest():
            if not dry_run:
                # Nothing has been written yet, so the file and its log are a whole store.
                copy_database(self.path, self.backups / f"format-{version}.duckdb")
            upgrade(connection, version)


def connect(path: Path, *, read_only: bool = False, columns: int = 0) -> duckdb.DuckDBPyConnection:
    """`columns` is the width of the widest table of over LARGE cells to be written, if any."""
    option = row_group_option(columns)
    # Only ATTACH takes that option.
    connection = duckdb.connect(":memory:" if option else path, read_only, config=_CONFIG)
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    if option:
        connection.execute("SET temp_directory = ?", [f"{path}.tmp"])
        attach(connection, path, "store", option)
        connection.execute("USE store")
    wide = "FROM duckdb_tables() WHERE estimated_size * column_count > ? AND column_count > ?"
    if connection.execute(wide, [LARGE, _WIDE]).fetchall():
        # The next checkpoint would otherwise merge its small row groups, all in memory.
        connection.execute("SET max_vacuum_tasks = 0")
    return connection


def row_group_option(columns: int) -> str:
    """DuckDB holds a whole row group unpacked, and its usual 122,880 rows are all a wide table."""
    return ", ROW_GROUP_SIZE 2048" if columns > _WIDE else ""


def create(path: Path) -> None:
    config = _CONFIG | {"default_block_size": STORE_BLOCK}
    with replacing(path) as draft, duckdb.connect(draft, config=config) as connection:
        connection.begin()
        upgrade(connection, 0)
        connection.commit()
        connection.execute("CHECKPOINT")
        delete(path)  # A lost store may have left its write-ahead log.


def copy_database(path: Path, target: Path) -> None:
    """With its write-ahead log, if a killed run left one. No one may be writing to it."""
    with replacing(target) as draft:
        shutil.copyfile(path, draft)
        delete(target)
        if write_ahead_log(path).exists():
            shutil.copyfile(write_ahead_log(path), write_ahead_log(target))


def attach(
    connection: duckdb.DuckDBPyConnection | Session, path: Path, name: str, options: str = ""
) -> None:
    # ATTACH takes no parameters.
    text = str(path).replace("'", "''")
    connection.execute(f"ATTACH '{text}' AS {name} (TYPE duckdb{options})")
