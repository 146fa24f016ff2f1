"""Looks through a sheet of Excel's binary workbooks, xls and xlsb."""

import io
import struct
from collections.abc import Iterator
from zipfile import ZipFile

import xlrd

from ..export import Request
from .styles import CellStyle, telling_styles
from .survey import SheetSurvey, part_named

# Record types of [MS-XLSB], section 2.3.
_ROW, _FILLED_CELLS, _ERROR_CELLS, _SHEET, _MERGE = 0, range(2, 12), (3, 11), 156, 176
_FONT, _FORMAT, _STYLE, _CELL_STYLES = 43, 44, 47, 617
_HIDDEN_BIT, _STRUCK_BIT = 0x10, 0x08


def survey_xls(request: Request, sheet: str) -> SheetSurvey:
    """The format's 65,536 rows of 256 columns are within the limits."""
    survey = SheetSurvey(request, sheet)
    with xlrd.open_workbook(
        request.path,
        io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ignore_workbook_corruption=True,
    ) as book:
        cells = book.sheet_by_name(sheet)
        styles = telling_styles(
            [(style.format_key, style.font_index) for style in book.xf_list],
            {key: code.format_str or "" for key, code in book.format_map.items()},
            [bool(font.struck_out) for font in book.font_list],
        )
        # No cell refers to a named style, and most sheets have no other that says anything.
        styles = {key: style for key, style in styles.items() if not book.xf_list[key].is_style}
        survey.hidden = [range(r, r + 1) for r, info in cells.rowinfo_map.items() if info.hidden]
        for row in range(cells.nrows):
            for column, kind in enumerate(cells.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    survey.errors[row, column] = _error(cells.cell_value(row, column))
                elif styles and kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    style = styles.get(cells.cell_xf_index(row, column), CellStyle())
                    survey.note_style(style, [row], column)
    return survey


def survey_xlsb(archive: ZipFile, request: Request, sheet: str) -> SheetSurvey:
    relations = {}
    for kind, body in _records(archive, "xl/workbook.bin"):
        if kind == _SHEET:
            relation, end = _string(body, 8)
            relations[_string(body, end)[0]] = relation
    survey, styles, row = SheetSurvey(request, sheet), _xlsb_styles(archive), 0
    for kind, body in _records(archive, part_named(archive, "workbook.bin", relations[sheet])):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", body)
            if body[11] & _HIDDEN_BIT:
                survey.hidden.append(range(row, row + 1))
        elif kind in _FILLED_CELLS:
            [column] = struct.unpack_from("<I", body)
            survey.reach((row, column))
            if styles and (style := styles.get(int.from_bytes(body[4:7], "little"))):
                survey.note_style(style, [row], column)
            if kind in _ERROR_CELLS:
                survey.errors[row, column] = _error(body[8])
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            survey.merged.append(((top, left), (bottom, right)))
    return survey


def _xlsb_styles(archive: ZipFile) -> dict[int, CellStyle]:
    if "xl/styles.bin" not in archive.namelist():
        return {}
    styles, codes, struck = [], {}, []
    for kind, body in _records(archive, "xl/styles.bin"):
        if kind == _FONT:
            struck.append(bool(body[2] & _STRUCK_BIT))
        elif kind == _FORMAT:
            codes[int.from_bytes(body[:2], "little")] = _string(body, 2)[0]
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<2H", body, 2))
        elif kind == _CELL_STYLES:
            styles.clear()  # Those before it are named styles, to which no cell refers.
    return telling_styles(styles, codes, struck)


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
