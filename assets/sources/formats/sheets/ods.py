"""Looks through the sheets of an OpenDocument workbook."""

from itertools import product
from xml.parsers import expat
from zipfile import ZipFile

from ...reading import limits
from ..export import Request
from .survey import SheetSurvey

_CELLS = ("table:table-cell", "table:covered-table-cell")


def survey_ods(archive: ZipFile, request: Request) -> dict[str, SheetSurvey]:
    """Tags are matched by their prefixes, as calamine matches them."""
    parser, sheets = expat.ParserCreate(), _Sheets(request)
    parser.StartElementHandler, parser.EndElementHandler = sheets.start, sheets.end
    parser.CharacterDataHandler = sheets.text
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return sheets.surveys


class _Sheets:
    """A row or a cell may stand for many, so a small file can hold a vast sheet."""

    def __init__(self, request: Request) -> None:
        self.request, self.surveys = request, dict[str, SheetSurvey]()
        self.survey = SheetSurvey(request, "")
        self.rows = self.columns = range(0)
        self.content, self.is_error, self.size = "", False, 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if tag == "table:table":
            name, self.rows = attributes.get("table:name", ""), range(0)
            self.survey = self.surveys[name] = SheetSurvey(self.request, name)
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + count("rows-repeated"))
            self.columns = range(0)
        elif tag in _CELLS:
            self.columns = range(self.columns.stop, self.columns.stop + count("columns-repeated"))
            self.content, self.is_error = "", attributes.get("calcext:value-type") == "error"
            if "office:value-type" in attributes or self.is_error:
                self.survey.reach((self.rows[-1], self.columns[-1]))
            if count("rows-spanned") > 1:
                row, column = self.rows[0], self.columns[0]
                last = (row + count("rows-spanned") - 1, column + count("columns-spanned") - 1)
                self.survey.merged.append(((row, column), last))

    def text(self, text: str) -> None:
        self.content += text.strip()

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self.size += len(self.content) * len(self.rows) * len(self.columns)
            limits.require_bytes(self.request.name, self.size)
            if self.is_error:
                self.survey.errors |= dict.fromkeys(product(self.rows, self.columns), self.content)
