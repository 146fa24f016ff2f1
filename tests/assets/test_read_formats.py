"""Workbooks, statistical packages' files, JSON Lines and databases."""

import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import date, datetime

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from studyqc.assets.sources.errors import DataError
from tests.assets.source_helpers import broken, cells, load, refusal, used

TABLE = pd.DataFrame(
    {
        "id": ["001017", "2", "3"],
        "rater": [12345678901234.0, 7.0, 7.0],
        "weight": [1.234, None, 2.125],
        "day": [date(2024, 4, 3), date(2024, 3, 4), None],
    }
)
USES = used(id="id", rater="id", weight="number", day="time")


def to_duckdb(frame, path):
    with duckdb.connect(path) as connection:
        connection.from_df(frame).create("visits")
        connection.execute("CREATE TABLE notes AS SELECT 'x' AS note")


def to_sqlite(frame, path):
    with closing(sqlite3.connect(path)) as connection:
        frame.astype({"day": "str"}).to_sql('my "visits"', connection, index=False)


WRITERS = {
    "parquet": lambda frame, path: frame.set_axis([5, 3, 9]).to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "jsonl": lambda f, path: f.astype({"day": "str"}).to_json(path, orient="records", lines=True),
    "json": lambda frame, path: frame.astype({"day": "str"}).to_json(path, orient="records"),
    "duckdb": to_duckdb,
    "sqlite": to_sqlite,
}


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("extension", WRITERS)
def test_every_format_gives_the_same_table(tmp_path, extension, decimal):
    path = tmp_path / f"dätä #1.{extension}"
    WRITERS[extension](TABLE, str(path))
    before = path.read_bytes()
    clean = load(tmp_path, None, USES, path=path.name, decimal=decimal)
    assert list(clean.frame.columns[:-2]) == list(TABLE.columns)
    assert cells(clean, "id") == ["001017", "2", "3"]
    assert cells(clean, "rater") == ["12345678901234", "7", "7"]
    assert cells(clean, "weight") == [1.234, None, 2.125]
    assert cells(clean, "day") == [datetime(2024, 4, 3), datetime(2024, 3, 4), None]
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("extension", [*WRITERS, "sas7bdat"])
def test_a_damaged_file_is_refused(tmp_path, extension):
    path = tmp_path / f"data.{extension}"
    WRITERS.get(extension, pyreadstat.write_sav)(TABLE, str(path))
    with pytest.raises(DataError, match=rf"data\.{extension}: .*[Ee]xport"):
        load(tmp_path, path.read_bytes()[4 * (extension == "sas7bdat") : 101], path=path.name)


def test_the_content_decides_the_format(tmp_path):
    TABLE.to_parquet(tmp_path / "data.csv")
    assert len(load(tmp_path).frame) == 3
    assert cells(load(tmp_path, "a\tb\n1\t2\n", path="data.xls"), "b") == [2]
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", "a\n1\n")
    with pytest.raises(DataError, match="Unpack it"):
        load(tmp_path, path="data.zip")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_the_sheet_with_the_columns_is_found_and_a_tie_is_asked_about(tmp_path):
    path = tmp_path / "data.xlsx"
    workbook(path, Notes=[["Read me"]], May=[["Title"], [], ["id", "w"], ["a", 1]])
    assert cells(load(tmp_path, None, used(w="number"), path=path.name), "_row") == [4]
    workbook(path, May=[["id", "w"], ["a", 1]], June=[["id", "w"], ["a", 2]])
    with pytest.raises(DataError, match=r"May, June.*`sheet`"):
        load(tmp_path, None, used(w="number"), path=path.name)
    assert cells(load(tmp_path, path=path.name, sheet="june"), "w") == [2]
    with pytest.raises(DataError, match="Did you mean 'June'"):
        load(tmp_path, path=path.name, sheet="Juni")


def test_a_workbook_s_text_numbers_rounded_ids_and_errors(tmp_path):
    rows = [["id", "w"], [1234567890123456789, "12"], ["1234567890123456789", "#DIV/0!"]]
    workbook(tmp_path / "data.xlsx", Data=rows)
    uses = used(id="id", w="number")
    clean = load(tmp_path, None, uses, path="data.xlsx", max_invalid_share=1)
    assert cells(clean, "id") == [None, "1234567890123456789"]
    assert cells(clean, "w") == [12, None]
    assert (2, "id", "type") in broken(clean)


def test_parquet_keeps_long_ids_local_times_and_booleans(tmp_path):
    stamps = pd.to_datetime(["2024-01-31 10:00:00.5+02:00", "2024-01-31 02:00:00.0+02:00"])
    frame = pd.DataFrame({"id": [2**62 + 1, 2], "at": stamps, "yes": [True, False], "l": [[1], []]})
    frame.to_parquet(tmp_path / "data.parquet")
    clean = load(tmp_path, None, used(yes="number"), path="data.parquet")
    assert cells(clean, "id") == [str(2**62 + 1), "2"]
    assert cells(clean, "at") == [
        datetime(2024, 1, 31, 10, 0, 0, 500_000),
        datetime(2024, 1, 31, 2),
    ]
    assert cells(clean, "yes") == [1, 0]


def test_stata_s_duplicate_labels_extended_missing_values_and_floats(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"answer": [1, 2, 3, "a"]}),
        str(tmp_path / "data.dta"),
        variable_value_labels={"answer": {1: "Other", 2: "Other", 3: "Refused"}},
        missing_user_values={"answer": ["a"]},
    )
    clean = load(tmp_path, path="data.dta")
    assert cells(clean, "answer") == ["1", "2", "3", None]
    assert clean.descriptions["answer"] == "1 = Other, 2 = Other, 3 = Refused"
    clean = load(tmp_path, None, used(answer="number"), path="data.dta", missing="Refused")
    assert cells(clean, "answer") == [1, 2, None, None]
    pd.DataFrame({"x": [1.1, 3e7]}, dtype="float32").to_stata(tmp_path / "data.dta")
    assert cells(load(tmp_path, path="data.dta"), "x") == [1.1, 3e7]


def test_a_label_on_one_code_leaves_a_measurement_a_number(tmp_path):
    labels = {"age": {999: "Not asked"}}
    frame = pd.DataFrame({"age": [30, 41, 52, 999, 999]})
    pyreadstat.write_sav(frame, str(tmp_path / "data.sav"), variable_value_labels=labels)
    clean = load(tmp_path, path="data.sav")
    assert clean.types["age"] == "integer"
    assert "'999' (Not asked, 2 cells)" in clean.warnings[0]


def test_json_lines_with_mixed_types_groups_and_gaps(tmp_path):
    records = [{"id": 10**20 + 1, "m": {"w": 12}}, {"m": {"w": "UNK"}, "id": 2, "new": True}]
    content = "\n\n".join(map(json.dumps, records))
    clean = load(tmp_path, content, used(w="number"), path="data.jsonl", missing="UNK")
    assert cells(clean, "id") == [str(10**20 + 1), "2"]
    assert cells(clean, "w") == [12, None]
    assert cells(clean, "new") == [None, "true"]
    assert cells(clean, "_row") == [1, 3]
    with pytest.raises(DataError, match="line 4 is not valid JSON"):
        load(tmp_path, content + '\n{"id": ', path="data.jsonl")


def test_a_database_s_table_is_named_when_in_doubt(tmp_path):
    to_duckdb(TABLE, str(tmp_path / "data.db"))
    with pytest.raises(DataError, match=r"notes, visits.*`table`"):
        load(tmp_path, path="data.db")
    assert "no column 'id'" in refusal(load(tmp_path, path="data.db", table="notes", key="id"))
    with duckdb.connect(tmp_path / "data.db"), pytest.raises(DataError, match="open for writing"):
        load(tmp_path, path="data.db", table="notes")


def test_the_spss_and_stata_samples(shared_data):
    spss = load(shared_data / "exports", path="spss_user_missing.sav")
    assert cells(spss, "mynum") == [1.1, 1.2, -1000.3, -1.4, 1000.3, None, None]
    assert cells(spss, "myord") == ["1", "2", "3", "1", "1", None, None]
    assert cells(spss, "mydate")[3] == datetime(1583, 1, 1)
    stata = load(shared_data / "exports", path="stata_labelled.dta")
    pd.testing.assert_frame_equal(
        *(clean.frame.iloc[:5, :-2].reset_index(drop=True) for clean in (stata, spss))
    )


def test_the_qualtrics_and_odk_samples(shared_data):
    name, tests = "qualtrics_3header_2016style.csv", {"Status": 2}  # All are test responses.
    expected = pd.read_csv(shared_data / "exports" / name, skiprows=[1, 2], na_values=[-99])
    clean = load(shared_data / "exports", path=name, missing=-99, where=tests)
    assert cells(clean, "ResponseID") == expected["ResponseID"].tolist()
    assert (clean.frame.iloc[:, :-2].isna().to_numpy() == expected.isna().to_numpy()).all()
    assert "'-99'" in load(shared_data / "exports", path=name, where=tests).warnings[0]
    odk = load(shared_data / "exports", path="odk_briefcase.csv", key="KEY")
    assert cells(odk, "SubmissionDate") == list(pd.date_range("2018-04-01", periods=31))
    assert odk.frame["meta-instanceID"].isna().all()
