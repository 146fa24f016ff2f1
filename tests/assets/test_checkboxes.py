"""The zeros that REDCap exports for a checkbox which nobody has answered."""

import pandas as pd
import pytest

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Source
from tests.assets.source_helpers import cells, load

FIELDS = """field_name,form_name,field_type,select_choices,identifier
id,visit,text,,
pain,visit,checkbox,"1, Head | 99, Other | -9, Refused",
note,visit,text,,
score,visit,calc,,
age,later,text,,
"""
HEADER = (
    "id,redcap_event_name,pain___1,pain___99,pain____9,pain___unk,note,score,visit_complete,age\n"
)


def first_box(folder, records, described=True, **settings):
    (folder / "fields.csv").write_text(FIELDS)
    clean = load(folder, records, **settings, **({"dictionary": "fields.csv"} if described else {}))
    assert clean.violations.empty
    return cells(clean, clean.frame.columns[2])


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize(
    ("row", "answer"),
    [
        ("0,0,0,0,,,0,50", None),  # never opened
        ("0,0,0,0,,,,50", None),  # the same with a blank status, or not asked at this event
        ("0,0,0,0,,,1,", 0),
        ("0,0,0,0,,,2,", 0),
        ("0,0,0,0,tired,,0,", 0),  # begun
        ("0,0,0,0,0,,,", 0),
        ("0,1,0,0,,,0,", 0),
        ("0,0,0,1,,,2,", None),  # a missing code
        ("0,1,0,1,,,2,", 0),
        ("0,0,1,0,,,2,", 0),  # a choice, until it is listed under `missing`
    ],
)
def test_which_zeros_are_answers(tmp_path, described, row, answer):
    records = f"{HEADER}1,a_arm_1,1,0,0,0,,,2,\n2,a_arm_1,{row}\n"
    assert first_box(tmp_path, records, described) == [1, answer]


@pytest.mark.parametrize("described", [True, False])
def test_a_listed_code_is_missing_unless_it_is_a_real_choice(tmp_path, described):
    records = f"{HEADER}1,a_arm_1,0,0,1,0,,,2,\n2,a_arm_1,0,1,0,0,,,2,\n"
    assert first_box(tmp_path, records, described, missing=[-9, 99]) == [None, 0]


def test_a_calculation_does_not_open_a_form_and_the_raw_table_keeps_its_zeros(tmp_path):
    assert first_box(tmp_path, f"{HEADER}1,a_arm_1,0,0,0,0,,3,0,\n") == [None]
    source = Source(path="data.csv", dictionary="fields.csv")
    raw = read_source(source, tmp_path, ())
    clean_source(raw, source, ())
    assert raw.frame["pain___1"].tolist() == ["0"]


def test_a_labelled_export(tmp_path):
    records = (
        "Record ID,Event Name,Pain (choice=Head),Complete?,Cough (choice=Dry),Complete?\n"
        "1,A,Unchecked,Incomplete,Unchecked,Complete\n2,A,Unchecked,Complete,Unchecked,Incomplete\n"
    )
    assert first_box(tmp_path, records, described=False) == [None, "Unchecked"]
    assert cells(load(tmp_path), "Cough (choice=Dry)") == ["Unchecked", None]


def test_without_the_status_the_zeros_stay_and_are_told(tmp_path):
    assert first_box(tmp_path, "id,note,pain___1\n1,,0\n2,,1\n") == [0, 1]
    assert "Export 'visit_complete'" in load(tmp_path, dictionary="fields.csv").warnings[0]


def test_a_real_project_keeps_every_answer(shared_data):
    folder, name = shared_data / "rules", "covican_records.csv"
    clean = load(folder, path=name, dictionary="covican_dictionary.csv")
    exported = pd.read_csv(folder / name).filter(like="___")
    asked = exported.notna().all(axis=1).to_numpy()
    assert asked.sum() == 190
    assert (clean.frame[exported.columns].to_numpy()[asked] == exported[asked].to_numpy()).all()
