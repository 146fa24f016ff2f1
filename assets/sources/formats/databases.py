"""Reads one table of a DuckDB or SQLite file, and never writes to it."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import duckdb
import numpy as np

from ...store.database import quoted
from ..column import Metadata
from ..reading import limits
from .export import PLAIN, Export, Request
from .values import are_numbers, batches_text, table_export

_BATCH = 2048
_BUSY = "another program has the database open for writing. Close it there, or read a copy."
# Arrow gets these as DuckDB's own bytes.
_OPAQUE = ("bit", "bignum", "variant", "geometry")
# A view in the file must not reach other files or fetch extensions.
_SEALED: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def read_duckdb(request: Request) -> Export:
    try:
        connection = duckdb.connect(str(request.path.resolve()), read_only=True, config=_SEALED)
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if "lock" in str(error) or isinstance(error, duckdb.ConnectionException):
            raise request.error(_BUSY) from error
        raise
    with connection:
        connection.execute("SET TimeZone = 'UTC'")  # and not this machine's
        listed = connection.execute(
            "SELECT table_schema, table_name, list(column_name ORDER BY ordinal_position), "
            "list(column_comment ORDER BY ordinal_position) FROM information_schema.columns "
            "WHERE table_catalog = current_database() GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        tables = {
            name if schema == "main" else f"{schema}.{name}": (
                f"{quoted(schema)}.{quoted(name)}",
                header,
                comments,
            )
            for schema, name, header, comments in listed
        }
        chosen = request.choose("table", {name: t[1] for name, t in tables.items()})
        table, header, comments = tables[chosen]
        [(count,)] = connection.execute(_counting(table, len(header))).fetchall()
        limits.require_shape(request.name, count, len(header))
        rows = connection.sql(f"SELECT * FROM {table}")
        stored = [kind.id for kind in rows.types]
        casts = zip(map(quoted, rows.columns), stored, strict=True)
        rows = rows.project(
            ", ".join(f"{n}{'::VARCHAR' * (k in _OPAQUE)} AS {n}" for n, k in casts)
        )
        kinds = zip(rows.columns, rows.types, strict=True)
        if sums := [f"sum(strlen({quoted(name)}))" for name, kind in kinds if kind.id == "varchar"]:
            [sizes] = rows.aggregate(", ".join(sums)).fetchall()
            limits.require_bytes(request.name, sum(filter(None, sizes)))
        export = table_export(rows.to_arrow_table())
    for position, (kind, comment) in enumerate(zip(stored, comments, strict=True)):
        if comment or kind == "geometry":
            stated = export.metadata.get(position, Metadata())
            export.metadata[position] = replace(
                stated, description=comment or "", identifying=kind == "geometry"
            )
    return export


def _counting(table: str, columns: int) -> str:
    """A view may go on for ever, so the count stops just past the limit."""
    return f"SELECT count(*) FROM (SELECT 1 FROM {table} LIMIT {limits.most_rows(columns) + 1})"


def read_sqlite(request: Request) -> Export:
    import sqlite3

    address = f"{request.path.resolve().as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as connection:
        try:
            listed = connection.execute(
                "SELECT name FROM sqlite_master "
                "WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_' ORDER BY name"
            ).fetchall()
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise request.error(_BUSY) from error
            raise
        query = "SELECT name FROM pragma_table_info(?)"
        headers = {name: [c for (c,) in connection.execute(query, (name,))] for (name,) in listed}
        table = request.choose("table", headers)
        [(count,)] = connection.execute(_counting(quoted(table), len(headers[table])))
        limits.require_shape(request.name, count, len(headers[table]))
        connection.text_factory = bytes  # The driver fails on text that is not UTF-8.
        cursor = connection.execute(f"SELECT * FROM {quoted(table)}")
        names = [column[0] for column in cursor.description]
        numeric = [np.zeros((len(names), 0), dtype=bool)]

        def batches() -> Iterator[list[tuple[object, ...]]]:
            """Whatever type a column declares, each of its cells may be a number or a text."""
            while batch := cursor.fetchmany(_BATCH):
                numeric.append(np.array([are_numbers(c) for c in zip(*batch, strict=True)]))
                yield batch

        columns = batches_text(request.name, batches(), len(names), request.source.decimal)
    export = Export(names, columns, np.arange(1, len(columns[0]) + 1))
    for position, rows in enumerate(np.hstack(numeric)):
        if rows.any():
            export.numbers[position] = {PLAIN: export.rows[rows]}
    return export
