"""Looks through a sheet of Excel's binary workbooks, xls and xlsb."""

import io
import struct
from collections.abc import Iterator
from zipfile import ZipFile

import xlrd

from ..export import Request
from .survey import SheetSurvey, part_named

# Record types of [MS-XLSB], section 2.3.
_ROW, _FILLED_CELLS, _ERROR_CELLS, _SHEET, _MERGE = 0, range(2, 12), (3, 11), 156, 176


def survey_xls(request: Request, sheet: str) -> SheetSurvey:
    """The format's 65,536 rows of 256 columns are within the limits."""
    survey = SheetSurvey(request, sheet)
    with xlrd.open_workbook(
        request.path, io.StringIO(), on_demand=True, ignore_workbook_corruption=True
    ) as book:
        cells = book.sheet_by_name(sheet)
        for row in range(cells.nrows):
            for column, kind in enumerate(cells.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    survey.errors[row, column] = _error(cells.cell_value(row, column))
    return survey


def survey_xlsb(archive: ZipFile, request: Request, sheet: str) -> SheetSurvey:
    relations = {}
    for kind, body in _records(archive, "xl/workbook.bin"):
        if kind == _SHEET:
            relation, end = _string(body, 8)
            relations[_string(body, end)[0]] = relation
    survey, row = SheetSurvey(request, sheet), 0
    for kind, body in _records(archive, part_named(archive, "workbook.bin", relations[sheet])):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", body)
        elif kind in _FILLED_CELLS:
            [column] = struct.unpack_from("<I", body)
            survey.reach((row, column))
            if kind in _ERROR_CELLS:
                survey.errors[row, column] = _error(body[8])
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            survey.merged.append(((top, left), (bottom, right)))
    return survey


def _error(code: int) -> str:
    return xlrd.error_text_from_code.get(code, "#VALUE!")


def _records(archive: ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    def number() -> int:
        """Seven bits a byte, lowest first. The eighth says that another byte follows."""
        value = shift = 0
        while (byte := stream.read(1)[0]) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return value | byte << shift

    with io.BufferedReader(archive.open(part)) as stream:  # type: ignore[type-var]
        while stream.peek(1):
            yield number(), stream.read(number())


def _string(body: bytes, start: int) -> tuple[str, int]:
    """With the position behind it."""
    end = start + 4 + 2 * struct.unpack_from("<I", body, start)[0]
    return body[start + 4 : end].decode("utf-16-le"), end
