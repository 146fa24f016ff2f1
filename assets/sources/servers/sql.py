"""Pulls a table or a query from a SQL database, through SQLAlchemy."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from ....checks.errors import suggestion
from ..errors import DataError
from ..formats.values import batches_text
from ..reading.headers import match
from .credentials import VARIABLE, expanded
from .download import Download, Row, report_progress, write_table
from .settings import Sql
from .sql_drivers import MYSQL, cell_readers, keep_odd_cells, open_engine
from .sql_errors import query_fault
from .sql_guard import STANDARD, SYNTAXES, Syntax, mysql_syntax, objection, postgresql_syntax
from .web import CONNECT_SECONDS, Clock, OutOfTime, Unavailable

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, CursorResult

BATCH = 10_000
QUERY_SECONDS = 600
_DENIED = re.compile(
    r"authentication|access denied|login failed|no password|role .* not exist", re.I
)


def pull_sql(
    server: Sql, key: Sequence[str], records: Path, folder: Path, clock: Clock
) -> Download:
    url = _url(server, folder)
    names, table = clock.retrying(lambda: _fetch(server, url, clock))
    identity = list(match(key, names).values())
    write_table(records, names, _in_order(table, [names.index(name) for name in identity]))
    return Download(identity)


def _url(server: Sql, folder: Path) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(re.sub("^postgres://", "postgresql://", expanded(server.url).strip()))
    except (ArgumentError, ValueError):
        raise DataError(
            "its `url` cannot be read. Write it as in postgresql://user:${NAME}@host/db."
        ) from None
    if url.get_backend_name() == "sqlite":
        path = (folder / (url.database or "")).absolute()
        if not path.is_file():
            raise DataError("there is no such file. Its path is relative to the study file.")
        return url.set(database=path.as_uri(), query={"mode": "ro", "uri": "true"})
    if url.get_backend_name() in ("postgresql", *MYSQL) and "pg8000" not in url.drivername:
        return url.update_query_dict({"connect_timeout": str(CONNECT_SECONDS), **url.query})
    return url


def _fetch(server: Sql, url: "URL", clock: Clock) -> tuple[list[str], pa.Table]:
    from sqlalchemy.exc import SQLAlchemyError

    engine = open_engine(url)
    try:
        connection = engine.connect()
    except TypeError:
        raise DataError(
            "its driver does not know one of the options after the ? in `url`. See its manual."
        ) from None
    except SQLAlchemyError as error:
        if _DENIED.search(str(error)):
            raise DataError("it does not accept the user name and password. Check both.") from None
        cause = "it is out of reach. Check `url`, the network and any VPN."
        raise Unavailable(cause, _connection_fault(error, server, url)) from None
    try:
        with connection:  # Never committed.
            _make_read_only(connection, clock.allows(QUERY_SECONDS))
            keep_odd_cells(connection)
            return _read(_select(server, connection), clock)
    except (DataError, OutOfTime):
        raise
    except Exception as error:  # A driver also raises Python's own errors, with the cell in them.
        clock.allows(1)
        if getattr(error, "connection_invalidated", False):
            raise Unavailable("the connection broke off. Run again.") from None
        raise DataError(
            f"the `{'table' if server.table else 'query'}` cannot be read: "
            f"{query_fault(error, server.query or str(server.table))}. Try it in a SQL client, as "
            f"the same user. It must only read, and take under {QUERY_SECONDS // 60} minutes."
        ) from None


def _make_read_only(connection: "Connection", seconds: float) -> None:
    limit = max(1, round(1000 * seconds))
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {limit}")
    elif connection.dialect.name in MYSQL:
        connection.exec_driver_sql("START TRANSACTION READ ONLY")
    elif connection.dialect.name == "oracle":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")


def _syntax(connection: "Connection") -> Syntax:
    """A server's settings decide whether a backslash escapes a quote."""
    name = connection.dialect.name
    if name == "postgresql":
        setting = connection.exec_driver_sql("SHOW standard_conforming_strings").scalar()
        return postgresql_syntax(standard_strings=setting == "on")
    if name in MYSQL:
        return mysql_syntax(str(connection.exec_driver_sql("SELECT @@sql_mode").scalar()))
    return SYNTAXES.get(name, STANDARD)


def _select(server: Sql, connection: "Connection") -> "CursorResult[Any]":
    import sqlalchemy

    options = {"stream_results": True, "no_parameters": True}
    if server.query:
        if refusal := objection(server.query, _syntax(connection)):
            raise DataError(f"{refusal}.")
        # As it is written: a % or a :name in it is no parameter.
        return connection.exec_driver_sql(
            server.query.strip().rstrip(";"), execution_options=options
        )
    schema, _, name = str(server.table).rpartition(".")
    catalogue = sqlalchemy.inspect(connection)
    if not catalogue.has_table(name, schema or None):
        tables = catalogue.get_table_names(schema or None) + catalogue.get_view_names(
            schema or None
        )
        raise DataError(f"it has no table '{server.table}'.", suggestion(name, tables))
    table = sqlalchemy.table(name, schema=schema or None)
    everything = sqlalchemy.select(sqlalchemy.text("*")).select_from(table)
    return connection.execute(everything, execution_options={"stream_results": True})


def _read(result: "CursorResult[Any]", clock: Clock) -> tuple[list[str], pa.Table]:
    def batches() -> Iterator[list[list[object]]]:
        for number, batch in enumerate(result.partitions(BATCH)):
            yield [[read(cell) for read, cell in zip(readers, row, strict=True)] for row in batch]
            report_progress("the database", number * BATCH + len(batch))
            clock.allows(1)

    names, readers = list(result.keys()), cell_readers(result)
    columns = batches_text("the pull", batches(), len(names), None)
    return names, pa.table({str(n): column for n, column in enumerate(columns)})


def _in_order(table: pa.Table, key: Sequence[int]) -> Iterator[list[Row]]:
    """A database may return the same rows in any order, which must not count as a change."""
    leading = [table.column(position) for position in key or [0]]
    # By length first, so that row 10 follows row 9.
    criteria = [part for column in leading for part in (pc.utf8_length(column), column)]
    sortable = pa.table({str(n): part for n, part in enumerate([*criteria, *table.columns])})
    order = pc.sort_indices(sortable, [(name, "ascending") for name in sortable.column_names])
    for batch in table.take(order).to_batches(BATCH):
        yield list(zip(*(column.to_pylist() for column in batch.columns), strict=True))


def _connection_fault(error: Exception, server: Sql, url: "URL") -> str:
    """The driver's first line, without the URL's secrets. No cell has been read by then."""
    from sqlalchemy.exc import OperationalError, ProgrammingError

    if not isinstance(error, OperationalError | ProgrammingError):
        return ""
    text = str(error.orig).strip().partition("\n")[0]
    secrets = [url.password, *(v for name, v in url.query.items() if name != "connect_timeout")]
    secrets += [expanded(found[0]) for found in VARIABLE.finditer(server.url)]
    for secret in filter(None, secrets):
        text = text.replace(str(secret), "***")
    return f"The database said: {text[:300]}"
