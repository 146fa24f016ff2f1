"""Looks through a sheet of an xlsx or xlsm workbook."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from ...reading import limits
from ..export import Request
from .survey import Cell, SheetSurvey, part_named, walk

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
                survey.reach(_cell((letters + row).decode()))
        # A text is stored once, and unpacked for each cell that holds it.
        text += lengths.take(list(map(int, _SHARED.findall(block))), mode="clip").sum()
        limits.require_bytes(request.name, text)
        troubled = troubled or bool(_TROUBLE.search(block))
    if troubled:
        walk(archive, part, _Formulas(survey))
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


def _cell(name: str) -> Cell:
    letters, column = name.rstrip("0123456789"), 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(name[len(letters) :]) - 1, column - 1


class _Formulas:
    """Finds the error cells, and the formulas that were saved without a result."""

    def __init__(self, survey: SheetSurvey) -> None:
        self.survey, self.row, self.column = survey, -1, -1
        self.kind, self.value, self.inside, self.formula = "", "", "", False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.inside = tag.rpartition(":")[2]
        if self.inside == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif self.inside == "c":
            name = attributes.get("r")
            self.row, self.column = _cell(name) if name else (self.row, self.column + 1)
            self.kind, self.value, self.formula = attributes.get("t", "n"), "", False
        elif self.inside == "f":
            self.formula = True

    def text(self, text: str) -> None:
        if self.inside == "v":
            self.value += text.strip()

    def end(self, tag: str) -> None:
        if tag.rpartition(":")[2] != "c":
            return
        if self.kind == "e" and self.value:
            self.survey.errors[self.row, self.column] = self.value
        elif self.formula and not self.value and self.kind == "n":
            self.survey.unsaved.append((self.row, self.column))
