"""`studyqc init` on simulated exports: roles, answers in words, identifiers and missing codes."""

import numpy as np
import pandas as pd
import pytest

from tests.pipelines.init.helpers import drafted
from tests.pipelines.init.studies import cohort, survey
from tests.pipelines.init.studies import tests as long_tests
from tests.workbench import clinic

ITEMS = [f"item{n}" for n in range(8)]


@pytest.mark.parametrize(
    "names",
    [
        "enum_id child_no district psu interview_date ht_cm",
        "Código_encuestador id_niño Provincia Conglomerado Fecha Talla",
        "Enquêteur num_enfant Région Grappe date_enquete Taille",
        "Entrevistadora cod_crianca Município Setor Data Altura",
        "Untersucher ProbandenNr Bezirk Dorf Datum Körpergröße",
        "VSEVALID USUBJID COUNTRY VILLAGE VSDTC HEIGHT",
    ],
)
def test_roles_are_found_in_five_languages_and_in_abbreviations(tmp_path, names):
    frame = survey()[["staff", "person", "region", "village", "day", "height"]]
    staff, person, region, village, day, height = names = names.split()
    found = drafted(tmp_path, frame.set_axis(names, axis=1))
    profile, shift = found.checks
    assert (found.source.key, profile.kind, shift.outcome) == ((person,), "profile", height)
    for check in found.checks:
        design = (check.evaluator, check.within, check.cluster, check.time)
        assert design == ((staff,), (region,), (village,), day)


def test_roles_are_offered_from_structure_where_names_say_nothing(tmp_path):
    frame = cohort().assign(days=lambda f: 91 * f.visit, code=lambda f: 700 + 3 * f.person)
    frame = frame[["code", "site", "login", "day", "days", "weight"]]
    frame = frame.set_axis([f"c{n}" for n in "uvwxyz"], axis=1)
    found = drafted(tmp_path, frame)
    assert (found.roles.evaluator, found.offered("participant")) == ([], ["cu"])
    found = drafted(tmp_path, frame, participant=["cu"])
    assert (found.roles.measures, found.offered("evaluator")[0]) == (["cz"], "cw")
    assert drafted(tmp_path, frame, participant=["cu"], evaluator=["cw"]).offered("site") == ["cv"]


def test_an_enumerators_code_is_taken_and_their_name_withheld(tmp_path):
    frame = survey().assign(muac=lambda f: (135 + f.noise * 20 + 11 * (f.staff == 3)).round())
    frame = frame[["row", "staff", "muac"]].set_axis(["hhid", "enum_id", "muac"], axis=1)
    frame = frame.assign(enum_name="Person " + frame.enum_id.astype(str))
    found = drafted(tmp_path, frame)
    assert (found.source.key, found.withheld) == (("hhid",), {"enum_name"})
    assert found.flagged(found.of_kind("evaluator")[0]) == {"3"}


def test_ratings_of_staff_and_by_staff_name_no_evaluator(tmp_path):
    f = survey()
    scores = {f"rater{n}": (f.height + 3 * f[f"item{n}"]).round() for n in (1, 2, 3)}
    frame = f[["person"]].assign(nurse_courtesy=f.item0, doctor_visits=f.members, **scores)
    assert drafted(tmp_path, frame).roles.evaluator == []


def test_many_outcomes_get_one_profile_and_no_check_each(tmp_path):
    noise = np.random.default_rng(0).normal(size=(480, 12)).round(2)
    frame = survey()[["person", "staff"]].join(pd.DataFrame(noise).add_prefix("marker_"))
    assert [check.kind for check in drafted(tmp_path, frame).checks] == ["profile"]


def test_participant_999_is_a_person_and_no_measurement(tmp_path):
    f = cohort()
    frame = pd.DataFrame({"patid": (101 + f.person).replace(172, 999), "visitdate": f.day})
    found = drafted(tmp_path, frame.assign(bmd=f.weight + 15 * (f.row == 50)))
    [check] = found.checks
    assert (len(found.clean.frame), check.participant) == (288, ("patid",))
    assert found.flagged(check) == {"113"}


def test_each_test_is_checked_alone(tmp_path):
    f = long_tests()
    f = f[(f.label != "pulse") | (f.visit == 0)]
    value = f.value.mask((f.person == 5) & (f.visit == 2) & (f.label == "weight"), 140)
    names = {"USUBJID": f.person, "VSSEQ": f.row, "VSTESTCD": f.label, "VSSTRESN": value}
    found = drafted(tmp_path, pd.DataFrame(names | {"VISITDY": 30 * f.visit - 7}))
    course, once = found.checks
    assert (course.by, once.by, once.where) == (("VSTESTCD",),) * 2 + ({"VSTESTCD": ("pulse",)},)
    assert found.flagged(course) == {"5"}
    assert found.run(course).rows.assessed + found.run(once).rows.assessed == len(f)


def test_a_column_for_each_visit(tmp_path):
    wide = cohort().pivot(index="person", columns="visit", values="weight")
    wide.columns = ["weight_baseline", "weight_m3", "weight_6mo", "weight_month_9"]
    [check] = drafted(tmp_path, wide.reset_index()).run_all().checks
    assert list(check.wide.values()) == [0, 3, 6, 9]


@pytest.mark.parametrize("name", ["study_day", "LBDY", "jour", "c7"])
def test_visits_before_day_0_are_no_missing_codes(tmp_path, name):
    f = cohort()
    frame = f[["person", "weight"]].assign(**{name: np.array([-7, -1, 14, 28])[f.visit]})
    if name == "c7":
        found = drafted(tmp_path, frame)
        assert (found.offered("time"), found.clean.frame[name].count()) == ([name], 288)
    found = drafted(tmp_path, frame, **({"time": [name]} if name == "c7" else {}))
    [check] = found.checks
    assert (check.time, found.run(check).rows.assessed) == (name, 288)


def test_real_values_are_no_missing_codes(tmp_path):
    f = survey()
    change = np.random.default_rng(0).choice([-1, 0, 1, 2, 3], 480)
    frame = f[["person"]].assign(grade_change=change, interviewer=f.staff.replace(7, 99))
    found = drafted(tmp_path, frame.assign(weight=f.weight.mask(f.row % 40 == 0, -1)))
    assert found.clean.frame.isna().sum()[lambda gaps: gaps > 0].to_dict() == {"weight": 12}


def test_redcap_codes_in_a_choice_field(tmp_path):
    (tmp_path / "d.csv").write_text(
        "field_name,form_name,field_type,field_label,select_choices_or_calculations,identifier\n"
        "record_id,f,text,Record,,\nsmoker,f,yesno,Smokes,,\n"
    )
    frame = pd.DataFrame({"record_id": range(60), "smoker": [0, 1, 1, "UNK", "ASKU", "NI"] * 10})
    found = drafted(tmp_path, frame, tmp_path / "d.csv")
    assert set(found.source.columns["smoker"].missing) == {"UNK", "ASKU", "NI"}
    assert found.clean.violations.empty


@pytest.mark.parametrize(
    "words",
    [
        "Strongly disagree|Disagree|Neither agree nor disagree|Agree|Strongly agree",
        "Nunca|Casi nunca|A veces|Casi siempre|Siempre",
        "Jamais|Rarement|Parfois|Souvent|Toujours",
    ],
)
def test_answers_in_words(tmp_path, words):
    answers = survey()[ITEMS[:6]].map(lambda answer: words.split("|")[answer - 1])
    answers.iloc[::50, 2] = "Don't know"
    found = drafted(tmp_path, answers).run_all()
    assert [check.labels for check in found.checks] == [tuple(words.split("|"))]
    assert found.clean.frame["item2"].isna().sum() == 10


def test_answers_with_labelled_ends(tmp_path):
    answers = survey()[ITEMS[:6]].astype(str).replace({"1": "1 (Not at all)", "5": "5 (Very much)"})
    found = drafted(tmp_path, answers).run_all()
    assert [(len(check.items), check.range) for check in found.checks] == [(6, (1, 5))]
    assert found.clean.violations.empty


def test_a_questionnaire_in_waves(tmp_path):
    frame = survey()[ITEMS[:5]].set_axis([f"mood[{n}]" for n in range(1, 6)], axis=1)
    frame["mood[3]"] = 6 - frame["mood[3]"]
    frame.assign(id=np.arange(480) // 2, wave=np.arange(480) % 2).to_parquet(tmp_path / "a.parquet")
    [check] = drafted(tmp_path, tmp_path / "a.parquet").run_all().checks
    assert (check.respondent, check.wave, check.reverse) == (("id",), ("wave",), ("mood[3]",))


def test_the_time_taken_is_derived_from_start_and_end(tmp_path):
    frame = survey()[["row", "start", "end", *ITEMS[:6]]].rename(columns={"end": "End time"})
    frame.loc[4, "End time"] = frame.loc[4, "start"] + pd.Timedelta(seconds=20)
    found = drafted(tmp_path, frame)
    assert found.source.derive == {"minutes": "`End time` - start"}
    assert "5" in found.flagged(found.checks[0])


def test_a_rejected_submission_does_not_spoil_the_key(tmp_path):
    f = survey()[:30]
    frame = pd.DataFrame({"child": f.row, "weight": f.weight, "KEY": f.uuid})
    frame = frame.assign(SubmissionDate=f.saved, ReviewState="approved")
    rejected = frame[:3].assign(weight=101, KEY=["a", "b", "c"], ReviewState="rejected")
    found = drafted(tmp_path, pd.concat([frame, rejected]))
    assert (found.source.key, len(found.clean.frame)) == (("child",), 30)


def test_names_contact_details_and_coordinates_are_withheld(tmp_path):
    f = survey()
    private = {"r_firstname_r_1": f.given, "Apellidos": f.family, "c1": f.name, "Telefon": f.phone}
    private |= {"c2": f.login + "@example.org", "c3": f.ip, "c4": f.lat, "c5": f.lon, "dob": f.day}
    private |= {"gpslatitude": f.lat.round(2), "spot": f.lat.astype(str) + " " + f.lon.astype(str)}
    public = {"owns_phone": f.sex - 1, "drug_name": np.array(["a", "b"])[f.region], "lat": f.age}
    found = drafted(tmp_path, pd.DataFrame({"id": f.row, **private, **public, "weight": f.weight}))
    assert found.withheld == set(private)
    assert [check.column for check in found.of_kind("univariate")] == ["weight"]


def test_a_hospital_number_is_published_only_if_a_check_needs_it_and_init_says_so(tmp_path):
    frame = cohort().assign(MRN=lambda f: 4400123 + 71 * f.person)[["MRN", "visit", "weight"]]
    assert drafted(tmp_path, frame[["MRN", "visit"]]).withheld == {"MRN"}
    found = drafted(tmp_path, frame)
    assert found.checks[0].participant == ("MRN",)
    assert "MRN identifies people" in " ".join(found.draft.explanation)


@pytest.mark.parametrize(("years_on", "is_drafted"), [(0, True), (70, False)])
def test_a_rule_on_the_visits_date_is_drafted_unless_the_dates_are_plans(
    tmp_path, years_on, is_drafted
):
    frame = clinic().rename(columns={"date": "Visit date"})
    frame["Visit date"] += pd.DateOffset(years=years_on)
    rules = drafted(tmp_path, frame).rules
    assert rules == ({"not_in_the_future": "`Visit date` <= today"} if is_drafted else {})
