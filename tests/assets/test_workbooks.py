"""Merged cells, error cells, formats, swapped dates and stray cells, in each kind of workbook."""

import re
import struct
import zipfile
from datetime import date, datetime, timedelta
from typing import NamedTuple

import openpyxl
import pytest
import xlwt

from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.formats.export import NumberFormat
from studyqc.assets.sources.formats.sheets.styles import number_format
from tests.assets.source_helpers import broken, cells, load, used

CODES = {"#DIV/0!": 0x07, "#N/A": 0x2A}
RELATIONS = "http://schemas.openxmlformats.org/package/2006/relationships"


FORMATS = ["General", "0%", "000", '0" kg"', '0" lb"', "0.0,"]
ODS_FORMATS = {
    "000": '<number:number number:min-integer-digits="3"/>',
    '0" kg"': "<number:number/><number:text> kg</number:text>",
    '0" lb"': "<number:number/><number:text> lb</number:text>",
    "0.0,": '<number:number number:display-factor="1000"/>',
}


class Styled(NamedTuple):
    value: object
    code: str = "General"
    struck: bool = False

    @property
    def position(self):
        return 2 * FORMATS.index(self.code) + self.struck


def styled(cell):
    return cell if isinstance(cell, Styled) else Styled(cell)


def write_xlsx(path, rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for r, row in rows.items():
        book.active.row_dimensions[r + 1].hidden = r in hidden
        for c, (value, code, struck) in enumerate(map(styled, row)):
            if value is not None:
                cell = book.active.cell(r + 1, c + 1, value)
                if code != "General" or struck:
                    cell.number_format, cell.font = code, openpyxl.styles.Font(strike=struck)
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, rows, merged=(), hidden=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for area in merged:
        sheet.merge(*area)
    for r, row in rows.items():
        sheet.row(r).hidden = r in hidden
        for c, (value, code, struck) in enumerate(map(styled, row)):
            if value in CODES:
                sheet.row(r).set_cell_error(c, CODES[value])
            elif value is not None:
                sheet.write(r, c, value, xlwt.easyxf(f"font: struck_out {struck}", code))
    book.save(path)


def write_xlsb(path, rows, merged=(), hidden=()):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + (
            bytes([len(body)]) + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for r, row in rows.items():
        sheet += record(0, struct.pack("<I7xB13x", r, 0x10 * (r in hidden)))
        for c, cell in enumerate(map(styled, row)):
            value, place = cell.value, struct.pack("<II", c, cell.position)
            if value in CODES:
                sheet += record(3, place + bytes([CODES[value]]))
            elif isinstance(value, str):
                sheet += record(6, place + text(value))
            elif value is not None:
                sheet += record(5, place + struct.pack("<d", value))
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *area)) for area in merged)
    keys = range(164, 164 + len(FORMATS))
    styles = record(615, struct.pack("<I", len(keys)))
    for key, code in zip(keys, FORMATS, strict=True):
        styles += record(44, struct.pack("<H", key) + text(code))
    styles += record(43, bytes(4)) + record(43, struct.pack("<2H", 0, 8)) + record(47, bytes(16))
    styles += record(617, struct.pack("<I", 2 * len(keys)))
    styles += b"".join(record(47, struct.pack("<3H10x", 0, k, f)) for k in keys for f in (0, 1))
    listed = record(156, bytes(8) + text("rId1") + text("Sheet"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.bin", listed + record(144) + record(132))
        archive.writestr("xl/styles.bin", styles + record(618))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
        for part, kind, target in (
            ("_rels/.rels", "officeDocument", "xl/workbook.bin"),
            ("xl/_rels/workbook.bin.rels", "worksheet", "worksheets/sheet1.bin"),
        ):
            kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
            relation = f'<Relationship Id="rId1" Type="{kind}" Target="{target}"/>'
            archive.writestr(part, f'<Relationships xmlns="{RELATIONS}">{relation}</Relationships>')


def write_ods(path, rows, merged=(), hidden=()):
    styles = {}

    def cell(r, c, given):
        (value, code, struck), name = given, given.position
        line = "solid" if struck else "none"
        styles[name] = (
            f'<number:number-style style:name="N{name}">{ODS_FORMATS.get(code, "")}'
            f'</number:number-style><style:style style:name="c{name}" '
            f'style:data-style-name="N{name}"><style:text-properties '
            f'style:text-line-through-style="{line}"/></style:style>'
        )
        spans = [bottom - top + 1 for top, bottom, left, _ in merged if (top, left) == (r, c)]
        marks = "".join(f' table:number-rows-spanned="{span}"' for span in spans)
        marks += f' table:style-name="c{name}"'
        if value in CODES:
            marks += ' office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            marks += ' office:value-type="string"'
        elif value is None:
            return "<table:table-cell/>"
        else:
            kind = "percentage" if code == "0%" else "float"
            marks += f' office:value-type="{kind}" office:value="{value}"'
        return f"<table:table-cell{marks}><text:p>{value}</text:p></table:table-cell>"

    table, following = "", 0
    for r, row in rows.items():
        if r > following:
            gap = f'<table:table-row table:number-rows-repeated="{r - following}">'
            table += f"{gap}<table:table-cell/></table:table-row>"
        written = "".join(cell(r, c, styled(value)) for c, value in enumerate(row))
        marks = ' table:visibility="filter"' * (r in hidden)
        table, following = f"{table}<table:table-row{marks}>{written}</table:table-row>", r + 1
    table = f'<table:table table:name="Sheet">{table}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<doc>{''.join(styles.values())}{table}</doc>")


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "xlsb": write_xlsb, "ods": write_ods}


def read(folder, rows, merged=(), extension="xlsx", uses=(), hidden=(), **settings):
    rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
    WRITERS[extension](folder / f"d.{extension}", rows, merged, hidden)
    return load(folder, None, uses, path=f"d.{extension}", **settings)


@pytest.mark.parametrize("extension", WRITERS)
def test_a_merged_cell_fills_its_rows_and_no_others(tmp_path, extension):
    rows = [["nurse", "w"], ["N1", 1], [None, 2], [None, 3], [None, 4], ["N2", 5]]
    clean = read(tmp_path, rows, [(1, 3, 0, 0)], extension)
    assert cells(clean, "nurse") == ["N1", "N1", "N1", None, "N2"]
    assert "fills 2 cells" in clean.warnings[0]


def test_a_header_of_two_tiers_and_a_cell_merged_across(tmp_path):
    rows = [["id", "Pressure", None], [None, "sys", "dia"], ["a", 120, 80], ["b", 110, None]]
    clean = read(tmp_path, rows, [(0, 1, 0, 0), (0, 0, 1, 2), (3, 3, 1, 2)])
    assert [cells(clean, n) for n in ("id", "sys", "dia")] == [["a", "b"], [120, 110], [80, None]]


@pytest.mark.parametrize("extension", WRITERS)
def test_error_cells_are_violations_in_any_column(tmp_path, extension):
    rows = [["by", "w"], ["#N/A", 1.5], ["Ann", "#DIV/0!"], ["Bo", "#N/A"]]
    clean = read(tmp_path, rows, extension=extension)
    assert cells(clean, "w") == [1.5, None, None]
    assert cells(clean, "by") == [None, "Ann", "Bo"]
    assert broken(clean) == [(2, "by", "type"), (3, "w", "type"), (4, "w", "type")]
    assert clean.violations["value"].tolist() == ["#N/A", "#DIV/0!", "#N/A"]
    assert len(read(tmp_path, rows, extension=extension, missing="#N/A").violations) == 1


def test_an_error_saved_as_text_is_a_violation_too(tmp_path):
    assert broken(load(tmp_path, "by,w\n#REF!,1\nAnn,#N/A\n")) == [(2, "by", "type")]


def test_a_sheet_that_cannot_be_searched_is_read_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", None)
    clean = read(tmp_path, [["a", "b"], [1, 2]], extension="xls")
    assert cells(clean, "b") == [2]
    assert "could not be searched" in clean.warnings[0]


def test_a_formula_without_a_result_is_named(tmp_path):
    clean = read(tmp_path, [["a", "b"], [1, 2], [2, "=A3*2"]])
    assert "1 formula, the first in cell B3" in clean.warnings[0]


@pytest.mark.parametrize("extension", ["xlsx", "xlsb", "ods"])
def test_a_stray_cell_far_away_is_named(tmp_path, extension):
    rows = {0: ["id", "w"], 1: ["a", 1], 499_999: [None] * 701 + ["x"]}
    with pytest.raises(DataError, match=r"sheet 'Sheet' reaches to cell ZZ500000, .*delete it"):
        read(tmp_path, rows, extension=extension)


def test_a_formatted_empty_cell_far_away_is_no_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "w"], ["a", 1]):
        book.active.append(row)
    book.active["ZZ500000"].number_format = "0.00"
    book.create_sheet("Notes")["ZZ500000"] = "x"
    book.save(tmp_path / "d.xlsx")
    assert cells(load(tmp_path, path="d.xlsx", sheet="Sheet"), "w") == [1]


@pytest.mark.parametrize("extension", WRITERS)
def test_percent_cells_take_the_scale_of_their_column(tmp_path, extension):
    percent = Styled(0.29, "0%")
    rows = [["all", "whole", "part"], [percent] * 3, [Styled(1, "0%"), 45, 0.45], [0, 0.29, 1]]
    clean = read(tmp_path, [*rows, [None, 60, None]], extension=extension)
    assert cells(clean, "all") == [0.29, 1, 0, None]
    assert cells(clean, "whole") == [29, 45, 0.29, 60]
    assert cells(clean, "part") == [0.29, 0.45, 1, None]
    whole, part = clean.warnings
    assert "'whole' has 1 cell with a percent format, and 3 without" in whole
    assert "29% is 0.29" in part


@pytest.mark.parametrize("extension", WRITERS)
def test_units_and_scales_that_differ_in_a_column_are_warned_of(tmp_path, extension):
    kg, lb = Styled(70, '0" kg"'), Styled(154, '0" lb"')
    rows = [["same", "w", "cost"], [kg, kg, Styled(1500, "0.0,")], [80, lb, 2]]
    clean = read(tmp_path, rows, extension=extension)
    assert [cells(clean, name) for name in rows[0]] == [[70, 80], [70, 154], [1500, 2]]
    units, scales = clean.warnings
    assert "'w' has cell formats that show different units: 'kg' (1 cell), 'lb' (1 cell)" in units
    assert "'cost' has some cells whose format shows them divided by 1,000" in scales
    (bare,) = read(tmp_path, [["id", "w"], [1, lb], [2, 70]], extension=extension).warnings
    assert "'lb' (1 cell), none (1 cell)" in bare


@pytest.mark.parametrize("extension", WRITERS)
def test_a_padded_id_is_the_same_as_its_text(tmp_path, extension):
    rows = [["id", "alone"], [Styled(7, "000")] * 2, ["007", Styled(8, "000")]]
    clean = read(tmp_path, rows, extension=extension, uses=used(id="id", alone="id"))
    assert (cells(clean, "id"), cells(clean, "alone")) == (["007", "007"], ["7", "8"])


@pytest.mark.parametrize("extension", WRITERS)
def test_hidden_and_struck_rows_are_kept_with_a_warning(tmp_path, extension):
    rows = [[Styled("id", struck=True), "w"], ["a", 1], [Styled("b", struck=True), 2], ["c", 3]]
    clean = read(tmp_path, rows, extension=extension, hidden=[1, 3])
    assert cells(clean, "w") == [1, 2, 3]
    hidden, struck = clean.warnings
    assert "2 rows are hidden or filtered out, the first being row 2" in hidden
    assert "1 row is struck through, wholly or in part, the first being row 3" in struck


def test_a_merged_percent_cell_fills_its_rows_as_shown(tmp_path):
    rows = [["n", "p"], [1, Styled(0.29, "0%")], [2, None], [3, 45]]
    assert cells(read(tmp_path, rows, [(1, 2, 1, 1)]), "p") == [29, 29, 45]


def test_formats_are_found_in_cells_that_do_not_state_their_place(tmp_path):
    write_xlsx(tmp_path / "full.xlsx", {0: ["n", "p"], 1: [1, Styled(0.29, "0%")], 2: [2, 45]})
    with zipfile.ZipFile(tmp_path / "full.xlsx") as full:
        parts = {name: re.sub(rb' r="[A-Z]\d"', b"", full.read(name)) for name in full.namelist()}
    with zipfile.ZipFile(tmp_path / "d.xlsx", "w") as bare:
        for name, content in parts.items():
            bare.writestr(name, content)
    assert cells(load(tmp_path, path="d.xlsx"), "p") == [29, 45]


def test_a_date_format_among_numbers_is_a_violation(tmp_path):
    rows = [["n", "w"], [1, 70], [2, Styled(45, "yyyy-mm-dd")]]
    assert broken(read(tmp_path, rows, uses=used(w="number"), max_invalid_share=1)) == [
        (3, "w", "type")
    ]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("0.0%;[Red]-0.0%", NumberFormat(percent=True)),
        ('0"%"', NumberFormat(unit="%")),
        (r"0\ \k\g", NumberFormat(unit="kg")),
        ('General" cm;"', NumberFormat(unit="cm;")),
        ("#,##0.00 [$€-407]", NumberFormat(unit="€")),
        ('_("$"* #,##0_);_("$"* \\(#,##0\\)', NumberFormat(unit="$")),
        ('#,##0.0,,"M"', NumberFormat(unit="M", divisor=10**6)),
        ("[Blue]0000", NumberFormat(digits=4)),
        *((code, NumberFormat()) for code in ("#,##0", "0.00E+00", "0_%", 'mm:ss.0" min"', "@")),
    ],
)
def test_what_a_format_code_says(code, expected):
    assert number_format(code) == expected


DAYS = [datetime(2025, 3, 1) + timedelta(n) for n in range(56)]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y"])
def test_half_swapped_dates_are_swapped_back(tmp_path, form):
    typed = [date(d.year, d.day, d.month) if d.day <= 12 else d.strftime(form) for d in DAYS]
    clean = read(tmp_path, [["n", "day"], *enumerate(typed)])
    assert cells(clean, "day") == DAYS
    assert "swapped back in 22 cells" in clean.warnings[0]


def test_dates_that_only_look_swapped_are_left_alone(tmp_path):
    typed = [day if day.day <= 12 else day.strftime("%d/%m/%Y") for day in DAYS]
    clean = read(tmp_path, [["n", "day"], *enumerate(typed)])
    assert cells(clean, "day") == DAYS
    assert "read as they stand" in clean.warnings[0]
    assert not read(tmp_path, [["n", "day"], *enumerate(DAYS[:12])]).warnings


def test_times_and_durations_are_seconds(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["day", "length"], [DAYS[0], timedelta(hours=30)], [DAYS[1], timedelta(seconds=5)]):
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    clean = load(tmp_path, None, used(length="number"), path="d.xlsx")
    assert cells(clean, "day") == DAYS[:2]
    assert cells(clean, "length") == [108_000, 5]
    book = openpyxl.Workbook()
    for row, value in enumerate(["length", 0.5, 1.5], 1):
        book.active.cell(row, 1, value).number_format = "h:mm"
    book.save(tmp_path / "d.xlsx")
    clean = load(tmp_path, None, used(length="number"), path="d.xlsx")
    assert cells(clean, "length") == [43_200, 129_600]
