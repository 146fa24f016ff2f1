"""How large an export may be. Past these it is refused before it can exhaust the memory."""

from ..errors import DataError

MAX_FILES = 10_000
MAX_BYTES = 1024**3
MAX_ROWS = 10_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_LISTED_VIOLATIONS = 100_000


def require_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name}: the data, unpacked, are past the limit of {MAX_BYTES // 1024**3} GB. "
            "Export fewer columns or rows."
        )


def most_rows(columns: int) -> int:
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1))


def require_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{name}: {columns:,} columns are past the limit of {MAX_COLUMNS:,}. "
            "Export only the forms that the checks need."
        )
    if rows > MAX_ROWS:
        raise DataError(
            f"{name}: the number of rows is past the limit of {MAX_ROWS:,}. Export fewer rows."
        )
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"{name}: more than {most_rows(columns):,} rows of {columns:,} columns are past the "
            f"limit of {MAX_CELLS:,} cells. Export fewer columns or rows."
        )
