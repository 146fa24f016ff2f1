"""Looks through a sheet of an xlsx or xlsm workbook."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
from xlsxwriter.utility import xl_cell_to_rowcol

from ...reading import limits
from ..export import Request
from .styles import CellStyle, telling_styles
from .survey import SheetSurvey, part_named

_BLOCK = 4 * 1024**2
_FILLED = re.compile(rb'[<:]c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_SHARED = re.compile(rb' t="s"[^>]*>\s*<(?:\w+:)?v>(\d+)')
_HIDDEN = re.compile(rb' hidden="(?:1|true)"')
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"')
_TROUBLE = re.compile(rb""" t=["']e["']|[/:]f>(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)""")


def survey_xlsx(archive: ZipFile, request: Request, sheet: str) -> SheetSurvey:
    """Patterns are several times faster than a parser, which only an unusual sheet needs."""
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in listed if entry.get("name") == sheet)
    relation = next(value for name, value in entry.items() if name.endswith("}id"))
    part = part_named(archive, "workbook.xml", relation)
    survey, lengths = SheetSurvey(request, sheet), _shared_lengths(archive)
    styles, troubled, named, text = _styles(archive), False, False, 0
    for block in _blocks(archive, part, b"c>"):
        if cells := _FILLED.findall(block):
            named = True
            _note_styles(block, styles, survey)
            widest = max({letters for letters, _ in cells}, key=lambda found: (len(found), found))
            for letters, row in (next(cell for cell in cells if cell[0] == widest), cells[-1]):
                survey.reach(xl_cell_to_rowcol((letters + row).decode()))
        # A text is stored once, and unpacked for each cell that holds it.
        text += lengths.take(list(map(int, _SHARED.findall(block))), mode="clip").sum()
        limits.require_bytes(request.name, text)
        troubled = troubled or bool(_TROUBLE.search(block))
        for mark in _HIDDEN.finditer(block):
            if tag := _ROW.match(block, block.rfind(b"<", 0, mark.start())):
                survey.hidden.append(range(int(tag[1]) - 1, int(tag[1])))
    # A cell need not state its place, and then only the parser can tell it.
    if troubled or (styles and not named):
        with archive.open(part) as stream:
            _parse_cells(stream, survey, {} if named else styles)
    return survey


def _styles(archive: ZipFile) -> dict[int, CellStyle]:
    parts = [name for name in archive.namelist() if name.lower() == "xl/styles.xml"]
    root = ElementTree.fromstring(archive.read(parts[0]) if parts else "<none/>")
    styles, codes = root.iterfind("{*}cellXfs/{*}xf"), root.iterfind("{*}numFmts/{*}numFmt")
    strikes = (font.find("{*}strike") for font in root.iterfind("{*}fonts/{*}font"))
    return telling_styles(
        [(int(style.get("numFmtId", 0)), int(style.get("fontId", 0))) for style in styles],
        {int(code.get("numFmtId", 0)): code.get("formatCode", "") for code in codes},
        [strike is not None and strike.get("val") not in ("0", "false") for strike in strikes],
    )


def _note_styles(block: bytes, styles: dict[int, CellStyle], survey: SheetSurvey) -> None:
    if not styles:
        return
    keys = "|".join(map(str, styles))
    styled = rf'[<:]c(?=[^>]* s="({keys})")[^>]*? r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)'
    rows = defaultdict(list)
    for key, letters, row in re.findall(styled.encode(), block):
        rows[key, letters].append(int(row) - 1)
    for (key, letters), found in rows.items():
        survey.note_style(styles[int(key)], found, xl_cell_to_rowcol(f"{letters.decode()}1")[1])


def _blocks(archive: ZipFile, part: str, end: bytes) -> Iterator[bytes]:
    """Cut only behind `end`, so that no element is split."""
    rest = b""
    with archive.open(part) as stream:
        while block := stream.read(_BLOCK):
            whole, found, tail = block.rpartition(end)
            if found:
                yield rest + whole + found
                rest = b""
            rest += tail
    yield rest


def _shared_lengths(archive: ZipFile) -> np.ndarray:
    parts = [name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
    blocks = (block for part in parts for block in _blocks(archive, part, b"</si>"))
    markup = len("<si><t></t>")
    lengths = [len(text) - markup for block in blocks for text in block.split(b"</si>")[:-1]]
    return np.array([*lengths, 0])


def _parse_cells(stream: IO[bytes], survey: SheetSurvey, styles: dict[int, CellStyle]) -> None:
    """Finds the error cells, the formulas that were saved without a result, and these styles."""
    row = -1
    for _, element in ElementTree.iterparse(stream):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterfind("{*}c"):
            name, kind = cell.get("r"), cell.get("t", "n")
            row, column = xl_cell_to_rowcol(name) if name else (row, column + 1)
            parts = {part.tag.rpartition("}")[2]: (part.text or "").strip() for part in cell}
            if parts and (style := styles.get(int(cell.get("s", 0)))):
                survey.note_style(style, [row], column)
            if kind == "e" and parts.get("v"):
                survey.errors[row, column] = parts["v"]
            elif kind == "n" and "f" in parts and not parts.get("v"):
                survey.unsaved.append((row, column))
        element.clear()
