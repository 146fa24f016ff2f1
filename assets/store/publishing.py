"""Publishes a copy of the store, so that an analyst's open session never blocks a run."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..files import drafting, replacing, write_ahead_log
from ..fingerprints import digest
from ..privacy.key_backup import back_up_key
from .database import LARGE, Session, Store, attach, quoted, row_group_option
from .tables import shareable_tables


@dataclass(frozen=True)
class Published:
    path: Path
    rows: dict[str, int]  # by table
    warning: str | None


def publish(store: Store) -> Published:
    """Build the copy beside the published file, then rename it into place."""
    with store.lock("publish"), drafting(store.published) as draft:
        with store.session() as session:
            back_up_key(session, store)
            shutil.copyfile(_data_tables(session, store), draft)
            history = session.column(
                "SELECT 'history.' || table_name FROM duckdb_tables() WHERE schema_name = 'history'"
            )
            rows = _copy(
                session, draft, {name: (f"FROM {name}", []) for name in ("findings", *history)}
            )
        aside = store.published_aside
        obstacle = _replace(draft, store.published)
        if obstacle is None:
            # Windows refuses while it is open; the next run tries again.
            with suppress(PermissionError):
                aside.unlink(missing_ok=True)
            return Published(store.published, rows, None)
        if second := _replace(draft, aside):
            raise OSError(f"{obstacle} {second}")
        return Published(aside, rows, f"{obstacle} Today's results are in {aside.name}.")


def _data_tables(session: Session, store: Store) -> Path:
    """A database of the shareable data tables, kept for as long as they stay the same."""
    parts = ("private.tables", "private.outcomes", "private.advanced", "private.secret")
    version = digest([session.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in parts])
    path = store.folder / "publishing" / f"{version[:16]}.duckdb"
    if not path.exists():
        shutil.rmtree(path.parent, ignore_errors=True)
        queries = {quoted(name): query for name, query in shareable_tables(session).items()}
        with replacing(path) as draft:
            _copy(session, draft, queries | {"finding_records": ("FROM finding_records", [])})
    return path


def _copy(
    session: Session, draft: Path, queries: dict[str, tuple[str, list[object]]]
) -> dict[str, int]:
    """Add tables to the draft, and count the rows of all that it has."""
    # A transaction may write to one database only.
    session.execute("COMMIT")
    (widest,) = session.column(
        "SELECT max(column_count) FROM duckdb_tables() WHERE estimated_size * column_count > ?",
        LARGE,
    )
    attach(session, draft, "copy", row_group_option(widest or 0))
    session.execute("BEGIN; CREATE SCHEMA IF NOT EXISTS copy.history")
    for name, (query, values) in queries.items():
        session.execute(f"CREATE TABLE copy.{name} AS {query}", values)
    session.execute("COMMIT; CHECKPOINT copy")
    rows = session.execute(
        "SELECT if(schema_name = 'main', '', schema_name || '.') || table_name, estimated_size"
        " FROM duckdb_tables() WHERE database_name = 'copy'"
    ).fetchall()
    session.execute("DETACH copy; BEGIN")
    if write_ahead_log(draft).exists():
        raise OSError(f"{draft} could not be written in full. Check that the disk has room.")
    return dict(rows)


def _replace(draft: Path, target: Path) -> str | None:
    """Returns what stood in the way, if anything did."""
    # Under a foreign write-ahead log, the new file would not open for anyone.
    if write_ahead_log(target).exists():
        return (
            f"{target.name} was not replaced: {write_ahead_log(target).name} shows that someone "
            "has changed it. Have them close it and open it read-only; if no one has it open, "
            "delete the .wal file."
        )
    try:
        draft.replace(target)
    except PermissionError:
        return f"{target.name} was not replaced: another program holds it. Close it there."
    return None
