"""CSV and its relatives, as people and programs save them."""

import csv
import io
from contextlib import suppress
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading import limits
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Source
from studyqc.checks.roles import ColumnUse, Role
from tests.assets.source_helpers import broken, cells, load, refusal, used

PLAIN = "id,rater,weight\n007,Zoë,12.5\n008,NA,1250.25\n009,Al,\n"
USES = used(id="id", rater="id", weight="number")


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", "\n  \n", ",\n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        PLAIN.encode("cp1252"),
        PLAIN.rstrip(),
        PLAIN.replace("ë", "e\u0308"),
        PLAIN.replace("id,rater,weight", " ID ,Rater,WEIGHT\xa0"),
        PLAIN.replace("id,rater,weight", "meta-id,staff/rater,anthro:weight"),
        PLAIN.replace("weight", "weight,"),
        PLAIN.replace("1250.25", '"1,250.25"'),
        PLAIN.replace("1250.25", ' "1,250.25"'),
        PLAIN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        PLAIN.replace(",", ";").replace(".", ",").replace("1250", "1\u202f250"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Weights, March\nExported by,Ann\n\n" + PLAIN,
        "Child,Staff,Measures\n" + PLAIN,
        PLAIN + "Total,,1262.75\n",
        PLAIN + "id,rater,weight\n",
    ],
)
def test_every_way_of_saving_gives_the_same_table(tmp_path, content):
    clean = load(tmp_path, content, USES)
    assert list(clean.frame.columns) == ["id", "rater", "weight", "_file", "_row"]
    assert cells(clean, "id") == ["007", "008", "009"]
    assert cells(clean, "rater") == ["Zoë", "NA", "Al"]
    assert cells(clean, "weight") == [12.5, 1250.25, None]


def test_raw_keeps_cells_as_they_came_and_rows_as_a_spreadsheet_numbers_them(tmp_path):
    (tmp_path / "data.csv").write_text('Title\n\na,b,c\n 01 ,"x\ny",NA\n\n2,,3\n')
    raw = read_source(Source(path="data.csv"), tmp_path, [])
    assert raw.frame.iloc[0].tolist() == [" 01 ", "x\ny", "NA", "data.csv", 4]
    assert raw.frame["_row"].tolist() == [4, 6]
    assert "row 3 is taken as the header" in raw.warnings[0]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Иванова"), ("gbk", "王小明"), ("cp932", "ヤマダ")]
)
def test_another_code_page_is_asked_for(tmp_path, encoding, name):
    content = PLAIN.replace("Zoë", name).encode(encoding)
    with pytest.raises(DataError, match=r"line 2 .*`encoding`"):
        load(tmp_path, content)
    assert cells(load(tmp_path, content, encoding=encoding), "rater")[0] == name


def test_an_assumed_code_page_is_said_and_a_stray_byte_spoils_no_other_letter(tmp_path):
    clean = load(tmp_path, PLAIN.encode() + "010,Zoë,1\n".encode("cp1252"), USES)
    assert cells(clean, "rater")[::3] == ["Zoë", "Zoë"]
    assert "line 5" in clean.warnings[0]
    assert "`encoding`" in clean.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (b"a,b\n", "a header and no rows"),
        (b"<!DOCTYPE html><html>Log in</html>", "web page"),
        (b'{"error":"You do not have permissions"}', "error message"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00", "not text"),
        (bytes(500), "not text"),
        (b"1,2.5,3\n4,5,6\n", "numbers where the column names"),
        (b'a,b\n1,"open\n2,x\n3,y\n', "row 2 is never closed"),
        (b'a,b\n"1,x\n2,"y"\n3,z\n', "row 2 is never closed"),
        (b"a,b\n1,2,3\n4,5,6\n", "Row 2 has 3 cells where the header has 2"),
    ],
)
def test_a_file_without_a_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(DataError, match=cause) as raised:
        load(tmp_path, content)
    assert raised.value.brief.startswith("data.csv: ")


def test_rows_of_the_wrong_length_are_set_aside_and_too_many_refuse_the_file(tmp_path):
    content = "id,w\n" + "".join(f"p{n},1.5\n" for n in range(20)) + "p20,1,5\np2"
    clean = load(tmp_path, content)
    assert len(clean.frame) == 20
    assert broken(clean) == [(22, None, "malformed_row"), (23, None, "malformed_row")]
    assert "row 22 has 3 cells" in refusal(load(tmp_path, content, max_invalid_share=0.05))


def test_units_and_totals_are_counted_but_a_value_called_total_is_kept(tmp_path):
    clean = load(tmp_path, "id,w,h\n,kg,$\na,1,2\nb,3,4\nTotal,4,6\n")
    assert cells(clean, "w") == [1, 3]
    assert broken(clean) == [(2, None, "extra_row"), (5, None, "extra_row")]
    assert cells(load(tmp_path, "id,kind\n1,total\n2,partial\n3,total\n"), "id") == [1, 2, 3]
    assert cells(load(tmp_path, "id,kind,w\n1,partial,3\n2,total,4\n"), "id") == [1, 2]


def test_names_become_unique_and_never_clash_with_ours(tmp_path):
    clean = load(tmp_path, "Complete?,complete?,,_row,Complete?_2\na,b,c,d,e\n")
    assert list(clean.frame.columns[:-2]) == [
        *("Complete?", "complete?_3", "column_3", "_row_2", "Complete?_2")
    ]


def test_a_repeated_header_that_a_check_uses_gets_a_warning(tmp_path):
    clean = load(tmp_path, "w,w\n1,2\n", used(w="number"))
    assert cells(clean, "w") == [1]
    assert "several columns are named 'w'" in clean.warnings[0]


@pytest.mark.parametrize(
    ("header", "name"), [("Q1_1", "Q11"), ("race____9", "race___9"), ("mother_age", "age")]
)
def test_a_different_column_is_never_taken_for_the_missing_one(tmp_path, header, name):
    clean = load(tmp_path, f"id,{header}\na,1\n", used(**{name: "number"}))
    assert f"no column '{name}', which checks.c.{name} names" in refusal(clean)


def test_a_name_in_two_groups_must_be_written_in_full(tmp_path):
    clean = load(tmp_path, "mother-age,child-age\n30,3\n", used(age="number"))
    assert "any of mother-age, child-age" in refusal(clean)


@pytest.mark.parametrize(
    ("header", "pattern", "names"),
    [
        ("PHQ 1,PHQ 2,age", "phq_*", ["phq_1", "phq_2", "age"]),
        ("A1,A2,age", "A*", ["A1", "A2", "age"]),
        ("a1,b2,age", "[A-E][1-5]", ["A1", "B2", "age"]),
        ("q1[sq1],Q1S,age", "Q1[SQ1]", ["Q1[SQ1]", "Q1S", "age"]),
    ],
)
def test_patterns_give_their_spelling_too(tmp_path, header, pattern, names):
    uses = [ColumnUse("items", pattern, Role.MEASUREMENT, "number", pattern=True)]
    assert list(load(tmp_path, f"{header}\n1,2,3\n", uses).frame.columns[:-2]) == names


def test_a_column_of_many_distinct_values_reads_like_one_of_few(tmp_path):
    content = "id,w\n" + "".join(f"p{n},{n % 3}\n" for n in range(40_000)) + ",1\n"
    clean = load(tmp_path, content, key="id")
    assert cells(clean, "id")[-1] == "p39999"
    assert clean.frame["w"].sum() == 39_999
    assert broken(clean) == [(40_002, "id", "key")]


def test_notes_of_several_cells_are_not_the_header(tmp_path):
    assert cells(load(tmp_path, "see,the,notes,,\nor,ask,,,\na,b,c,d,e\n1,2,3,4,5\n"), "e") == [5]


def test_a_header_may_be_sparse_or_made_of_years(tmp_path):
    assert cells(load(tmp_path, ",,w\n1,2,3\n"), "w") == [3]
    assert cells(load(tmp_path, ",,w\na,b,c\n", used(w="any")), "w") == ["c"]
    assert cells(load(tmp_path, "id,2019,2020\na,1,2\n"), "2020") == [2]
    assert cells(load(tmp_path, "eid,31-0.0,21001-0.0\n7,1,25\n"), "21001-0.0") == [25]


def test_separator_and_header_row_can_be_named(tmp_path):
    clean = load(tmp_path, "x y\n2023 2024\n1 2\n", separator="space", header_row=2)
    assert cells(clean, "2024") == [2]
    assert not clean.warnings


QUESTIONS = 'Start Date,Response ID,"How are you\ntoday?",IP Address\n'
IMPORT_IDS = ",".join(['"{""ImportId"":""x""}"'] * 4) + "\n"


@pytest.mark.parametrize(
    "below",
    [
        "",
        QUESTIONS,
        QUESTIONS + IMPORT_IDS,
        f"{QUESTIONS}\n{IMPORT_IDS}",
        IMPORT_IDS,
        QUESTIONS + ",".join(["{'ImportId': 'x'}"] * 4) + "\n",
    ],
)
def test_qualtrics_headers_go_and_the_first_respondent_stays(tmp_path, below):
    answers = "2024-01-31,R_1,4,192.0.2.1\n2024-02-01,R_2,5,192.0.2.2\n"
    clean = load(tmp_path, f"StartDate,ResponseId,Q1,IPAddress\n{below}{answers}")
    assert cells(clean, "Q1") == [4, 5]
    assert clean.violations.empty
    assert clean.withheld == {"IPAddress"}
    if QUESTIONS in below:
        assert clean.descriptions["Q1"] == "How are you today?"


def test_the_oldest_qualtrics_names_and_lists_of_choices(tmp_path):
    clean = load(tmp_path, 'V1,V3,Q1\nResponseID,Name,Tick all\nR_1,Ann,"1,3"\nR_2,Bo,"2,3"\n')
    assert cells(clean, "ResponseID") == ["R_1", "R_2"]
    assert cells(clean, "Q1") == ["1,3", "2,3"]
    assert clean.withheld == {"Name"}


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_BYTES", 10), ("MAX_COLUMNS", 2), ("MAX_CELLS", 8), ("MAX_FILES", 0)]
)
def test_past_a_limit_the_export_is_refused(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(DataError, match="past the limit"):
        load(tmp_path, PLAIN)


ROWS = st.lists(
    st.tuples(
        st.from_regex(r"[0-9]{1,20}", fullmatch=True),
        st.integers(-(10**8), 10**8).map(lambda cents: cents / 100) | st.none(),
        st.dates(date(1930, 1, 1), date(2025, 1, 1)),
        st.text('ab ,;\t|"\n', max_size=8).map(lambda text: f"é{text}z"),
    ),
    min_size=1,
    max_size=8,
)


@settings(max_examples=120)
@given(
    rows=ROWS,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.booleans(),
)
def test_any_saved_form_reads_back_or_names_the_setting(
    tmp_path_factory, rows, separator, encoding, end, quoting, marks, form, case, title
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([["Weekly export"], []] * title + [map(case, ["id", "cost", "day", "note"])])
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    for key, cost, day, note in rows:
        written = "" if cost is None else f"{cost:,.2f}".translate(spelling)
        writer.writerow([key, written, day.strftime(form), note])
    folder, uses = (
        tmp_path_factory.getbasetemp(),
        used(id="id", cost="number", day="time", note="any"),
    )
    clean = load(folder, text.getvalue().encode(encoding), uses)
    if clean.refusals:
        assert "`date_order`" in refusal(clean)
        clean = load(folder, None, uses, date_order="mdy" if form[1] == "m" else "dmy")
    read = zip(*(cells(clean, name) for name in ("id", "cost", "day", "note")), strict=True)
    assert list(read) == [(key, cost, pd.Timestamp(day), note) for key, cost, day, note in rows]
    assert clean.violations.empty


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*b'a1,,,;"\n\n\r .-/\0\xe9\xff']), max_size=60).map(bytes))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, tail):
    with suppress(DataError):
        clean = load(tmp_path_factory.getbasetemp(), b"id,w\n" + tail, used(w="number"), key="id")
        assert (clean.frame is None) == bool(clean.refusals)
