"""Looks through a sheet of an xlsx or xlsm workbook."""

import re
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
from xlsxwriter.utility import xl_cell_to_rowcol

from ...reading import limits
from ..export import Request
from .survey import SheetSurvey, part_named

_BLOCK = 4 * 1024**2
_FILLED = re.compile(rb'[<:]c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_SHARED = re.compile(rb' t="s"[^>]*>\s*<(?:\w+:)?v>(\d+)')
_TROUBLE = re.compile(rb""" t=["']e["']|[/:]f>(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)""")


def survey_xlsx(archive: ZipFile, request: Request, sheet: str) -> SheetSurvey:
    """Patterns are several times faster than a parser, which only a sheet with errors needs."""
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in listed if entry.get("name") == sheet)
    relation = next(value for name, value in entry.items() if name.endswith("}id"))
    part = part_named(archive, "workbook.xml", relation)
    survey, lengths = SheetSurvey(request, sheet), _shared_lengths(archive)
    troubled, text = False, 0
    for block in _blocks(archive, part, b"c>"):
        if cells := _FILLED.findall(block):
            widest = max({letters for letters, _ in cells}, key=lambda found: (len(found), found))
            for letters, row in (next(cell for cell in cells if cell[0] == widest), cells[-1]):
                survey.reach(xl_cell_to_rowcol((letters + row).decode()))
        # A text is stored once, and unpacked for each cell that holds it.
        text += lengths.take(list(map(int, _SHARED.findall(block))), mode="clip").sum()
        limits.require_bytes(request.name, text)
        troubled = troubled or bool(_TROUBLE.search(block))
    if troubled:
        with archive.open(part) as stream:
            _note_formulas(stream, survey)
    return survey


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


def _note_formulas(stream: IO[bytes], survey: SheetSurvey) -> None:
    """Finds the error cells, and the formulas that were saved without a result."""
    row = -1
    for _, element in ElementTree.iterparse(stream):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterfind("{*}c"):
            name, kind = cell.get("r"), cell.get("t", "n")
            row, column = xl_cell_to_rowcol(name) if name else (row, column + 1)
            parts = {part.tag.rpartition("}")[2]: (part.text or "").strip() for part in cell}
            if kind == "e" and parts.get("v"):
                survey.errors[row, column] = parts["v"]
            elif kind == "n" and "f" in parts and not parts.get("v"):
                survey.unsaved.append((row, column))
        element.clear()
