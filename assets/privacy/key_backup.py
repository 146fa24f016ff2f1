"""A spare copy of the few private facts that neither a backup nor the published file may have."""

import json
from contextlib import suppress

import duckdb

from ..files import replacing
from ..store.database import Session, Store

_KEPT = {
    "private.secret": "",
    "private.forgotten": "",
    "private.targets": "",
    "private.finding_facts": "WHERE target > 0",
}


def back_up_key(session: Session, store: Store) -> None:
    facts = {
        table: session.execute(f"FROM {table} {rows} ORDER BY ALL").fetchall()
        for table, rows in (_KEPT | {"private.tables": ""}).items()
    }
    with replacing(store.key_backup) as draft:
        draft.touch(mode=0o600)
        draft.write_text(json.dumps(facts), encoding="ascii")


def restore_key(connection: duckdb.DuckDBPyConnection, store: Store) -> None:
    """Pseudonyms and findings keep their names, the erased stay out, and the withheld hidden."""
    facts = {}
    with suppress(OSError, ValueError):
        facts = json.loads(store.key_backup.read_text(encoding="ascii"))
    for table, rows in _KEPT.items():
        if facts.get(table):
            places = ", ".join("?" * len(facts[table][0]))
            connection.execute(f"DELETE FROM {table} {rows}")
            connection.executemany(f"INSERT INTO {table} VALUES ({places})", facts[table])
    for name, withheld, _ in facts.get("private.tables", ()):
        connection.execute(
            "UPDATE private.tables SET withheld = list_sort(list_distinct(withheld || ?::TEXT[]))"
            " WHERE name = ?",
            [withheld, name],
        )
