"""Types, rules and missing codes, on one column at a time."""

from datetime import datetime

import numpy as np
import pytest
from pydantic import ValidationError

from studyqc.assets.sources.cleaning import violation_log
from studyqc.assets.sources.column import Column
from studyqc.assets.sources.tables import VIOLATIONS
from tests.assets.source_helpers import broken, cells, load, refusal, used


@pytest.fixture
def column(tmp_path):
    def read(values, role=None, rules=None, **settings):
        content = "n,x\n" + "".join(f'r{n},"{value}"\n' for n, value in enumerate(values))
        if rules is not None:
            settings["columns"] = {"x": rules}
        return load(tmp_path, content, used(x=role) if role else [], **settings)

    return read


@pytest.mark.parametrize(
    ("values", "role", "kind", "expected"),
    [
        (["001017", "7"], None, "id", ["001017", "7"]),
        (["12345678901234567891", "2"], None, "id", ["12345678901234567891", "2"]),
        (["7.0", "8"], "id", "id", ["7", "8"]),
        (["1.0", "1.10"], "id", "id", ["1.0", "1.10"]),
        (["NA", "None", "nan"], "id", "id", ["NA", "None", "nan"]),
        (["07", " 8 ", "9.0", "NA", "."], "number", "integer", [7, 8, 9, None, None]),
        (["1e-3", "−2.5", "１２", "+.5"], None, "number", [0.001, -2.5, 12, 0.5]),
        (["1,234", "12,5"], "number", "number", [1.234, 12.5]),
        (["1,234", "999.5"], "number", "number", [1234, 999.5]),
        (["1.234", "1.234.567"], "number", "integer", [1234, 1234567]),
        (["1.234", "2.345"], "number", "number", [1.234, 2.345]),
        (["2.345"] * 30 + ["2,34"], "number", "number", [2.345] * 30 + [2.34]),
        (["TRUE", "false"], "number", "integer", [1, 0]),
        (["20161011"], "time", "date", [datetime(2016, 10, 11)]),
        (["20161011"], None, "integer", [20161011]),
        (["0", "6"], "time", "integer", [0, 6]),
        (["a", "a", "b", "b"], "any", "category", ["a", "a", "b", "b"]),
    ],
)
def test_inference(column, values, role, kind, expected):
    clean = column(values, role)
    assert cells(clean, "x") == expected
    assert clean.types["x"] == kind
    dtypes = {"number": "float64", "integer": "Int64", "date": "datetime64[us]"}
    assert clean.frame["x"].dtype == dtypes.get(kind, "str")
    assert clean.violations.empty


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Apr 1, 2018 12:00:00 AM", "2018-04-01"),
        ("April 1, 2018 12:30 pm", "2018-04-01 12:30"),
        ("Sunday, April 1, 2018", "2018-04-01"),
        ("01APR2018:13:05:09", "2018-04-01 13:05:09"),
        ("1-Apr-18", "2018-04-01"),
        ("1 Sept 1955", "1955-09-01"),
        ("01.04.2018", "2018-04-01"),
        ("4/13/2018 1:05 PM", "2018-04-13 13:05"),
        ("2018/4/1", "2018-04-01"),
        ("2018-04-01T01:00:00.250+05:30", "2018-04-01 01:00:00.25"),
        ("2018-04-01T01:00Z", "2018-04-01 01:00"),
        ("2023-02-29", None),
        ("2018-04-01 25:00", None),
        ("1 Foo 2018", None),
        ("43191", None),
    ],
)
def test_dates(column, text, expected):
    clean = column([text], rules={"type": "date"}, max_invalid_share=1)
    assert cells(clean, "x") == [expected and datetime.fromisoformat(expected)]
    assert len(clean.violations) == (expected is None)


@pytest.mark.parametrize(
    ("values", "role", "setting", "readings"),
    [
        (["1,234", "12"], "number", "decimal", {".": 1234, ",": 1.234}),
        (
            ["03/04/2024"],
            "time",
            "date_order",
            {"dmy": datetime(2024, 4, 3), "mdy": datetime(2024, 3, 4)},
        ),
        (["24-03-15"], "time", "date_order", {"ymd": datetime(2024, 3, 15)}),
        (["03/04/2024"] * 99 + ["03/14/2024"], "time", "date_order", {"dmy": datetime(2024, 4, 3)}),
    ],
)
def test_what_is_ambiguous_names_its_setting(column, values, role, setting, readings):
    assert f"`{setting}`" in refusal(column(values, role, max_invalid_share=1))
    for choice, expected in readings.items():
        assert cells(column(values, role, **{setting: choice}), "x")[0] == expected
    unused = column(values)
    assert cells(unused, "x") == values
    assert f"`{setting}`" in unused.warnings[0]


def test_other_columns_settle_a_mark_but_semicolons_alone_do_not(tmp_path):
    uses = used(x="number")
    assert cells(load(tmp_path, "x;y\n1,234;2,5\n", uses), "x") == [1.234]
    assert cells(load(tmp_path, "x;y\n1.234;2.5\n", uses), "x") == [1.234]
    assert "`decimal`" in refusal(load(tmp_path, "x;y\n1.234;2\n987;3\n", uses))


def test_each_rule_makes_its_cell_missing_and_one_violation(column):
    rules = {"type": "integer", "min": 1, "max": 5, "values": [1, 2, 5], "required": True}
    clean = column([1, 5, 0, 6, 3, 2.5, "two", "", "inf"], rules=rules, max_invalid_share=1)
    assert cells(clean, "x") == [1, 5] + [None] * 7
    assert [rule for _, _, rule in broken(clean)] == [
        *("min", "max", "values", "type", "type", "required", "type")
    ]
    assert clean.violations.iloc[1].tolist() == [
        *("data.csv", 5, "x", "6", "max", "The value is above the maximum of 5.")
    ]
    assert clean.violations.dtypes.equals(VIOLATIONS.empty().dtypes)
    assert clean.counts["cells_invalid"] == 7


def test_the_last_valid_day_lasts_until_midnight(column):
    values = ["2024-01-31 23:59", "2024-02-01"]
    assert broken(column(values, rules={"max": "2024-01-31"})) == [(3, "x", "max")]


def test_categories_take_the_declared_spelling(column):
    clean = column(
        ["Left", "RIGHT ", "NA", "both"], rules={"values": ["left", "right"]}, max_invalid_share=1
    )
    assert cells(clean, "x") == ["left", "right", None, None]
    assert broken(clean) == [(5, "x", "values")]


def test_the_rules_hold_where_a_host_has_turned_pandera_off(column):
    from pandera.config import config_context

    with config_context(validation_enabled=False):
        assert broken(column([1, 9], rules={"max": 5})) == [(3, "x", "max")]


def test_past_the_tolerance_a_refusal_keeps_the_violations_and_mails_no_value(column):
    assert not column([1] * 9 + ["Ann Smith"], "number").refusals
    clean = column([1] * 8 + ["Ann Smith"] * 2, "number")
    assert "data.csv: 2 of 10 cells of column 'x' are invalid" in refusal(clean)
    assert "Ann Smith" in refusal(clean)
    assert "Ann" not in clean.refusals[0].brief + " ".join(clean.warnings)
    assert len(clean.violations) == 2


def test_a_withheld_value_is_in_no_message(column):
    clean = column(["Ann Smith"], rules={"type": "number", "withhold": True})
    assert "Ann" not in refusal(clean)


def test_a_sparse_column_survives_a_slip_but_not_a_wrong_unit(column):
    assert not column([1, 2, 30] + [""] * 500, rules={"max": 5}).refusals
    assert column([30] * 20 + [""] * 500, rules={"max": 5}).refusals


def test_stray_text_never_turns_a_covariate_into_a_category(column):
    assert cells(column([*range(1, 20), "forty"], "any"), "x")[-2:] == [19, None]
    assert "declare another `type`" in refusal(column([1, 2, 3, 4, "5 or more"], "any"))
    assert cells(column([1, 2, 3, 4, "5 or more"]), "x")[-1] == "5 or more"


def test_missing_codes_add_up_and_match_in_any_spelling(column):
    values = [1, "-333", "-333.0", "unk", 998]
    clean = column(values, rules={"type": "integer", "missing": 998}, missing=[-333, "UNK"])
    assert cells(clean, "x") == [1, None, None, None, None]
    assert clean.counts["cells_missing_code"] == 4
    assert cells(column([9], rules={"missing": []}, missing=9), "x") == [9]
    assert cells(column(["NA"], rules={"values": ["NA"]}, missing="NA"), "x") == ["NA"]


def test_participant_999_is_a_person(column):
    clean = column([999, -99], "id", missing=[999, -99])
    assert cells(clean, "x") == ["999", None]
    assert "counts as an id" in clean.warnings[0]
    assert cells(column([99, "099"], "id", {"missing": 99}), "x") == [None, "099"]


AGES = np.random.default_rng(1).integers(18, 80, 300).tolist()


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*AGES, -99, -99], "-99"),
        ([*AGES, 999], "999"),
        (AGES + [99] * 25, "99"),
        ([1, 2, 3, 4, 5] * 9 + [9] * 3, "9"),
        ([0, 1] * 20 + [-333] * 2, "-333"),
        ([*AGES, "UNK"], "UNK"),
        (AGES, None),
        (list(range(101)) * 3, None),
        (list(range(1, 10)) * 9, None),
        (list(range(-3, 4)) * 9, None),
        (list(range(-10, 120, 5)) * 9, None),
        ([0, 1, 2, 4, 8] * 20, None),
    ],
)
def test_an_undeclared_code_is_named(column, values, code):
    warnings = column(values, "number").warnings
    assert [f"'{code}'" in warning for warning in warnings] == ([True] if code else [])
    if code:
        assert not column(values, "number", missing=code).warnings


def test_a_range_that_admits_a_code_silences_the_warning(column):
    assert not column([*AGES, 999], rules={"max": 1000}).warnings


@pytest.mark.parametrize(
    ("content", "roles", "warning"),
    [
        ("x\n007\n7\n", {"x": "id"}, "leading zeros set apart"),
        ("x\n01\n12\n", {"x": "any"}, "read as an id"),
        ("x,y\nAB,1\nNA,NA\n", {"x": "id"}, "marks missing numbers"),
        ("date\n45300\n45301\n", {"date": "time"}, "day numbers"),
    ],
)
def test_doubtful_readings_are_said(tmp_path, content, roles, warning):
    assert warning in load(tmp_path, content, used(**roles)).warnings[0]


def test_limits_on_levels_and_listed_violations(column, monkeypatch):
    assert "10,001 levels" in refusal(column(range(10_001), rules={"type": "category"}))
    monkeypatch.setattr(violation_log, "MAX_LISTED_VIOLATIONS", 2)
    clean = column(["a", "b", "c"], "number")
    assert (len(clean.violations), clean.counts["cells_invalid"]) == (2, 3)
    assert "the first 2 are listed" in clean.warnings[-1]


@pytest.mark.parametrize(
    ("rules", "remedy"),
    [
        ({"min": 5, "max": 1}, "swap"),
        ({"type": "id", "min": 1}, "do not apply"),
        ({"type": "date", "min": 20240101}, "as dates"),
        ({"type": "number", "max": "2024-01-01"}, "must be numbers"),
        ({"min": "low"}, "write a number"),
        ({"type": "integer", "values": ["a"]}, "no number"),
        ({"values": [9], "missing": [9]}, "both"),
    ],
)
def test_contradictory_rules_are_refused(rules, remedy):
    with pytest.raises(ValidationError, match=remedy):
        Column(**rules)
