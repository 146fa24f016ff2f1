"""Chooses a database's driver, and has it give every cell in a form that can be written."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import DataError

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, CursorResult, Engine

# For a URL that names no driver, if SQLAlchemy's default is not installed. That default depends on
# its version, so the advice is to install the first of these, which any version can use.
_DRIVERS = {
    "postgresql": ("psycopg", "psycopg2"),
    "mysql": ("pymysql",),
    "mariadb": ("pymysql",),
    "mssql": ("pyodbc",),
    "oracle": ("oracledb",),
}
_PACKAGES = {
    "psycopg": '"psycopg[binary]"',
    "psycopg2": "psycopg2-binary",
    "mysqldb": "mysqlclient",
    "mysqlconnector": "mysql-connector-python",
    "mariadbconnector": "mariadb",
} | {name: name for name in ("pg8000", "pymysql", "pyodbc", "pymssql", "oracledb")}

# PostgreSQL's numbers for date, time, timestamp, timestamptz, interval and timetz, each with the
# number for an array of it.
_TIME_TYPES = {1082: 1182, 1083: 1183, 1114: 1115, 1184: 1185, 1186: 1187, 1266: 1270}
_INTERVAL = 1186
# psycopg2 would make these the years 1 and 9999, and the time 00:00.
_MISREAD = re.compile(r"-?infinity|24:")
# MySQL's numbers for TIMESTAMP, DATE and DATETIME, and for BIT.
_MYSQL_DATES, _MYSQL_BIT = (7, 10, 12), 16
MYSQL = ("mysql", "mariadb")


def open_engine(url: "URL") -> "Engine":
    import sqlalchemy
    from sqlalchemy.exc import NoSuchModuleError

    # The pool would log the driver's errors, which may quote a cell.
    logging.getLogger("sqlalchemy.pool.impl.NullPool.studyqc").disabled = True
    options = {"poolclass": sqlalchemy.NullPool, "pool_logging_name": "studyqc"}
    backend, _, named = url.drivername.partition("+")
    others = () if named else _DRIVERS.get(backend, ())
    for name in (url.drivername, *(f"{backend}+{driver}" for driver in others)):
        with suppress(ImportError, NoSuchModuleError):
            return sqlalchemy.create_engine(url.set(drivername=name), **options)
    package = _PACKAGES.get(
        others[0] if others else named, "the package that SQLAlchemy's manual names for it"
    )
    raise DataError(f"its driver is not installed. Install {package} with pip.")


def keep_odd_cells(connection: "Connection") -> None:
    """A value that Python cannot hold, such as the date `infinity`, then arrives as its text."""
    if adapt := _ADAPTERS.get(connection.dialect.driver):
        adapt(connection.connection.driver_connection)


def cell_readers(result: "CursorResult[Any]") -> list[Callable[[object], object]]:
    """One for each column, to mend the values whose own text would mislead."""

    def reader(code: object, width: int) -> Callable[[object], object]:
        if result.dialect.name not in MYSQL:
            return _plain
        if code == _MYSQL_BIT:
            return partial(_bits, width)
        return _mysql_date if code in _MYSQL_DATES else _plain

    return [reader(code, width or 0) for _, code, _, width, *_ in result.cursor.description]


def _plain(value: object) -> object:
    """For the types whose own text is no number, or differs from one pull to the next."""
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, timedelta):
        return value.total_seconds()
    return bytes(value) if isinstance(value, memoryview) else value


def _bits(width: int, value: object) -> object:
    if not isinstance(value, bytes):
        return value
    number = int.from_bytes(value)
    # Out of a subquery, MariaDB sends the number's digits in place of its bits.
    return int(value) if number >> width and value.isdigit() else number


def _mysql_date(value: object) -> object:
    """The zero date is known as a blank only without a fraction of a second."""
    return re.sub(r"\.0+$", "", value) if isinstance(value, str) else value


def _psycopg(connection: Any) -> None:
    import psycopg
    from psycopg.adapt import Loader

    class OrText(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self.usual = usual[oid](oid, context)

        def load(self, data: Any) -> object:
            try:
                return self.usual.load(data)
            except (psycopg.DataError, OverflowError):
                return bytes(data).decode()

    usual = {oid: connection.adapters.get_loader(oid, OrText.format) for oid in _TIME_TYPES}
    for oid in usual:
        connection.adapters.register_loader(oid, OrText)


def _psycopg2(connection: Any) -> None:
    from psycopg2 import DataError as DriverError
    from psycopg2 import extensions

    def or_text(oid: int, text: str | None, cursor: Any) -> object:
        with suppress(ValueError, OverflowError, DriverError):
            if text is None or oid == _INTERVAL or not _MISREAD.match(text):
                return extensions.string_types[oid](text, cursor)
        return text

    for oid, array_oid in _TIME_TYPES.items():
        single = extensions.new_type((oid,), "OR_TEXT", partial(or_text, oid))
        extensions.register_type(single, connection)
        extensions.register_type(extensions.new_array_type((array_oid,), "ALL", single), connection)


def _pg8000(connection: Any) -> None:
    for oid in connection.pg_types.keys() & _TIME_TYPES:
        connection.register_in_adapter(oid, partial(_or_text, connection.pg_types[oid]))


def _mysqlclient(connection: Any) -> None:
    """It would make a blank of a date such as 2025-00-12."""
    for code in _MYSQL_DATES:
        connection.converter[code] = partial(_or_text, connection.converter[code])


def _or_text(convert: Callable[[str], object], text: str) -> object:
    try:
        value = convert(text)
    except (ValueError, OverflowError):
        return text
    return text if value is None else value


def _sqlite(connection: Any) -> None:
    connection.text_factory = lambda data: data.decode(errors="backslashreplace")


_ADAPTERS = {
    "psycopg": _psycopg,
    "psycopg2": _psycopg2,
    "pg8000": _pg8000,
    "mysqldb": _mysqlclient,
    "pysqlite": _sqlite,
}
