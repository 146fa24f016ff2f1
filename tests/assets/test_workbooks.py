"""Merged cells, error cells, swapped dates and stray cells, in each kind of workbook."""

import struct
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pytest
import xlwt

from studyqc.assets.sources.errors import DataError
from tests.assets.source_helpers import broken, cells, load, used

CODES = {"#DIV/0!": 0x07, "#N/A": 0x2A}
RELATIONS = "http://schemas.openxmlformats.org/package/2006/relationships"


def write_xlsx(path, rows, merged=()):
    book = openpyxl.Workbook()
    for r, row in rows.items():
        for c, value in enumerate(row):
            if value is not None:
                book.active.cell(r + 1, c + 1, value)
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for area in merged:
        sheet.merge(*area)
    for r, row in rows.items():
        for c, value in enumerate(row):
            if value in CODES:
                sheet.row(r).set_cell_error(c, CODES[value])
            elif value is not None:
                sheet.write(r, c, value)
    book.save(path)


def write_xlsb(path, rows, merged=()):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + (
            bytes([len(body)]) + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for r, row in rows.items():
        sheet += record(0, struct.pack("<I", r) + bytes(21))
        for c, value in enumerate(row):
            place = struct.pack("<II", c, 0)
            if value in CODES:
                sheet += record(3, place + bytes([CODES[value]]))
            elif isinstance(value, str):
                sheet += record(6, place + text(value))
            elif value is not None:
                sheet += record(5, place + struct.pack("<d", value))
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *area)) for area in merged)
    listed = record(156, bytes(8) + text("rId1") + text("Sheet"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.bin", listed + record(144) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
        for part, kind, target in (
            ("_rels/.rels", "officeDocument", "xl/workbook.bin"),
            ("xl/_rels/workbook.bin.rels", "worksheet", "worksheets/sheet1.bin"),
        ):
            kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
            relation = f'<Relationship Id="rId1" Type="{kind}" Target="{target}"/>'
            archive.writestr(part, f'<Relationships xmlns="{RELATIONS}">{relation}</Relationships>')


def write_ods(path, rows, merged=()):
    def cell(r, c, value):
        spans = [bottom - top + 1 for top, bottom, left, _ in merged if (top, left) == (r, c)]
        marks = "".join(f' table:number-rows-spanned="{span}"' for span in spans)
        if value in CODES:
            marks += ' office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            marks += ' office:value-type="string"'
        elif value is None:
            return "<table:table-cell/>"
        else:
            marks += f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{marks}><text:p>{value}</text:p></table:table-cell>"

    table, following = "", 0
    for r, row in rows.items():
        if r > following:
            gap = f'<table:table-row table:number-rows-repeated="{r - following}">'
            table += f"{gap}<table:table-cell/></table:table-row>"
        written = "".join(cell(r, c, value) for c, value in enumerate(row))
        table, following = f"{table}<table:table-row>{written}</table:table-row>", r + 1
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Sheet">{table}</table:table>')


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "xlsb": write_xlsb, "ods": write_ods}


def read(folder, rows, merged=(), extension="xlsx", uses=(), **settings):
    rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
    WRITERS[extension](folder / f"d.{extension}", rows, merged)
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
