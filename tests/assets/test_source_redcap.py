import pandas as pd
import pytest

from studyqc.assets.sources.errors import DataError
from studyqc.checks import LongitudinalCheck
from studyqc.checks.roles import ColumnUse, Role
from tests.assets.source_helpers import broken, cells, load, used

API = (
    "field_name,form_name,field_type,field_label,select_choices_or_calculations,"
    "text_validation_type_or_show_slider_number,text_validation_min,text_validation_max,identifier\n"
)
WEB = (
    'Variable / Field Name,Form Name,Field Type,Field Label,"Choices, Calculations, OR Slider '
    'Labels",Text Validation Type OR Show Slider Number,Text Validation Min,Text Validation Max,'
    "Identifier?\n"
)
FIELDS = """record_id,intake,text,Record ID,,,,,
phone,intake,text,Phone,,phone,,,y
sex,intake,radio,<b>Sex</b>,"1, Male | 2, Female, or other",,,,
race,intake,checkbox,Race,"1, Asian | 99, Other | -99, Refused",,,,y
height,intake,text,Height,,number,100,220,
seen,visit,text,Seen,,date_dmy,2024-01-01,today,
pulse,visit,text,Pulse,,integer,30,200,
"""
RECORDS = """record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,\
phone,sex,race___1,race___99,race____99,height,intake_complete,seen,pulse,visit_complete
01,base_arm_1,,,555,1,1,0,0,170,2,2024-02-01,60,2
01,next_arm_1,,,,,,,,,,2024-03-01,,0
01,next_arm_1,visit,1,,,,,,,,2024-04-01,,0
02,base_arm_2,,,556,2,0,0,1,,2,2024-02-01,70,2
02,next_arm_2,,,,,,,,,,2024-03-01,,0
"""


def redcap(folder, records=RECORDS, uses=(), header=API, **settings):
    (folder / "fields.csv").write_text(header + FIELDS)
    return load(folder, records, uses, dictionary="fields.csv", **settings)


@pytest.mark.parametrize("header", [API, WEB])
def test_the_dictionary_gives_types_labels_and_identifiers(tmp_path, header):
    clean = redcap(tmp_path, header=header)
    names = ("record_id", "phone", "sex", "race____99", "height", "seen", "pulse")
    assert [clean.types[name] for name in names] == [
        *("id", "text", "category", "integer", "number", "date", "integer")
    ]
    assert clean.withheld == {"phone", "race___1", "race___99", "race____99"}
    assert clean.descriptions["sex"] == "Sex (1 = Male, 2 = Female, or other)"
    released = redcap(tmp_path, header=header, columns={"race____99": {"withhold": False}})
    assert released.descriptions["race____99"].startswith("Race: Refused")
    assert clean.violations.empty
    assert clean.frame.index[0] == ("01", "base_arm_1", "", "")


def test_a_check_or_the_study_file_releases_an_identifier(tmp_path):
    columns = {"phone": {"withhold": False}}
    clean = redcap(tmp_path, uses=used(race___1="any"), columns=columns)
    assert clean.withheld == {"race___99", "race____99"}


def test_the_dictionary_s_rules_hold_unless_the_study_file_has_its_own(tmp_path):
    records = RECORDS.replace("555,1", "555,3").replace("170", "17").replace(",60,", ",UNK,")
    clean = redcap(tmp_path, records.replace("2024-04", "2014-04"))
    assert broken(clean) == [
        *((2, "height", "min"), (2, "pulse", "type"), (2, "sex", "values"), (4, "seen", "min"))
    ]
    assert any("'UNK' (1 cell)" in warning for warning in clean.warnings)
    columns = {"height": {"min": 10}, "sex": {"values": [1, 2, 3]}}
    assert redcap(tmp_path, records, missing="UNK", columns=columns).violations.empty


def test_labels_in_the_cells_become_codes(tmp_path):
    records = RECORDS.replace("555,1,1,0", "555,Male,Checked,Unchecked")
    clean = redcap(tmp_path, records, used(sex="number"))
    assert cells(clean, "sex") == [1, None, None, 2, None]
    assert cells(clean, "race___1") == [1, 1, 1, 0, 0]


def test_baseline_answers_are_carried_but_not_those_of_a_later_form(tmp_path):
    clean = redcap(tmp_path, columns={"sex": {"required": True}})
    assert cells(clean, "height") == [170, 170, 170, None, None]
    assert cells(clean, "pulse") == [60, None, None, 70, None]
    assert cells(clean, "intake_complete") == ["2", None, None, "2", None]
    assert clean.violations.empty


def test_a_measurement_is_never_copied(tmp_path):
    clean = redcap(tmp_path, uses=used(height="number") + used(height="any"))
    assert cells(clean, "height") == [170, None, None, None, None]
    assert "not carried" in clean.warnings[0]


def test_the_study_file_can_decide_what_is_carried(tmp_path):
    columns = {"pulse": {"carry": True}, "sex": {"carry": False}, "seen": {"carry": True}}
    clean = redcap(tmp_path, RECORDS.replace("2024-04-01", ""), columns=columns)
    assert cells(clean, "pulse") == [60, 60, 60, 70, 70]
    assert cells(clean, "sex") == ["1", None, None, "2", None]
    assert "'seen' was not carried" in clean.warnings[0]


def test_a_carried_evaluator_must_be_confirmed(tmp_path):
    assert "`carry: true`" in redcap(tmp_path, uses=used(sex="id")).warnings[0]


def test_a_labelled_export_reads_alone_but_not_with_a_dictionary(tmp_path):
    records = "Record ID,Event Name,Sex,Complete?,Pulse,Complete?\n"
    records += "1,Base,Male,Complete,60,Complete\n1,Next,,,61,Complete\n"
    assert cells(load(tmp_path, records), "Sex") == ["Male", "Male"]
    with pytest.raises(DataError, match="raw data, not labels"):
        redcap(tmp_path, records)


def test_a_pattern_passes_over_a_form_s_timestamp(tmp_path):
    uses = [ColumnUse("items", "phq_*", Role.MEASUREMENT, "number", pattern=True)]
    clean = load(tmp_path, "phq_timestamp,phq_1\n[not completed],2\n", uses)
    assert cells(clean, "phq_timestamp") == ["[not completed]"]


def test_a_wrong_dictionary_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"fields\.csv: no file found"):
        load(tmp_path, RECORDS, dictionary="fields.csv")
    with pytest.raises(DataError, match="no REDCap data dictionary"):
        load(tmp_path, RECORDS, dictionary="data.csv")


def sample(shared_data, name, uses):
    files = {"path": f"{name}_records.csv", "dictionary": f"{name}_dictionary.csv"}
    folder = shared_data / "exports"
    return load(folder, None, uses, **files), pd.read_csv(folder / files["path"])


def test_the_longitudinal_sample_runs_with_a_baseline_covariate(shared_data):
    check = LongitudinalCheck(
        outcome="log_size", participant="tree_id", time="date", fixed="date + ozone"
    )
    clean, plain = sample(shared_data, "redcap_longitudinal", check.column_uses())
    assert cells(clean, "tree_id") == plain["tree_id"].astype(str).tolist()
    assert cells(clean, "ozone") == plain["ozone"].ffill().astype(int).astype(str).tolist()
    result = check.run(clean.frame)
    assert result.assessed
    assert len(result.scores) == len(plain) == 1027
    assert not clean.withheld
    assert sample(shared_data, "redcap_longitudinal", [])[0].withheld == {"tree_id"}


def test_the_repeating_sample(shared_data):
    clean, plain = sample(shared_data, "redcap_repeating", [])
    assert len(clean.frame) == 220
    assert clean.frame.index.is_unique
    assert cells(clean, "race") == plain["race"].ffill().tolist()
    assert clean.frame["slope_factor_1"].reset_index(drop=True).equals(plain["slope_factor_1"])
    assert clean.violations.empty
