"""Files that each have their own value labels and missing codes, and what else they state."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.codebook import is_respelling
from tests.assets.source_helpers import cells, load, used

TEAMS = {1: "North", 2: "South", 3: "East"}


def save(folder, day, values, labels=None, extension="sav", name="x", **options):
    frame, path = pd.DataFrame({name: values}), folder / f"2024-01-{day:02}.{extension}"
    if extension == "csv":
        frame.to_csv(path, index=False)
    else:
        write = getattr(pyreadstat, "write_" + extension.replace("xpt", "xport"))
        write(
            frame,
            str(path),
            **options,
            **({"variable_value_labels": {name: labels}} if labels else {}),
        )


def stacked(folder, holds="id", **settings):
    return load(folder, None, used(x=holds) if holds else (), path="2024*", **settings)


@pytest.mark.parametrize("extension", ["sav", "dta"])
@pytest.mark.parametrize("holds", ["id", "any", "answer", None])
def test_codes_are_matched_by_label_and_a_new_label_gets_a_free_code(tmp_path, extension, holds):
    save(tmp_path, 1, [1, 2, 3], TEAMS, extension)
    save(tmp_path, 2, [1, 2, 3], {1: "1. EAST", 2: "West", 3: "north"}, extension)
    clean = stacked(tmp_path, holds)
    assert cells(clean, "x") == ["1", "2", "3", "3", "4", "1"]
    assert clean.descriptions["x"] == "1 = North, 2 = South, 3 = East, 4 = West"
    assert any("2024-01-02" in w and "matched by their labels" in w for w in clean.warnings)


@pytest.mark.parametrize("seed", range(5))
def test_each_person_keeps_one_code_as_files_numbered_afresh_are_added(tmp_path, seed):
    random, truth, before = np.random.default_rng(seed), [], []
    staff = ["Amina", "Bo", "Chidi", "Dora", "Team A", "Team B", "Nurse 11", "Nurse 12"]
    for day in range(1, 9):
        present = sorted(map(str, random.choice(staff, random.integers(1, 6), replace=False)))
        labels, extension = dict(enumerate(present, 1)), random.choice(["sav", "dta", "csv"])
        save(tmp_path, day, present if extension == "csv" else list(labels), labels, extension)
        truth += present
        codes = cells(stacked(tmp_path), "x")
        assert codes[: len(before)] == before
        assert len(set(zip(codes, truth, strict=True))) == len(set(codes)) == len(set(truth))
        before = codes


@pytest.mark.parametrize("holds", ["any", "number"])
def test_a_respelt_added_or_dropped_label_splits_nothing(tmp_path, holds):
    save(tmp_path, 1, [1, 2, 3], {1: "Team Nord", 2: "São Tomé", 3: "Jon"})
    save(tmp_path, 2, [1, 2, 4], {1: "Team North", 2: "sao-tome", 4: "West"})
    save(tmp_path, 3, [1, 3], {1: "Team North", 3: "John"})
    assert list(map(int, cells(stacked(tmp_path, holds), "x"))) == [1, 2, 3, 1, 2, 4, 1, 3]
    for spelling in ("Team Nord", "Team North"):
        assert len(stacked(tmp_path, holds, where={"x": spelling}).frame) == 3


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        *(("Meyer", "Meier", True), ("Katherine", "Catherine", True), ("Team 1", "team01", True)),
        *(("M. Lopez", "Maria Lopez", True), ("Maria", "Maria Lopez", True)),
        *(("Neutral", "Neither agree nor disagree", True), ("DK", "Don't know", True)),
        *(("Team A", "Team B", False), ("Nurse 1", "Nurse 12", False), ("A+", "A-", False)),
        *(("North", "South", False), ("East", "West", False), ("Male", "Female", False)),
        *(("Agree", "Strongly agree", False), ("Employed", "Not employed", False)),
        *(("Likely", "Unlikely", False), ("<5", ">5", False), ("Team I", "Team II", False)),
    ],
)
def test_what_passes_for_a_respelling(first, second, same):
    assert is_respelling(first, second) == is_respelling(second, first) == same


@pytest.mark.parametrize(
    ("first", "code", "second", "same"),
    [
        ("Maria", 1, "Mario", False),
        ("Maria", 1, "Maria Lopez", True),
        ("Hùng", 7, "Hưng", False),
        ("ปอ", 7, "ป้อ", False),
        ("José", 7, "Jose", True),
    ],
)
def test_people_with_similar_names_stay_apart(tmp_path, first, code, second, same):
    save(tmp_path, 1, [1], {1: first})
    save(tmp_path, 2, [code], {code: second})
    assert (len(set(cells(stacked(tmp_path), "x"))) == 1) == same


def test_a_code_that_passes_to_another_label(tmp_path):
    save(tmp_path, 1, [1, 2, 3], TEAMS)
    save(tmp_path, 2, [1, 3], TEAMS | {3: "Harbour"})
    assert cells(stacked(tmp_path), "x")[3:] == ["1", "4"]
    assert cells(stacked(tmp_path, columns={"x": {"values": [1, 2, 3]}}), "x")[4] == "3"
    translated = stacked(tmp_path, "any")
    assert cells(translated, "x")[4] == "3"
    assert "worded differently" in translated.warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({1: "Low", 3: "High"}, {1: "High", 3: "Low"}, "values without a label"),
        ({1: "Low", 2: "High"}, {1: "Low", 2: "Middle", 3: "High"}, "a code that is taken"),
        ({1: "Other", 2: "Other"}, {1: "Other", 2: "Other", 3: "Other"}, "codes share"),
    ],
)
def test_numbers_that_labels_cannot_match_are_refused(tmp_path, first, second, cause):
    save(tmp_path, 1, [1, 2], first)
    save(tmp_path, 2, [1, 2, 3], second)
    with pytest.raises(DataError, match=cause):
        stacked(tmp_path, "number")


def test_a_csv_file_may_hold_the_codes_or_the_labels(tmp_path):
    save(tmp_path, 2, [1, 2], TEAMS)
    save(tmp_path, 3, ["south", "East", "West"], extension="csv")
    save(tmp_path, 4, [2, 3], extension="csv")
    assert cells(stacked(tmp_path), "x") == ["1", "2", "2", "3", "West", "2", "3"]
    save(tmp_path, 5, [1], {1: "South"})
    save(tmp_path, 6, [1], extension="csv")
    with pytest.raises(DataError, match=r"06.csv: column 'x' has no labels"):
        stacked(tmp_path)


def test_after_a_csv_file_of_labels_the_labels_are_the_codes(tmp_path):
    save(tmp_path, 1, ["North", "South"], extension="csv")
    save(tmp_path, 2, [2, 3], TEAMS)
    assert cells(stacked(tmp_path), "x") == ["North", "South", "South", "East"]


def test_each_file_says_which_of_its_codes_are_missing(tmp_path):
    save(tmp_path, 1, [70, 99, -9], missing_ranges={"x": [{"lo": 97, "hi": 99}, -9]})
    save(tmp_path, 2, [98, 99, 999], missing_ranges={"x": [999]})
    save(tmp_path, 3, [80, -9], extension="csv")
    clean = stacked(tmp_path, "number")
    assert cells(clean, "x") == [70, None, None, 98, 99, None, 80, None]
    assert "missing in 2024-01-01.sav and a value elsewhere" in clean.warnings[0]
    assert clean.counts["cells_missing_code"] == 4
    assert 99 not in cells(stacked(tmp_path, "number", missing=99), "x")


def test_a_label_that_one_file_marks_as_missing_is_missing_in_all(tmp_path):
    save(tmp_path, 1, [1, "a"], {1: "Yes", "a": "Refused"}, "dta", missing_user_values={"x": ["a"]})
    assert stacked(tmp_path).descriptions["x"] == "1 = Yes, .a = Refused"
    save(tmp_path, 2, [1, 9], {1: "Yes", 9: "Refused"})
    save(tmp_path, 3, ["Yes", "Refused"], extension="csv")
    assert cells(stacked(tmp_path), "x") == ["1", None] * 3


def test_a_former_header_has_its_own_labels(tmp_path):
    save(tmp_path, 1, [1, 2], TEAMS, name="old")
    save(tmp_path, 2, [1, 2], {1: "South", 2: "North"})
    assert cells(stacked(tmp_path, columns={"x": {"formerly": "old"}}), "x") == list("1221")


def test_a_former_redcap_field_has_its_own_choices(tmp_path):
    (tmp_path / "fields.csv").write_text(
        "field_name,form_name,field_type,select_choices,identifier\nid,f,text,,\n"
        'old,f,radio,"1, Yes | 2, No",\nx,f,yesno,,\n'
    )
    settings = {"dictionary": "fields.csv", "columns": {"x": {"formerly": "old"}}}
    clean = load(tmp_path, "id,old,x\n1,2,\n2,,0\n3,2,0\n4,,1\n", **settings)
    assert cells(clean, "x") == ["2", "2", "2", "1"]
    assert clean.violations.empty


@pytest.mark.parametrize(("extension", "shown"), [("sav", "N3"), ("dta", "%03.0f"), ("xpt", "Z3.")])
def test_an_id_that_is_shown_with_zeros_meets_its_spelling_in_a_csv(tmp_path, extension, shown):
    save(tmp_path, 1, [7], extension=extension, variable_format={"x": shown})
    save(tmp_path, 2, ["007", "008"], extension="csv")
    assert cells(stacked(tmp_path), "x") == ["7", "7", "008"]


def test_a_step_of_a_scale_that_is_labelled_as_no_answer_is_suspected(tmp_path):
    save(tmp_path, 1, [1, 2, 3, 4], {1: "Never", 2: "Sometimes", 3: "Always", 4: "Don't know"})
    assert stacked(tmp_path, None).suspected_codes == {"x": ("4",)}
    assert "'4' (Don't know, 1 cell)" in stacked(tmp_path, "number").warnings[0]
    assert not stacked(tmp_path, "number", missing="Don't know").warnings


def test_spss_s_filter_and_weight_and_sas_s_percentages_are_told(tmp_path):
    save(tmp_path, 1, [0, 1], name="filter_$")
    assert "Select Cases" in stacked(tmp_path, None).warnings[0]
    assert not stacked(tmp_path, None, where={"filter_$": 1}).warnings
    save(tmp_path, 1, [2, 1])
    path = tmp_path / "2024-01-01.sav"
    content = path.read_bytes()
    path.write_bytes(content[:76] + b"\1" + content[77:])
    assert "weight variable" in stacked(tmp_path, None).warnings[0]
    path.unlink()
    save(tmp_path, 1, [0.45], extension="xpt", variable_format={"x": "PERCENT8.1"})
    assert "45% is 0.45" in stacked(tmp_path, "number").warnings[0]


def test_qualtrics_identifiers_are_withheld_in_its_spss_export_too(tmp_path):
    frame = pd.DataFrame({"ResponseId": ["R_1"], "IPAddress": ["192.0.2.1"], "Q1": [1]})
    pyreadstat.write_sav(frame, str(tmp_path / "data.sav"))
    assert load(tmp_path, path="data.sav").withheld == {"IPAddress"}
