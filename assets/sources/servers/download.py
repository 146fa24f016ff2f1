"""What one pull brings, and the file that it is written to."""

import csv
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import DataError
from ..reading import limits

Row = Sequence[object]


@dataclass(frozen=True)
class Download:
    """What a server says beside its rows."""

    # The columns that tell a new record from an edited one. Without any, rows are counted.
    identity: Sequence[str] = ()
    # What is worth keeping from an earlier pull if this one does not bring it.
    facts: dict[str, str] = field(default_factory=dict)
    # What the next pull needs in order to ask the server whether anything has changed.
    marks: dict[str, str] = field(default_factory=dict)


def write_table(path: Path, names: Sequence[str], batches: Iterable[Sequence[Row]]) -> None:
    """As CSV, with nothing in it that would differ between two pulls of the same data."""
    rows = 0
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_ALL)
        writer.writerow(names)
        for batch in batches:
            rows += len(batch)
            writer.writerows(batch)
            require_room(rows, len(names), stream.tell())
    if not rows:
        raise DataError("it has no records yet, or none that this user may see.")


def require_room(rows: int, columns: int, size: int) -> None:
    limits.require_shape("the pull", rows, columns)
    limits.require_bytes("the pull", size)


def report_progress(product: str, done: int, total: int | None = None) -> None:
    of = "" if total is None else f" of {total:,}"
    logging.getLogger("studyqc").info("Pulled %s%s records from %s", f"{done:,}", of, product)
