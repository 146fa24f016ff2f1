"""Values that are not plain numbers or dates: limits, times, lists, partial dates and codes."""

from datetime import date, datetime

import numpy as np
import pytest

from studyqc.checks import EvaluatorCheck, QuestionnaireCheck
from tests.assets.source_helpers import broken, cells, load, refusal, used

ROOT = 2**0.5
FIELDS = (
    "field_name,form_name,field_type,text_validation_type,text_validation_min,"
    "text_validation_max,identifier,field_annotation\nn,f,text,,,,,\n"
)


@pytest.fixture
def column(tmp_path):
    def read(values, role=None, rules=None, field=None, name="x", separator=",", **settings):
        rows = [f"n{separator}{name}", *(f'r{n}{separator}"{v}"' for n, v in enumerate(values))]
        if rules is not None:
            settings["columns"] = {name: rules}
        if field:
            (tmp_path / "fields.csv").write_text(f"{FIELDS}{name},f,{field}\n")
            settings["dictionary"] = "fields.csv"
        return load(tmp_path, "\n".join(rows), used(**{name: role}) if role else [], **settings)

    return read


def test_results_past_a_limit_get_a_stand_in_and_a_warning(column):
    values = ["<1.5", "< 2", "≤1", "BLQ", "<LOD", ">100", ">ULOQ", 3, 50]
    clean = column(values, "number")
    expected = [1.5 / ROOT, ROOT, 1 / ROOT, 3 / ROOT, 3 / ROOT, 100, 50, 3, 50]
    assert cells(clean, "x") == pytest.approx(expected)
    assert clean.violations.empty
    assert "5 results below a limit" in clean.warnings[0]
    assert "2 results above a limit" in clean.warnings[1]
    assert "missing" not in " ".join(clean.warnings)


def test_a_limit_fits_the_column_s_notation_and_rules(column):
    assert cells(column(["<1,5", "2,25"], "number"), "x") == [1.5 / ROOT, 2.25]
    assert cells(column(["<1.5", 2], rules={"min": 1.5}), "x") == [1.5, 2]
    assert cells(column(["<50", ">90", 60], rules={"type": "integer"}), "x") == [35, 90, 60]
    assert column(["<1.5"] * 9 + list(range(2, 20))).types["x"] == "number"
    assert cells(column([1, 2, 3, ">3"]), "x")[-1] == ">3"
    listed = column(["<1.5", 2], "number", missing="<1.5")
    assert cells(listed, "x") == [None, 2]
    assert "look too high" in listed.warnings[0]


@pytest.mark.parametrize(
    ("values", "field", "expected"),
    [
        (["06:40", "47:45"], "text,time_mm_ss,,,,", [400, 2865]),
        (["06:40"], "text,time,,,,", [24_000]),
        (["59:30.5", "1:02:10", "30:00:00", "-0:05"], None, [3570.5, 3730, 108_000, -5]),
        (["1:05 PM", "12:00 am"], None, [47_100, 0]),
        (["6:40", "6:41", "6:61", "7"], None, [400, 401, None, None]),
        (["125", "126", "12:50"], None, [125, 126, None]),
    ],
)
def test_times_are_seconds_where_a_number_is_needed(column, values, field, expected):
    clean = column(values, "number", field=field, max_invalid_share=1)
    assert cells(clean, "x") == expected
    assert len(clean.violations) == expected.count(None)


def test_a_time_stays_text_otherwise_and_has_its_range(column):
    assert cells(column(["06:40"], field="text,time_mm_ss,,,,"), "x") == ["06:40"]
    clean = column(["06:40", "47:45"], "number", field="text,time_mm_ss,01:00,20:00,,")
    assert broken(clean) == [(3, "x", "max")]


@pytest.mark.parametrize(
    ("lowest", "highest"),
    [
        ("1 (Not at all)", "7 (Very much)"),
        ("1 - Never", "7 = Always"),
        ("1. Never", "7) Always"),
        ("Never (1)", "Always\n7"),
    ],
)
def test_a_scale_s_labelled_ends_are_numbers(column, lowest, highest):
    for role in (None, "number"):
        assert cells(column([lowest, 2, 4, highest], role), "x") == [1, 2, 4, 7]


def test_words_with_a_number_are_not_always_a_scale(column):
    assert cells(column(["1. Male", "2. Female"]), "x") == ["1. Male", "2. Female"]
    assert "not a number" in refusal(column([70, 71, "7 (estimated)"], "number"))


@pytest.mark.parametrize("ends", [("1 (Not at all)", "7 (Very much)"), ("Never", "Always")])
def test_a_questionnaire_gets_the_labels_that_it_lists(tmp_path, ends):
    labels = [ends[0], *"23456", ends[1]]
    answers = np.random.default_rng(0).choice(labels, (60, 5))
    check = QuestionnaireCheck(items="q*", labels=labels)
    content = "q1,q2,q3,q4,q5\n" + "\n".join(map(",".join, answers))
    clean = load(tmp_path, content, check.column_uses())
    assert cells(clean, "q1") == answers[:, 0].tolist()
    assert check.run(clean.frame).units_assessed == 60


def test_ticked_choices_are_no_decimals(column):
    lists = ["2,5", "3,6", "1,3", "2"]
    clean = column(lists)
    assert cells(clean, "x") == lists
    assert "ticked choices" in clean.warnings[0]
    assert cells(column(["1,2"] * 20 + ["1,2,99"]), "x")[0] == "1,2"
    needed = column(lists, "number")
    assert cells(needed, "x") == [2.5, 3.6, 1.3, 2]
    assert "could be lists" in needed.warnings[0]
    for settings in ({"decimal": ","}, {"separator": ";"}):
        assert cells(column(lists, **settings), "x") == [2.5, 3.6, 1.3, 2]
    for decimals in (["1,5", "2,5"], ["3,3", "2,9"], ["1,52", "1,6"], ["0,4", "1,2"]):
        assert column(decimals).types["x"] == "number"


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_redcap_comma_field_reads_with_either_mark(column, decimal):
    field = "text,number_3dp_comma_decimal,,,,"
    clean = column(["3.027", "1.51", "3,027"], field=field, decimal=decimal)
    assert cells(clean, "x") == [3.027, 1.51, 3.027]


def test_a_redcap_range_is_soft_unless_it_is_forced_or_declared(column):
    values, soft = [170, 67, 68, 250], "text,number,130,215,,"
    clean = column(values, "number", field=soft)
    assert cells(clean, "x") == values
    assert broken(clean) == [(3, "x", "min"), (4, "x", "min"), (5, "x", "max")]
    assert "is kept" in clean.violations["message"][0]
    coded = column([*values, -999], "number", field=soft, max_invalid_share=0.2)
    assert cells(coded, "x") == [*values, None]
    assert broken(coded) == [*broken(clean), (6, "x", "min")]
    forced = column(values, field=soft + "@HIDDEN @FORCE-MINMAX")
    assert cells(forced, "x") == [170, None, None, None]
    assert broken(forced) == broken(clean)
    declared = column(values, rules={"max": 215}, field=soft, max_invalid_share=0.25)
    assert cells(declared, "x") == [170, 67, 68, None]
    assert cells(column([50, 101], field="slider,,,,,"), "x") == [50, None]


def test_an_evaluator_in_the_wrong_unit_is_confirmed(tmp_path):
    heights = np.random.default_rng(0).normal(170, 8, 150)
    heights[::5] /= 2.54
    rows = "".join(f"{n},N{n % 5},{height:.1f}\n" for n, height in enumerate(heights))
    fields = FIELDS + "nurse,f,text,,,,,\nheight,f,text,number,130,215,,\n"
    (tmp_path / "fields.csv").write_text(fields)
    check = EvaluatorCheck(outcome="height", evaluator="nurse")
    clean = load(tmp_path, "n,nurse,height\n" + rows, check.column_uses(), dictionary="fields.csv")
    assert len(clean.violations) == 30
    findings = check.run(clean.frame).findings
    assert set(findings["subject"][findings["level"] == "confirmed"]) == {"N0"}


def test_a_dictionary_may_be_delimited_by_carets(tmp_path):
    (tmp_path / "fields.csv").write_text(
        "field_name^field_type^select_choices_or_calculations^identifier\n"
        "n^text^^\nsex^radio^1, Male | 2, Female^\nphone^text^^y\n"
    )
    clean = load(tmp_path, "n^sex^phone\n1^2^555\n", dictionary="fields.csv")
    assert clean.descriptions["sex"] == "1 = Male, 2 = Female"
    assert clean.withheld == {"phone"}


@pytest.mark.parametrize(
    "partial",
    ["2024", "2024-03", "2024---15", "--03-15", "2024-03-UN", "UN-MAR-2024", "UNK/UNK/2024"],
)
@pytest.mark.parametrize("rules", [None, {"type": "date", "required": True}])
def test_a_partial_date_is_no_violation(column, partial, rules):
    clean = column(["2024-03-02", "2024-03-05T13", partial], rules=rules)
    assert cells(clean, "x") == [datetime(2024, 3, 2), datetime(2024, 3, 5, 13), None]
    assert clean.violations.empty
    assert "1 partial date" in clean.warnings[0]


def test_a_column_of_months_is_dates_and_one_of_years_is_numbers(column):
    months = [datetime(2024, 3, 1), datetime(2024, 4, 1)]
    assert cells(column(["2024-03", "2024-04"], "time"), "x") == months
    assert cells(column(["03/2024", "04/2024"], "time"), "x") == months
    assert cells(column([2023, 2024], "time"), "x") == [2023, 2024]
    assert broken(column(["2024-03-02", "2024-13"], rules={"type": "date"})) == [(3, "x", "type")]


@pytest.mark.parametrize(
    "text", ["2 de agosto de 2024", "2 août 2024", "2. August 2024", "02-ago-2024"]
)
def test_month_names_in_other_languages(column, text):
    assert cells(column([text], "time"), "x") == [datetime(2024, 8, 2)]


def test_what_platforms_write_for_a_missing_value(column):
    stamps = column(["2024-03-02 10:00:00", "[not completed]", "0000-00-00"], "time")
    assert cells(stamps, "x") == [datetime(2024, 3, 2, 10), None, None]
    assert cells(column([5, -999999999, "##USER_MISSING_95##", "#NULL!"]), "x") == [5] + [None] * 3
    assert cells(column(["Ann", "##N/A##"], "id"), "x") == ["Ann", None]


@pytest.mark.parametrize(
    ("values", "field", "codes"),
    [
        ([0, 1, "UNK", "ASKU", "NI"], "yesno,,,,,", ("ASKU", "NI", "UNK")),
        ([*range(50, 70), -95, "NPE"], None, ("-95", "NPE")),
        ([*range(50, 70), "dont_know", "No sabe"], None, ("No sabe", "dont_know")),
        (["2024-03-02", "2999-01-01", "1900-01-01"], None, ("1900-01-01", "2999-01-01")),
    ],
)
def test_codes_are_suspected_in_choices_and_dates(column, values, field, codes):
    assert column(values, field=field).suspected_codes == {"x": codes}
    assert not column(values, field=field, missing=codes).suspected_codes


def test_a_date_may_be_a_missing_code(column):
    assert cells(column(["2024-03-02", "2999-01-01"], missing=date(2999, 1, 1)), "x")[1] is None


def test_days_before_baseline_are_no_codes(column):
    days = [-7, -1, 14, 28, 56, 84] * 20
    for name, role in (("study_day", None), ("LBDY", None), ("x", "time")):
        assert not column(days, role, name=name).suspected_codes
    assert column(days, name="cigarettes_per_day").suspected_codes
    assert column([*days, -999], name="day").suspected_codes == {"day": ("-999",)}


def test_rows_of_question_texts_are_set_aside(tmp_path):
    rows = "".join(f"How old are you?,Was it good?\n{20 + n},{n % 3}\n" for n in range(6))
    clean = load(tmp_path, "age,rating\n" + rows)
    assert cells(clean, "age") == list(range(20, 26))
    assert broken(clean) == [(row, None, "extra_row") for row in range(2, 14, 2)]
    once = "id,age,kg\nChild number,Age in years,Weight\n1,2,3\n2,3,4\n3,4,5\n"
    assert cells(load(tmp_path, once), "kg") == [3, 4, 5]


@pytest.mark.parametrize("first", ["twenty,NA,NA", "Refused,Unknown,Missing", "Never,Never,Always"])
def test_a_first_respondent_who_answers_in_words_is_kept(tmp_path, first):
    assert len(load(tmp_path, f"a,b,c\n{first}\n1,2,3\n2,3,4\n3,4,5\n").frame) == 4


def test_pasted_qualtrics_exports_lose_all_their_header_rows(tmp_path):
    header = 'ResponseId,Q1\nResponse ID,How old?\n"{""ImportId"":1}","{""ImportId"":2}"\n'
    assert cells(load(tmp_path, f"{header}R_1,4\n{header}R_2,5\n"), "Q1") == [4, 5]


def test_rows_may_leave_out_their_empty_last_cells(tmp_path):
    content = "id,w,by,status\na,1,x\nb,2,x\nc,3,x,rejected\nd,4,x\n"
    clean = load(tmp_path, content)
    assert cells(clean, "status") == [None, None, "rejected", None]
    assert cells(clean, "_row") == [2, 3, 4, 5]
    assert "3 rows have fewer cells" in clean.warnings[0]
    cut = load(tmp_path, content + "e,5", max_invalid_share=1)
    assert broken(cut) == [(6, None, "malformed_row")]


def test_a_short_time_takes_the_scale_of_the_whole_ones(tmp_path):
    clean = load(
        tmp_path,
        "woke,took\n07:30:00+02:00,0:06:00\n7:45,6:40\n",
        used(woke="number", took="number"),
    )
    assert (cells(clean, "woke"), cells(clean, "took")) == ([27_000, 27_900], [360, 400])


def test_a_where_may_name_the_dashes_that_are_read_as_empty(tmp_path):
    assert cells(load(tmp_path, "id,v\n1,---\n2,a\n", where={"v": {"not": "---"}}), "id") == [2]
