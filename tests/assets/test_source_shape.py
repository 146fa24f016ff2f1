"""Which rows and columns a source ends up with: where, derive, snapshots, and what is no data."""

import pytest
from pydantic import ValidationError

from studyqc.assets.sources.settings import Source
from tests.assets.source_helpers import broken, cells, load, refusal, used

TIMES = (
    "id,start,end\n1,2025-03-01 09:00:00,2025-03-01 09:00:30\n2,2025-03-01 23:00,2025-03-02 11:00\n"
)


def test_where_leaves_rows_out_before_they_can_clash_or_break_a_rule(tmp_path):
    text = "id,Test,result\n1,SYSBP,120\n1,SMOKER,never\n2,sysbp,130\n2,SMOKER,daily\n"
    clean = load(tmp_path, text, used(result="number"), key="id", where={"test": "SYSBP"})
    assert cells(clean, "result") == [120, 130]
    assert cells(clean, "_row") == [2, 4]
    assert clean.violations.empty
    assert clean.left_out == "Left out: 2 rows not meeting `where`."
    assert (clean.counts["rows_read"], clean.counts["rows_left_out"], clean.key) == (4, 2, ("id",))


def test_where_that_nothing_meets_or_that_names_no_column_is_refused(tmp_path):
    assert "no row is left" in refusal(load(tmp_path, "id,a\n1,x\n", where={"a": "y"}))
    assert "no column 'b', which where names" in refusal(load(tmp_path, where={"b": "y"}))


def test_a_later_file_can_take_a_row_out_of_where(tmp_path):
    (tmp_path / "2025-01-01.csv").write_text("id,status\n1,in\n2,in\n")
    (tmp_path / "2025-01-02.csv").write_text("id,status\n1,in\n2,withdrawn\n")
    settings = {"path": "*.csv", "key": "id", "where": {"status": {"not": "withdrawn"}}}
    assert cells(load(tmp_path, latest_wins=True, **settings), "id") == ["1"]
    assert "latest_wins" in load(tmp_path, **settings).warnings[0]


def test_where_reads_carried_joined_and_derived_columns(tmp_path):
    text = "record_id,redcap_event_name,arm,y\n1,base,a,1\n1,end,,2\n2,base,b,3\n2,end,,4\n"
    clean = load(tmp_path, text, where={"arm": "a", "redcap_event_name": "end"})
    assert (cells(clean, "y"), cells(clean, "arm")) == ([2], ["a"])
    people = load(tmp_path, "id,site\n1,north\n2,south\n", key="id")
    clean = load(
        tmp_path,
        "id,y\n1,5\n1,50\n2,5\n3,5\n",
        joined=people,
        join={"source": "people", "key": "id"},
        derive={"low": "y < 10"},
        where={"site": "north", "low": 1},
    )
    assert (cells(clean, "_row"), clean.counts["rows_left_out"]) == ([2], 3)
    assert clean.violations.empty


@pytest.mark.parametrize("statuses", [("IP Address", "Survey Preview", "Spam"), (0, 1, 8)])
def test_qualtrics_previews_and_spam_are_no_data(tmp_path, statuses):
    text = "ResponseId,Status\n" + "".join(f"R_{n},{s}\n" for n, s in enumerate(statuses))
    clean = load(tmp_path, text)
    assert cells(clean, "ResponseId") == ["R_0"]
    assert clean.left_out == "Left out: 1 row from a preview or test, 1 row marked as spam."
    assert len(load(tmp_path, where={"Status": {"not": statuses[1]}}).frame) == 2
    assert load(tmp_path, text.replace("R_", "")).left_out == ""


def test_a_rejected_submission_yields_to_its_retake_and_leaves_earlier_files_too(tmp_path):
    header = "child,kg,KEY,ReviewState\n"
    (tmp_path / "2025-01-01.csv").write_text(header + "1,101,uuid:a,\n")
    (tmp_path / "2025-01-02.csv").write_text(header + "1,101,uuid:a,rejected\n1,10.1,uuid:b,\n")
    clean = load(tmp_path, path="*.csv", key="child")
    assert cells(clean, "kg") == [10.1]
    assert clean.left_out == "Left out: 2 rows rejected in review."


def test_only_the_newest_snapshot_counts_and_a_loss_is_noticed_without_the_setting(tmp_path):
    (tmp_path / "2025-01-08.csv").write_text("id,y\n1,5\n3,7\n4,8\n")
    (tmp_path / "2025-01-01.csv").write_text("id,y\n1,5\n2,6\n3,7\n")
    clean = load(tmp_path, path="*.csv", key="id", snapshots=True)
    assert (cells(clean, "id"), clean.warnings) == (["1", "3", "4"], [])
    assert "2025-01-08.csv lacks 1 row" in load(tmp_path, path="*.csv", key="id").warnings[0]
    (tmp_path / "2025-01-15.csv").write_text("id,y\n5,5\n")
    assert load(tmp_path, path="*.csv", key="id").warnings == []


@pytest.mark.parametrize(
    ("name", "expression", "expected"),
    [
        ("minutes", "end - start", [0.5, 720]),
        ("duration_sec", "end-start", [30, 43_200]),
        ("gap", "end - start", [30 / 86_400, 0.5]),
        ("hours", "(end - start) * 24", [30 / 3_600, 12]),
        ("late", "end > start", [1, 1]),
        ("x", "-sqrt(id * 4) / 2 + id^2", [0, 4 - 2**0.5]),
    ],
)
def test_derive(tmp_path, name, expression, expected):
    clean = load(tmp_path, TIMES, used(**{name: "number"}), derive={name: expression})
    assert cells(clean, name) == pytest.approx(expected)


def test_a_derived_column_builds_on_another_and_keeps_to_its_rules(tmp_path):
    clean = load(
        tmp_path,
        "kg,Height cm,sex\n80,200,F\n80,0,m\n80,20,m\n,180,\n",
        derive={"m": "`height cm` / 100", "bmi": "kg / m**2", "female": "sex == 'f'"},
        columns={"bmi": {"max": 80}},
        max_invalid_share=1,
    )
    assert cells(clean, "bmi") == [20, None, None, None]
    assert cells(clean, "female") == [1, 0, 0, None]
    assert broken(clean) == [(3, "bmi", "type"), (4, "bmi", "max")]
    assert float(clean.violations["value"].iloc[1]) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("derive", "cause"),
    [
        ({"x": "end * 2"}, "'end' holds dates"),
        ({"ID": "end - start"}, "has a column of this name"),
        ({"x": "ende - start"}, "no column 'ende', which derive.x names"),
    ],
)
def test_a_derivation_that_does_not_fit_the_export_is_refused(tmp_path, derive, cause):
    assert cause in refusal(load(tmp_path, TIMES, derive=derive))


@pytest.mark.parametrize("expression", ["open('f')", "a.b()", "scale(a)", "a[0]", "2", "x + 1"])
def test_derive_takes_only_arithmetic_on_other_columns(expression):
    with pytest.raises(ValidationError):
        Source(path="a.csv", derive={"x": expression})
