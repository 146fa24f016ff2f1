"""The rules of a REDCap project: those of its dictionary, and its own file of them."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import CheckError, Context, ProfileCheck
from studyqc.checks.form_fields import FormField
from studyqc.checks.rules.redcap_file import read_custom_rules
from studyqc.pipelines.run.examining import examine_without_store
from studyqc.pipelines.study_file.settings import Study

HEADER = (
    "field_name,form_name,field_type,field_label,select_choices,text_validation_type,"
    "text_validation_min,text_validation_max,identifier,branching_logic,required_field,"
    "field_annotation\nid,a,text,,,,,,,,,\n"
)
SMOKING = "smoker,a,yesno,,,,,,,,y,\ncigs,a,text,,,integer,,,,[smoker] = '1',y,\n"


def examined(folder, source, **checks):
    study = Study(name="s", sources={"d": source}, checks=checks).placed_at(folder / "s.yaml")
    return examine_without_store(study).checks


def check(folder, fields, records, **settings):
    (folder / "fields.csv").write_text(HEADER + fields)
    (folder / "data.csv").write_text(records)
    source = {"path": "data.csv", "dictionary": "fields.csv", "missing": ["UNK", 99]}
    return examined(folder, source, logic={"kind": "rules", **settings})["logic"]


def breaches(*arguments, **settings):
    found = check(*arguments, **settings)
    assert found.assessed, found.verdict
    assert not found.loss
    own = found.result.findings[["subject", "measure", "occasion"]].fillna("")
    return sorted(" ".join(row).strip() for row in own.to_numpy())


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("1,,2", ["2 required cigs"]),
        ("1, ,0", ["2 required cigs"]),
        ("0,10,2", ["2 hidden cigs"]),
        (",10,2", ["2 hidden cigs", "2 required smoker"]),
        ("0,,2", []),
        (",,0", []),  # not begun
        (",,2", ["2 required smoker"]),
        ("1,UNK,2", []),
        ("UNK,10,2", []),  # the logic may well mean a missing code
        ("1,ten,2", ["2 invalid cigs"]),
        ("7,10,2", ["2 invalid smoker"]),
    ],
)
def test_required_and_hidden_fields(tmp_path, row, expected):
    records = "id,smoker,cigs,a_complete\n" + "".join(f"{n}0,1,5,2\n" for n in range(1, 20))
    assert breaches(tmp_path, SMOKING, f"{records}2,{row}\n") == expected


def test_checkboxes_embedded_fields_and_fields_that_nobody_can_fill_in(tmp_path):
    fields = (
        'pain,a,checkbox,,"1, Head | 2, Back",,,,,,y,\n'
        "box,a,descriptive,Where: {side},,,,,,[pain(2)] = '1',,\n"
        "side,a,text,,,,,,,,y,\nold,a,text,,,,,,,,y,@HIDDEN\n"
    )
    records = "id,pain___1,pain___2,side,old\n1,1,0,,\n2,0,1,,\n3,0,0,left,\n4,0,0,,\n"
    assert breaches(tmp_path, fields, records) == [
        "2 required side",
        "3 hidden side",
        "3 required pain",
    ]


def test_calculations_limits_and_formats(tmp_path):
    fields = (
        "kg,a,text,,,number,,,,,,\nm,a,text,,,number,,,y,,,\n"
        'bmi,a,calc,,"round([kg]/([m])^(2), 1)",,,,,,,\n'
        "seen,a,text,,,date_ymd,,today,,,,\nnext,a,text,,,date_ymd,[seen],,,,,\n"
        "booked,a,text,,,date_ymd,today,,,,,\nmail,a,text,,,email,,,y,,,\n"
        "age,a,calc,,\"datediff([seen], 'today', 'y')\",,,,,,,\n"
    )
    records = (
        "id,kg,m,bmi,seen,next,booked,mail,age\n"
        "1,80,2,20,2025-01-01,2025-01-01,2025-01-01,a@b.org,0\n2,80,1.9,20,2095-01-01,,,,0\n"
        "3,80,,,2025-02-01,2025-01-01,,a.b.org,0\n4,80,2,,,2025-01-01,,,\n5,UNK,2,20,,,,,\n"
    )
    assert breaches(tmp_path, fields, records) == [
        *("2 calculation bmi", "2 invalid seen", "3 invalid mail", "3 invalid next"),
        "4 calculation bmi",
    ]
    found = check(tmp_path, fields, records)
    said = " ".join(found.result.findings["explanation"])
    assert not any(private in said for private in ("1.9", "22.2", "a.b.org"))
    assert "not checked: age" in found.warnings[0]


EVENTS = (
    'sex,a,radio,,"1, F | 2, M",,,,,,y,\nweight,b,text,,,number,,,,,y,\n'
    "pregnant,b,yesno,,,,,,,[base_arm_1][sex] = '1',y,\n"
    "here,b,yesno,,,,,,,[sex] = '1',y,\ndose,c,text,,,number,,,,[weight] > 50,y,\n"
    "drug,c,text,,,,,,,,,\n"
)
RECORDS = """id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,sex,a_complete,weight,pregnant,here,b_complete,dose,drug,c_complete
1,base_arm_1,,,1,2,60,0,1,2,,,
1,base_arm_1,c,1,,,,,,,5,x,2
1,base_arm_1,c,2,,,,,,,,x,2
1,later_arm_1,,,,,90,,,2,,,
2,base_arm_1,,,2,2,40,,,2,,,
2,base_arm_1,c,1,,,,,,,9,x,2
2,later_arm_1,,,,,41,0,,2,,,
3,base_arm_1,,,1,2,,,,0,,,
"""  # noqa: E501


def test_logic_reads_the_right_event_and_repeat_and_no_carried_value(tmp_path):
    assert breaches(tmp_path, EVENTS, RECORDS) == [
        "1/base_arm_1/c/2 required dose",
        "1/later_arm_1// required pregnant",
        "2/base_arm_1/c/1 hidden dose",
        "2/later_arm_1// hidden pregnant",
    ]


def test_a_custom_rule_is_true_where_the_data_are_bad_and_breaks_once_a_record(tmp_path):
    (tmp_path / "rules.csv").write_text(
        "rule_name,rule_logic,real_time_execution\n"
        "Gain,[later_arm_1][weight] - [base_arm_1][weight] > 20,n\n"
        "No weight,[weight] = '',y\nLight,[weight] < 41,y\n"
        "Dose stopped,[dose] = '' and [dose][previous-instance] > 0,n\n"
    )
    more = {"redcap_rules": "rules.csv", "skip": ["required", "hidden"]}
    assert breaches(tmp_path, EVENTS, RECORDS, **more) == [
        "1/base_arm_1/c/2 Dose stopped",
        "1/later_arm_1// Gain",
        "2/base_arm_1// Light",
    ]
    said = check(tmp_path, EVENTS, RECORDS, **more).result.findings["explanation"][0]
    assert "weight at later_arm_1 is 90 and weight at base_arm_1 is 60" in said


@pytest.mark.parametrize(
    "logic", ["[wieght] = ''", "[weight] >", "guess([weight])", "[x][sex] = 1"]
)
def test_a_custom_rule_that_cannot_be_understood_is_no_pass(tmp_path, logic):
    (tmp_path / "rules.csv").write_text(f"rule_name,rule_logic\nOdd,{logic}\n")
    found = check(tmp_path, EVENTS, RECORDS, redcap_rules="rules.csv", skip=["required", "hidden"])
    assert (found.state, "The rule Odd cannot be understood" in found.loss) == ("incomplete", True)


def test_nor_is_branching_logic_that_cannot_be(tmp_path):
    fields, records = SMOKING.replace("= '1'", "= = 1"), "id,smoker,cigs\n1,1,5\n"
    assert check(tmp_path, fields, records).state == "incomplete"
    assert check(tmp_path, fields, records, skip="cigs").state == "passed"


def test_the_columns_of_the_file_of_rules_may_stand_in_any_order(tmp_path):
    (tmp_path / "rules.csv").write_text("rule_logic;rule_name\n[a] = 1;One\n")
    assert read_custom_rules(tmp_path / "rules.csv") == {"One": "[a] = 1"}


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_the_file_of_rules_reads_the_same_however_it_was_saved(tmp_path, separator, encoding):
    logic = ['[a] = "1"\nor sum([b], 1) > 2', "[b] = 1"]
    table = pd.DataFrame({"rule_name": "Âge", "rule_logic": logic})
    table.to_csv(path := tmp_path / "r.csv", sep=separator, encoding=encoding, index=False)
    assert read_custom_rules(path) == {"Âge": logic[0], "Âge (2)": logic[1]}
    path.write_text("id,age\n1,2\n")
    with pytest.raises(CheckError, match="no columns rule_name and rule_logic"):
        read_custom_rules(path)


def test_covican(shared_data):
    source = {"path": "covican_records.csv", "dictionary": "covican_dictionary.csv"}
    schedule = {"kind": "visits", "participant": "record_id", "visit": "redcap_event_name"}
    schedule |= {"time": "d_admission", "anchor": "baseline_visit"}
    schedule["visits"] = {"follow_up_visit_da": {"day": 14}}
    found = examined(
        shared_data / "rules",
        source,
        plain={"kind": "rules"},
        blank={"kind": "rules", "blank": True},
        everyone=schedule,
        eligible=schedule | {"where": {"screening_fail_crit": 0}},
    )
    plain = found["plain"].result.findings[["subject", "measure", "occasion"]]
    assert plain.to_numpy().tolist() == [["102-73/baseline_visit_arm_1", "calculation", "age"]]
    blanks = found["blank"].result.findings.query(
        "measure == 'blank' and subject.str.contains('base')"
    )
    counts = blanks["occasion"].value_counts()
    assert counts[["copd", "age", "dm", "potassium"]].tolist() == [6, 5, 5, 21]
    # Five of those who lack the visit have no baseline date either, so none can be said to be due.
    for name, lacking in (("everyone", 38), ("eligible", 34)):
        status = found[name].result.scores["status"]
        assert status.isin(["overdue", "no anchor date"]).sum() == lacking


def test_the_profile_takes_the_branching_from_the_dictionary():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"nurse": np.arange(800) % 8, "x": random.normal(size=800)})
    # Only nurse 0 sees children, so the data alone cannot tell the form's skip from their habit.
    frame["child"] = 1 * ((frame["nurse"] == 0) & (random.random(800) < 0.7))
    frame["drinks"] = pd.Series(random.integers(0, 5, 800)).mask(frame["child"] == 1)
    fields = {name: FormField(name, "a") for name in frame}
    fields["drinks"] = FormField("drinks", "a", shown_if=("[child] = '0'",))
    profile = ProfileCheck(evaluator="nurse", exclude=["child"])
    assert "missing" in set(profile.run(frame).findings["measure"])
    assert profile.run_in(Context(fields=fields), frame).findings.empty


def test_where_hides_no_other_event_from_the_logic(tmp_path):
    later = {"where": {"redcap_event_name": "later_arm_1"}}
    assert [found[:1] for found in breaches(tmp_path, EVENTS, RECORDS, **later)] == ["1", "2"]


def test_logic_that_no_export_can_decide_is_no_pass(tmp_path):
    fields = SMOKING.replace("[smoker] = '1'", "[user-role-name] = 'nurse'")
    found = check(tmp_path, fields, "id,smoker,cigs\n1,1,5\n2,1,\n")
    assert "reads what the export does not hold" in found.loss


def test_custom_rules_on_a_status_a_last_repeat_and_a_form_that_no_one_has_begun(tmp_path):
    rules = "rule_name,rule_logic\nOpen,[b_complete] <> '2'\nLast,[dose][last-instance] = ''\n"
    (tmp_path / "rules.csv").write_text(rules)
    more = {"redcap_rules": "rules.csv", "skip": ["required", "hidden"]}
    assert breaches(tmp_path, EVENTS, RECORDS, **more) == [
        "1/base_arm_1/c/2 Last",
        "3/base_arm_1// Open",
    ]
    early = "\n".join(line for line in RECORDS.splitlines() if ",c," not in line)
    assert "The rule Last decides no row" in check(tmp_path, EVENTS, early, **more).loss


def test_a_rule_on_a_baseline_field_is_judged_once_and_knows_its_answers(tmp_path):
    more = {"skip": ["required", "hidden"], "rules": {"one": {"unique": "sex"}, "f": "sex == 'f'"}}
    found = breaches(tmp_path, EVENTS, RECORDS, **more)
    assert found == ["1/base_arm_1// one", "2/base_arm_1// f", "3/base_arm_1// one"]
    assert (
        "has no answer 'male'"
        in check(tmp_path, EVENTS, RECORDS, rules={"r": "sex != 'male'"}).loss
    )
