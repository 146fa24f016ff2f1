"""One reader for each file format. Each gives the same table of text."""

from collections.abc import Callable
from functools import partial

from ..errors import DataError
from .calendars import sas_calendar, spss_calendar, stata_calendar
from .databases import read_duckdb, read_sqlite
from .delimited import read_delimited
from .export import Export, Request
from .json_lines import read_json_lines
from .parquet import read_parquet
from .statistical import read_statistical

Reader = Callable[[Request], Export]


def _read_workbook(request: Request) -> Export:
    from .workbook import read_workbook  # Its libraries would slow every start.

    return read_workbook(request)


# Each format's name in messages, its reader, its extensions and the settings that it takes.
_FORMATS: dict[str, tuple[Reader, tuple[str, ...], tuple[str, ...]]] = {
    "Parquet": (read_parquet, (".parquet", ".pq"), ()),
    "Excel": (_read_workbook, (".xlsx", ".xlsm", ".xlsb", ".ods"), ("sheet", "header_row")),
    "SPSS": (partial(read_statistical, "read_sav", spss_calendar), (".sav", ".zsav"), ()),
    "Stata": (partial(read_statistical, "read_dta", stata_calendar), (".dta",), ()),
    "SAS": (partial(read_statistical, "read_sas7bdat", sas_calendar), (".sas7bdat",), ()),
    "SAS transport": (partial(read_statistical, "read_xport", sas_calendar), (".xpt",), ()),
    "JSON Lines": (read_json_lines, (".jsonl", ".ndjson", ".json"), ()),
    "DuckDB": (read_duckdb, (".duckdb", ".ddb"), ("table",)),
    "SQLite": (read_sqlite, (".sqlite", ".sqlite3", ".db"), ("table",)),
    "CSV": (read_delimited, (), ("separator", "header_row")),
}
_SIGNATURES = {
    b"PAR1\x15": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    b"HEADER RECORD*": "SAS transport",
    b"SQLite format 3": "SQLite",
}


def read_export(request: Request) -> Export:
    """Read a file by what it is, which is not always what its name says."""
    try:
        with request.path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise request.error(
            f"the file cannot be opened ({error.strerror}). Check its permissions, and close any "
            "program that holds it."
        ) from error
    if not start:
        raise request.error("the export is empty (0 bytes). Export it again.")
    name = _format(start, request.path.suffix.lower())
    reader, _, settings = _FORMATS[name]
    try:
        export = reader(request)
    except (DataError, MemoryError):
        raise
    except Exception as error:
        # Each library has its own errors for a damaged file, and their text may quote its cells.
        raise request.error(
            f"the file cannot be read as {name}. It may be damaged, protected by a password or "
            "still being written. Export it again.",
            f"The reader said: {' '.join(str(error).split())[:200]}",
        ) from error
    export.warnings += [
        f"{request.name}: `{setting}` does not apply to a {name} file, and is ignored."
        for setting in ("sheet", "table", "separator", "header_row")
        if setting not in settings and getattr(request.source, setting)
    ]
    return export


def _format(start: bytes, extension: str) -> str:
    if start[8:12] == b"DUCK" and b"\0" in start:
        return "DuckDB"
    marked = (name for signature, name in _SIGNATURES.items() if start.startswith(signature))
    named = (name for name, (_, extensions, _) in _FORMATS.items() if extension in extensions)
    return next(marked, None) or next(named, "CSV")
