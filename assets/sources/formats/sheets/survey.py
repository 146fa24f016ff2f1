"""What a look through one sheet finds. Rows and columns count from 0."""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

from xlsxwriter.utility import xl_rowcol_to_cell

from ...reading import limits
from ..export import PLAIN, NumberFormat, Request
from .styles import CellStyle

Cell = tuple[int, int]


@dataclass
class SheetSurvey:
    request: Request
    sheet: str
    errors: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # first and last cell
    unsaved: list[Cell] = field(default_factory=list)  # formulas without a result
    # The rows with each format, by column.
    formats: dict[int, dict[NumberFormat, list[int]]] = field(default_factory=dict)
    struck: list[int] = field(default_factory=list)  # rows with a cell that is struck through
    hidden: list[range] = field(default_factory=list)  # rows
    failed: bool = False
    lowest: Cell = (0, 0)
    rightmost: Cell = (0, 0)

    def note_style(self, style: CellStyle, rows: Sequence[int], column: int) -> None:
        """Of filled cells."""
        if style.number != PLAIN:
            self.formats.setdefault(column, {}).setdefault(style.number, []).extend(rows)
        if style.struck:
            self.struck.extend(rows)

    def reach(self, cell: Cell) -> None:
        """Note a filled cell, and refuse a sheet that is too large."""
        if cell[0] > self.lowest[0]:
            self.lowest = cell
        elif cell[1] <= self.rightmost[1]:
            return
        if cell[1] > self.rightmost[1]:
            self.rightmost = cell
        rows, columns = self.lowest[0] + 1, self.rightmost[1] + 1
        if rows * columns <= limits.MAX_SHEET_CELLS and columns <= limits.MAX_COLUMNS:
            return
        limit = f"{limits.MAX_SHEET_CELLS:,} cells"
        ends = dict.fromkeys(map(cell_name, (self.lowest, self.rightmost)))
        if columns > limits.MAX_COLUMNS:
            limit, ends = f"{limits.MAX_COLUMNS:,} columns", {cell_name(self.rightmost): None}
        raise self.request.error(
            f"sheet '{self.sheet}' reaches to cell {' and cell '.join(ends)}, which is past the "
            f"limit of {limit} for a workbook. If such a cell lies outside your table, delete it. "
            "Otherwise save the sheet as CSV."
        )


def cell_name(cell: Cell) -> str:
    return xl_rowcol_to_cell(*cell)


def part_named(archive: ZipFile, book: str, relation: str) -> str:
    """The file in an Excel archive to which one of the workbook's relations leads."""
    relations = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    [target] = [entry.attrib["Target"] for entry in relations if entry.get("Id") == relation]
    path = posixpath.normpath(posixpath.join("/xl", target))[1:].replace("xl/xl/", "xl/")
    return next(name for name in archive.namelist() if name.lower() == path.lower())
