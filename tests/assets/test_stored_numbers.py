"""Stored numbers beside texts, percentages, and what a database says about a column."""

import json
import sqlite3
from contextlib import closing

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.assets.source_helpers import broken, cells, load, refusal, used
from tests.assets.test_read_formats import WRITERS
from tests.assets.test_workbooks import Styled, write_xlsx

X = used(x="number")


def write(path, **columns):
    """Each cell keeps its own type."""
    rows = list(zip(*columns.values(), strict=True))
    if path.suffix == ".xlsx":
        write_xlsx(path, dict(enumerate([list(columns), *rows])))
    elif path.suffix == ".json":
        path.write_text(json.dumps([dict(zip(columns, row, strict=True)) for row in rows]))
    else:
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(f"CREATE TABLE t ({', '.join(columns)})")
            connection.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(columns))})", rows)
    return path.name


def percent(*fractions):
    return [Styled(fraction, "0%") for fraction in fractions]


@pytest.mark.parametrize("extension", WRITERS)
def test_text_numbers_follow_the_rules_of_a_text_file(tmp_path, extension):
    frame = pd.DataFrame(
        {"w": ["75,1", "80", "7"], "x": ["11.621", "950", "7"], "true": [1.234, 2.345, 7]}
    )
    name, uses = f"d.{extension}", used(w="number", x="number", true="number")
    WRITERS[extension](frame.assign(day="x"), str(tmp_path / name))
    message = refusal(load(tmp_path, None, uses, path=name))
    assert "`decimal`" in message
    assert "'x'" in message
    assert "'true'" not in message
    clean = load(tmp_path, None, uses, path=name, decimal=",")
    assert [cells(clean, n) for n in frame] == [[75.1, 80, 7], [11621, 950, 7], [1.234, 2.345, 7]]


@pytest.mark.parametrize("extension", ["xlsx", "json", "sqlite"])
@pytest.mark.parametrize(
    ("given", "decimal", "expected"),
    [
        ([1.234, "1.234", "2.345,5", 0.5], None, [1.234, 1234, 2345.5, 0.5]),
        ([1.234, "1.234", "75,1"], ",", [1.234, 1234, 75.1]),
        ([1.234, "2.345", 7.25], None, [1.234, 2.345, 7.25]),
        ([1.234, "1,234"], ".", [1.234, 1234]),
        ([1.234, "75,1"], None, [1.234, 75.1]),
    ],
)
def test_a_stored_number_among_texts_is_never_in_doubt(
    tmp_path, extension, given, decimal, expected
):
    name = write(tmp_path / f"d.{extension}", x=given)
    assert cells(load(tmp_path, None, X, path=name, decimal=decimal), "x") == expected


def test_stored_numbers_do_not_say_how_texts_are_written(tmp_path):
    name = write(tmp_path / "d.xlsx", x=[1.25, 1.5, "1,234"], other=[0.5, 1.5, 2.5])
    assert "`decimal`" in refusal(load(tmp_path, None, X, path=name))


def test_an_id_is_the_same_as_a_number_and_as_a_text(tmp_path):
    name = write(tmp_path / "d.xlsx", x=[1.001, "1.001", "a, b"])
    assert cells(load(tmp_path, None, used(x="id"), path=name), "x") == ["1.001", "1.001", "a, b"]


@pytest.mark.parametrize("decimal", [None, ","])
def test_stacked_files_of_numbers_and_of_texts(tmp_path, decimal):
    (tmp_path / "d1.csv").write_text("n;x\n1;75,1\n2;1.234\n")
    write(tmp_path / "d2.xlsx", n=[3], x=[2.345])
    pd.DataFrame({"n": [4], "x": [1.234]}).to_parquet(tmp_path / "d3.parquet")
    clean = load(tmp_path, None, X, path="d*", decimal=decimal)
    assert cells(clean, "x") == [75.1, 1234, 2.345, 1.234]


@pytest.mark.parametrize(
    ("given", "settings", "expected"),
    [
        ([*percent(0.29, 0.99), -99], {"missing": [-99, 99]}, [0.29, 0.99, None]),
        ([*percent(0.29, -99, -0.99), 45], {"missing": [-99]}, [29, None, None, 45]),
        ([*percent(0.29, 0.5), 999, 999], {}, [0.29, 0.5, 999, 999]),
        (percent(0.29, 0.5), {"columns": {"x": {"max": 100}}}, [0.29, 0.5]),
        ([*percent(0.29, 0.007), 45], {"columns": {"x": {"max": 1}}}, [0.29, 0.007, None]),
        ([*percent(0.02), 0.4, 0.9], {}, [0.02, 0.4, 0.9]),
        ([*percent(0.007), 0.6, 0.8, 0.9], {}, [0.7, 0.6, 0.8, 0.9]),
        ([*percent(29), 45], {}, [29, 45]),
        ([*percent(0.29125), "45,5"], {}, [29.125, 45.5]),
        ([*percent(0.295), 45.5], {"decimal": ","}, [29.5, 45.5]),
        ([*percent(0.29), "45%"], {}, [0.29, 0.45]),
    ],
)
def test_the_scale_of_percent_cells(tmp_path, given, settings, expected):
    name = write(tmp_path / "d.xlsx", x=given)
    clean = load(tmp_path, None, X, path=name, max_invalid_share=1, **settings)
    assert cells(clean, "x") == expected


def test_percent_cells_that_name_a_group_keep_their_names(tmp_path):
    name = write(tmp_path / "d.xlsx", x=[*percent(0.05), 0.1])
    clean = load(tmp_path, path=name, columns={"x": {"values": [0.05, 0.1]}})
    assert cells(clean, "x") == ["0.05", "0.1"]


@pytest.mark.parametrize("header", ["x", "old"])
def test_one_site_s_whole_file_has_a_percent_format(tmp_path, header):
    write(tmp_path / "d1.xlsx", n=[1, 2], **{header: percent(0.29, 0.5)})
    (tmp_path / "d2.csv").write_text("n,x\n3,45\n")
    clean = load(tmp_path, None, X, path="d*", columns={"x": {"formerly": ["old"]}})
    assert cells(clean, "x") == [29, 50, 45]
    assert "2 cells with a percent format, and 1 without" in clean.warnings[-1]


@pytest.mark.parametrize(
    ("written", "rules", "expected"),
    [
        ("29%|45", {}, [29, 45]),
        ("29%|0.45", {}, [0.29, 0.45]),
        ("29,5 %|0,7 %", {}, [0.295, 0.007]),
        ("29%|40%", {"max": 50}, [29, 40]),
        ("29%|140%", {"max": 2}, [0.29, 1.4]),
        ("29%|40%", {"unit": "%"}, [29, 40]),
        ("29%|>95%", {}, [0.29, 0.95]),
    ],
)
def test_percentages_as_text(tmp_path, written, rules, expected):
    content = "n;x\n1;" + written.replace("|", "\n2;")
    clean = load(tmp_path, content, X, columns={"x": rules})
    assert cells(clean, "x") == expected
    assert "with a percent sign" in clean.warnings[-1]
    assert cells(load(tmp_path), "x") == written.split("|")


def test_three_dashes_are_a_blank_of_any_type(tmp_path):
    content = "x,yes,by,roof,day\n1.5,true,Ann,tin,2024-01-31\n---,---,---,---,---\n"
    clean = load(tmp_path, content, used(x="number", yes="number", by="id", day="time"))
    assert clean.frame.iloc[1, :-2].isna().all()
    assert cells(clean, "yes") == [1, None]
    assert not broken(clean)
    assert not clean.warnings


def test_three_dashes_may_be_a_grade(tmp_path):
    content = "listed,scale\n---,---\n+,--\n+,+++\n"
    clean = load(tmp_path, content, columns={"listed": {"values": ["---", "+"]}})
    assert cells(clean, "listed")[0] == cells(clean, "scale")[0] == "---"


def test_duckdb_s_own_types_and_comments(tmp_path):
    with duckdb.connect(tmp_path / "d.duckdb") as connection:
        connection.execute(
            "CREATE TABLE t AS SELECT '1'::BIT b, 12::BIGNUM n, 2.5::VARIANT v, "
            "'POINT(1 2)'::GEOMETRY g; COMMENT ON COLUMN t.n IS 'Weight in kg'"
        )
    clean = load(tmp_path, path="d.duckdb")
    assert [cells(clean, name) for name in "bnv"] == [[1], [12], [2.5]]
    assert clean.descriptions == {"n": "Weight in kg"}
    assert clean.withheld == {"g"}


def test_a_geoparquet_geometry_is_withheld(tmp_path):
    geo = {"geo": json.dumps({"columns": {"g": {"encoding": "WKB"}}})}
    pq.write_table(pa.table({"n": [1], "g": [b"\1\1"]}, metadata=geo), tmp_path / "d.parquet")
    assert load(tmp_path, path="d.parquet").withheld == {"g"}
