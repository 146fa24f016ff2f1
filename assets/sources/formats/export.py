"""What a reader is asked, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ....checks.errors import suggestion
from ....detectors.arrays import Flags, Ints
from ..column import Metadata
from ..errors import DataError, Undecided
from ..reading.headers import Wanted, match, unique_names
from ..settings import Source
from ..tables import StrayRow


@dataclass(frozen=True)
class Request:
    path: Path
    name: str  # the file, as messages name it
    source: Source
    wanted: Wanted

    def error(self, text: str, detail: str = "") -> DataError:
        return DataError(f"{self.name}: {text}", detail)

    def fit(self, header: Sequence[str]) -> int:
        """How many of the expected columns a row of names holds."""
        return len(self.wanted.respelled(unique_names(name for name in header if name.strip())))

    def choose(self, setting: str, headers: Mapping[str, Sequence[str]]) -> str:
        """The sheet or table that `setting` names, or the only one with the expected columns."""
        if named := getattr(self.source, setting):
            if found := match([named], list(headers), groups=False):
                return found[named]
            raise self.error(f"there is no {setting} '{named}'. {suggestion(named, headers)}")
        fits = {name: self.fit(header) for name, header in headers.items() if any(header)}
        if not fits:
            raise self.error(f"the export is empty: no {setting} holds anything. Export it again.")
        best = [name for name, fit in fits.items() if fit == max(fits.values())]
        if len(best) > 1:
            raise Undecided(
                f"{self.name}: several {setting}s could be meant: {', '.join(best[:12])}. "
                f"Name one with the source's `{setting}` setting.",
                setting,
                {name: headers[name] for name in best},
            )
        return best[0]


class NumberFormat(NamedTuple):
    """How a workbook shows a number, as far as that bears on its meaning."""

    percent: bool = False
    unit: str = ""  # or currency
    divisor: int = 1
    digits: int = 0  # to which zeros pad it


PLAIN = NumberFormat()


@dataclass
class Export:
    """One file as a table of text. An empty cell is null."""

    names: list[str]  # as written: they may be empty, or repeat
    columns: list[pa.ChunkedArray]
    rows: Ints  # as a spreadsheet, or the format's own program, numbers them
    metadata: dict[int, Metadata] = field(default_factory=dict)  # by position in `names`
    # In a format whose columns may mix numbers and texts: the `rows` that hold a number.
    numbers: dict[int, dict[NumberFormat, Ints]] = field(default_factory=dict)
    strays: list[StrayRow] = field(default_factory=list)
    empty_rows: int = 0
    separator: str | None = None
    warnings: list[str] = field(default_factory=list)

    def keep(self, rows: Flags) -> None:
        """Drop the other rows. Slices share memory, where a filter would copy every column."""
        if rows.all():
            return
        start, count = int(rows.argmax()), int(rows.sum())
        if rows[start : start + count].all():
            self.columns = [column.slice(start, count) for column in self.columns]
        else:
            for position, column in enumerate(self.columns):
                self.columns[position] = column.filter(rows)
        self.rows = self.rows[rows]
