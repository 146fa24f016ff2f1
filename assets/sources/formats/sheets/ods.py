"""Looks through the sheets of an OpenDocument workbook."""

from itertools import product
from xml.parsers import expat
from zipfile import ZipFile

from ...reading import limits
from ..export import PLAIN, NumberFormat, Request
from .styles import CellStyle, unit_in
from .survey import SheetSurvey

_CELLS = ("table:table-cell", "table:covered-table-cell")


def survey_ods(archive: ZipFile, request: Request) -> dict[str, SheetSurvey]:
    """Tags are matched by their prefixes, as calamine matches them."""
    styles = _Styles()
    sheets = _Sheets(request, styles)
    for part in ["styles.xml"] * ("styles.xml" in archive.namelist()) + ["content.xml"]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = sheets.start, sheets.end
        parser.CharacterDataHandler = sheets.text
        with archive.open(part) as stream:
            parser.ParseFile(stream)
    return sheets.surveys


class _Styles:
    """Number formats and cell styles by name. Each is defined before it is used."""

    def __init__(self) -> None:
        self.formats, self.cells = dict[str, NumberFormat](), dict[str, CellStyle]()
        self.name = ""  # of the one being defined

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.name, get = attributes.get("style:name", self.name), attributes.get
        if tag == "style:style":
            parent = self.cells.get(get("style:parent-style-name", ""), CellStyle())
            number = self.formats.get(get("style:data-style-name", ""), parent.number)
            self.cells[self.name] = CellStyle(number, parent.struck)
        elif (line := get("style:text-line-through-style")) and self.name in self.cells:
            self.cells[self.name] = self.cells[self.name]._replace(struck=line != "none")
        elif tag in ("number:number-style", "number:currency-style"):
            self.formats[self.name] = PLAIN
        elif tag == "number:number" and self.name in self.formats:
            digits = int(get("number:min-integer-digits", 0))
            self.formats[self.name] = self.formats[self.name]._replace(
                divisor=int(float(get("number:display-factor", 1))), digits=digits * (digits > 1)
            )

    def literal(self, text: str) -> None:
        if form := self.formats.get(self.name):
            self.formats[self.name] = form._replace(unit=form.unit + unit_in(text))

    def of_cell(self, name: str, attributes: dict[str, str]) -> CellStyle:
        style = self.cells.get(name, CellStyle())
        if attributes.get("office:value-type") == "percentage":
            return style._replace(number=NumberFormat(percent=True))
        if currency := attributes.get("office:currency"):
            return style._replace(number=style.number._replace(unit=style.number.unit or currency))
        return style


class _Sheets:
    """A row or a cell may stand for many, so a small file can hold a vast sheet."""

    def __init__(self, request: Request, styles: _Styles) -> None:
        self.request, self.styles, self.surveys = request, styles, dict[str, SheetSurvey]()
        self.column_styles: list[str] = []
        self.survey = SheetSurvey(request, "")
        self.rows = self.columns = range(0)
        self.content, self.is_error, self.size = "", False, 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if tag == "table:table":
            name, self.rows = attributes.get("table:name", ""), range(0)
            self.survey = self.surveys[name] = SheetSurvey(self.request, name)
            self.column_styles = []
        elif tag == "table:table-column":
            repeats = min(count("columns-repeated"), limits.MAX_COLUMNS - len(self.column_styles))
            self.column_styles += [attributes.get("table:default-cell-style-name", "")] * repeats
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + count("rows-repeated"))
            self.columns = range(0)
            if attributes.get("table:visibility") in ("collapse", "filter"):
                self.survey.hidden.append(self.rows)
        elif tag in _CELLS:
            self.columns = range(self.columns.stop, self.columns.stop + count("columns-repeated"))
            self.content, self.is_error = "", attributes.get("calcext:value-type") == "error"
            if "office:value-type" in attributes or self.is_error:
                self.survey.reach((self.rows[-1], self.columns[-1]))
                self._note_style(attributes)
            if count("rows-spanned") > 1:
                row, column = self.rows[0], self.columns[0]
                last = (row + count("rows-spanned") - 1, column + count("columns-spanned") - 1)
                self.survey.merged.append(((row, column), last))
        elif tag.startswith(("style:", "number:")):
            self.content = ""
            self.styles.start(tag, attributes)

    def _note_style(self, attributes: dict[str, str]) -> None:
        for column in self.columns:
            default = self.column_styles[column] if column < len(self.column_styles) else ""
            style = self.styles.of_cell(attributes.get("table:style-name", default), attributes)
            self.survey.note_style(style, self.rows, column)

    def text(self, text: str) -> None:
        self.content += text.strip()

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self.size += len(self.content) * len(self.rows) * len(self.columns)
            limits.require_bytes(self.request.name, self.size)
            if self.is_error:
                self.survey.errors |= dict.fromkeys(product(self.rows, self.columns), self.content)
        elif tag in ("number:text", "number:currency-symbol"):
            self.styles.literal(self.content)
