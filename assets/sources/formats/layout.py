"""Finds the table in a sheet or a text file: below any title, and above any totals."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from ....checks.wording import counted
from ..parsing.cells import flags
from .export import Export, Request
from .extra_rows import NUMBER, drop_extra_rows
from .qualtrics import read_qualtrics_header

Rows = Sequence[Sequence[str]]

_SEARCHED = 50
_FIELD_CODE = re.compile(r"\d+-\d+\.\d+")  # UK Biobank names a column 21001-0.0.


def rows_to_search(request: Request) -> int:
    return (request.source.header_row or 0) + _SEARCHED


def find_header(top: Rows, request: Request) -> int:
    """The position, among a file's first rows, of the one that names the columns."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in top]
    if not any(filled):
        raise request.error("the export is empty. Export it again.")
    if chosen := request.source.header_row:
        if chosen > len(top) or not filled[chosen - 1]:
            raise request.error(f"row {chosen} is empty. Correct the source's `header_row`.")
        return chosen - 1
    wide = [position for position, count in enumerate(filled) if 2 * count > max(filled)]
    first = wide[0]
    # A row of group names or of export details may stand above the names.
    candidates = [first, *(p for p in wide[1:8] if not any(map(NUMBER.fullmatch, top[p])))]
    # A header that leaves most columns unnamed is narrower than the data below it.
    above = [position for position in range(first) if filled[position]][-1:]
    candidates += above
    fits = [request.fit(top[position]) for position in candidates]
    if max(fits):
        return candidates[fits.index(max(fits))]
    if above and _is_data(top[first]) and len(top[above[0]]) == len(top[first]):
        return above[0]
    wordy = takewhile(lambda p: p in candidates or p not in wide, range(first, len(top)))
    fullest = max(wordy, key=filled.__getitem__)
    return fullest if filled[fullest] > filled[first] + 1 else first


def _is_data(row: Sequence[str]) -> bool:
    """Mostly numbers, and not a name followed by rising years or weeks."""
    cells = [cell.strip() for cell in row if cell.strip()]
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell) and not _FIELD_CODE.fullmatch(cell)]
    times = [int(cell) for cell in numbers if cell.isdecimal() and len(cell) <= 4]
    rising = len(cells) > len(numbers) == len(times) and times == sorted(set(times))
    return 2 * len(numbers) > len(cells) and not rising


def table_below(export: Export, top: Rows, header: int, request: Request) -> Export:
    """Cut a whole sheet, whose first rows are `top`, down to its table."""
    width = len(export.columns)
    export.names = [*top[header][:width], *[""] * (width - len(top[header]))]
    if _is_data(export.names) and not (request.source.header_row or request.fit(export.names)):
        raise request.error(
            f"row {header + 1} holds numbers where the column names should be. Export it with a "
            "header, or set `header_row`."
        )
    filled = [p for p in range(header, len(top)) if any(map(str.strip, top[p]))]
    header_rows = filled[: 1 + read_qualtrics_header(export, [top[p] for p in filled[1:3]])]
    last_header_row = header_rows[-1] + 1
    titles = sum(any(map(str.strip, row)) and not row[0].startswith("sep=") for row in top[:header])
    if titles and not request.source.header_row:
        export.warnings.append(
            f"{request.name}: row {header + 1} is taken as the header, which skips "
            f"{counted(titles, 'row')}. Set `header_row` to confirm that, or to name another."
        )
    export.strays = [stray for stray in export.strays if stray.row > last_header_row]
    export.keep(export.rows > last_header_row)
    drop_empty_rows(export)
    drop_extra_rows(export, [top[p] for p in header_rows])
    _drop_unnamed_empty_columns(export)
    return export


def drop_empty_rows(export: Export) -> None:
    empty = np.arange(len(export.rows))
    for column in export.columns:
        if not len(empty):
            return
        cells = column if len(empty) == len(column) else column.take(empty)
        empty = empty[~flags(pc.not_equal(pc.utf8_trim_whitespace(cells), ""))]
    export.empty_rows += len(empty)
    export.keep(~np.isin(np.arange(len(export.rows)), empty))


def _drop_unnamed_empty_columns(export: Export) -> None:
    kept = [
        position
        for position, (name, column) in enumerate(zip(export.names, export.columns, strict=True))
        if name.strip() or flags(pc.not_equal(pc.utf8_trim_whitespace(column), "")).any()
    ]
    export.names = [export.names[position] for position in kept]
    export.columns = [export.columns[position] for position in kept]
    export.metadata = {
        new: export.metadata[old] for new, old in enumerate(kept) if old in export.metadata
    }
    export.numbers = {
        new: export.numbers[old] for new, old in enumerate(kept) if old in export.numbers
    }
