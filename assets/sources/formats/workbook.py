"""Reads a sheet of an Excel or OpenDocument workbook, with calamine."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_col_to_name

from ....checks.wording import counted
from ....detectors.arrays import Ints
from ..column import Metadata
from ..errors import DataError
from .export import PLAIN, Export, NumberFormat, Request
from .extra_rows import NUMBER
from .layout import find_header, rows_to_search, table_below
from .sheets import surveyor
from .sheets.survey import SheetSurvey, cell_name
from .swapped_dates import unswapped
from .values import are_numbers, cell_text, cells_text

Cells = list[list[Any]]

# Excel keeps 15 digits, so a longer id has lost its end.
_EXACT = 1e15
_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(request: Request) -> Export:
    cells, survey = _chosen_sheet(request)
    _write_errors(cells, survey)
    header = find_header(_texts(cells[: rows_to_search(request)]), request)
    if not request.source.header_row:
        header = _last_tier(cells, survey, header, request)
    filled = _fill_merged(cells, survey, header)
    top = _texts(cells[: header + rows_to_search(request)])
    export = Export([], [], np.arange(1, len(cells) + 1))
    for position, values in enumerate(zip(*cells, strict=True)):
        kinds = set(map(type, values))
        column: Sequence[object] = _as_lengths(values) if time in kinds else values
        if kinds & {date, datetime}:
            column, note = unswapped(column)
            if note:
                export.warnings.append(f"{request.name}: column {xl_col_to_name(position)} {note}")
        export.columns.append(cells_text(column, request.source.decimal, _EXACT))
        if kinds & {int, float}:
            export.numbers[position] = _by_format(values, position, survey)
    cells.clear()
    export.metadata = {column: Metadata(error_cells=True) for _, column in survey.errors}
    export.warnings += _warnings(request, survey, filled)
    export = table_below(export, top, header, request)
    export.warnings += _row_warnings(request, survey, export.rows)
    return export


def _chosen_sheet(request: Request) -> tuple[Cells, SheetSurvey]:
    """Only one sheet is held at a time, and each is measured before it is loaded."""
    with request.path.open("rb") as file:
        survey_of = surveyor(file, request)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
            and (sheet.visible == SheetVisibleEnum.Visible or request.source.sheet)
        ]
        if request.source.sheet:
            names = [request.choose("sheet", dict.fromkeys(names, ()))]
        surveys, headers, sheet = {}, {}, None
        for name in names:
            surveys[name], sheet = survey_of(name), None
            sheet = book.get_sheet_by_name(name)
            headers[name] = _header(sheet, request)
        chosen = request.choose("sheet", headers)
        if sheet is None or sheet.name != chosen:
            sheet = book.get_sheet_by_name(chosen)
    book.close()
    survey = replace(surveys[chosen], merged=sheet.merged_cell_ranges or surveys[chosen].merged)
    return sheet.to_python(skip_empty_area=False), survey


def _write_errors(cells: Cells, survey: SheetSurvey) -> None:
    """calamine leaves them empty, and may end the sheet before them."""
    for (row, column), error in survey.errors.items():
        cells += [[] for _ in range(row + 1 - len(cells))]
        cells[row] += [""] * (column + 1 - len(cells[row]))
        cells[row][column] = error
    width = max(map(len, cells), default=0)
    for values in cells:
        values += [""] * (width - len(values))


def _texts(rows: Cells) -> list[list[str]]:
    return [[cell_text(cell) or "" for cell in row] for row in rows]


def _header(sheet: Any, request: Request) -> list[str]:
    """Empty for a sheet that holds no table, such as a cover note."""
    if sheet.end is not None:
        top = _texts(sheet.to_python(skip_empty_area=False, nrows=rows_to_search(request)))
        with suppress(DataError):
            return top[find_header(top, request)]
    return []


def _last_tier(cells: Cells, survey: SheetSurvey, header: int, request: Request) -> int:
    """Where a header cell is merged over several rows, the lowest of them holds the names."""
    tall = {first[1]: last[0] for first, last in survey.merged if first[0] == header < last[0]}
    last = min(tall.values(), default=header)
    if last > min(header + 2, len(cells) - 1):
        return header
    upper, lower = _texts([cells[header], cells[last]])
    names = [upper[column] if column in tall else name for column, name in enumerate(lower)]
    wordy = not any(map(NUMBER.fullmatch, lower))
    return last if wordy and request.fit(names) >= request.fit(upper) else header


def _fill_merged(cells: Cells, survey: SheetSurvey, header: int) -> int:
    """Repeat a merged cell's value down its rows, and count those below the header.

    Across columns it is not repeated, as each column holds something else.
    """
    count = 0
    for (first, column), (last, _) in survey.merged:
        if first >= len(cells) or column >= len(cells[first]) or cells[first][column] == "":
            continue
        rows = range(first + 1, min(last + 1, len(cells))) if first > header else [header]
        for row in rows:
            if first < row <= last and cells[row][column] == "":
                cells[row][column] = cells[first][column]
                count += row > header
    return count


def _as_lengths(column: Sequence[object]) -> list[object]:
    """Among times, one of 24 hours or more arrives as a day of January 1900."""

    def length(cell: object) -> object:
        if not isinstance(cell, date) or (cell.year, cell.month) != (1900, 1):
            return cell
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time.min)
        return moment - _DAY_ZERO

    return list(map(length, column))


def _by_format(
    values: Sequence[object], column: int, survey: SheetSurvey
) -> dict[NumberFormat, Ints]:
    """The rows, counted from 1, in which a column holds a number."""
    plain, found = np.flatnonzero(are_numbers(values)), {}
    for form, rows in survey.formats.get(column, {}).items():
        # The rows that a merged cell fills take its format too.
        tops = {top[0]: end[0] for top, end in survey.merged if top[1] == column}
        below = [row for top in tops.keys() & rows for row in range(top + 1, tops[top] + 1)]
        chosen = np.isin(plain, rows + below)
        found[form], plain = plain[chosen] + 1, plain[~chosen]
    return found | {PLAIN: plain + 1}


def _row_warnings(request: Request, survey: SheetSurvey, rows: Ints) -> list[str]:
    """People hide or strike out rows for many reasons, so none is left out."""
    hidden = np.zeros(rows.max(initial=0), dtype=bool)
    for span in survey.hidden:
        hidden[span.start : span.stop] = True
    marked = {
        "hidden or filtered out": rows[hidden[rows - 1]],
        "struck through, wholly or in part": rows[np.isin(rows - 1, survey.struck)],
    }
    return [
        f"{request.name}: {counted(len(found), 'row is', 'rows are')} {how}, the first being row "
        f"{found[0]}. Such rows are checked like any other. Delete what is no data, or leave it "
        "out with `where`."
        for how, found in marked.items()
        if len(found)
    ]


def _warnings(request: Request, survey: SheetSurvey, filled: int) -> list[str]:
    warnings = []
    if filled:
        warnings.append(
            f"{request.name}: some cells are merged over several rows. Each of those rows takes "
            f"the merged cell's value, which fills {counted(filled, 'cell')}."
        )
    if survey.failed:
        warnings.append(
            f"{request.name}: the sheet could not be searched for cell formats, or for errors such "
            "as #DIV/0!, which count as empty. Open it in a spreadsheet program and save it again "
            "as xlsx."
        )
    if survey.unsaved:
        warnings.append(
            f"{request.name}: the workbook holds no result for "
            f"{counted(len(survey.unsaved), 'formula')}, the first in cell "
            f"{cell_name(survey.unsaved[0])}, so these count as empty. Open it in a spreadsheet "
            "program and save it again."
        )
    return warnings
