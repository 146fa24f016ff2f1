"""Columns that only look like staff, visits or measurements, and well hidden identifiers."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks.columns.names import read_name
from tests.pipelines.init import platforms_9  # noqa: F401
from tests.pipelines.init.helpers import drafted
from tests.pipelines.init.layouts import pick, text, write
from tests.pipelines.init.studies import cohort, survey


def test_those_who_did_not_measure_are_offered_at_most(tmp_path):
    f = cohort()
    others = {
        "referring_doctor": f.login,
        "approved_by": f.login,
        "provider_specialty": pick(f.person % 3, "Cardiology", "Renal", "General"),
        "completed_by": pick(f.row % 3, "Mother", "Father", "Self"),
        "paid_by": pick(f.row % 3, "cash", "insurer", "voucher"),
        "colony_id": 500 + f.staff,
        "injection_site": pick(f.row % 5, "arm", "thigh", "belly", "hip", "calf"),
    }
    frame = f[["person", "day", "weight"]].assign(**others)
    assert drafted(tmp_path, frame).roles.evaluator == []
    frame = frame.assign(investigator=100 + f.site, rater=f.login)
    assert drafted(tmp_path, frame).roles.evaluator == ["rater"]


def test_an_evaluator_whose_name_does_not_say_so_is_only_offered(tmp_path):
    found = drafted(tmp_path, survey()[["person", "height"]].assign(created_by=survey().login))
    assert found.roles.evaluator == []
    assert (
        "# Not sure of who measured, so it is left out. It could be created_by." in found.draft.text
    )


@pytest.mark.parametrize(
    ("name", "meaning", "says"),
    [
        ("fac_id", "site", True),
        ("VILLCODE", "cluster", True),
        ("dist", "region", False),
        ("prov_id", "staff", False),  # or a province
        ("Ferritin (ng/mL)", "measure", True),
        ("tibia_mm", "measure", True),
        ("dose_mg_l", "measure", False),
    ],
)
def test_abbreviations_and_units_are_read_by_rule(name, meaning, says):
    assert read_name(name).has(meaning) == says


def test_codes_years_and_predictions_are_no_measurements(tmp_path):
    f, random = survey(), np.random.default_rng(0)
    jobs = random.choice(np.arange(11, 41), 480, p=random.dirichlet(np.full(30, 0.4)))
    frame = pd.DataFrame({"id": f.row, "q1": jobs, "q2": 1950 + f.age, "q3": f.height.round()})
    frame = frame.assign(q4=random.integers(1, 21, 480), fev1_pred=f.weight / 4)
    assert drafted(tmp_path, frame).roles.measures == ["q3"]


def test_participant_m012_is_no_month(tmp_path):
    f = cohort()
    frame = f[["day", "weight"]].assign(c1=text("M{:03}", f.person))
    assert drafted(tmp_path, frame).roles.participant == ["c1"]


def test_numbers_with_units_are_said_to_be_unchecked(tmp_path):
    f = survey()[:60]
    frame = f[["person"]].assign(weight=text("{} kg", f.weight), bp=text("1{}/80", 10 + f.age))
    assert "NOT CHECKED as numbers: weight, bp." in " ".join(
        drafted(tmp_path, frame).draft.explanation
    )


def test_identifiers_are_known_however_they_are_written(tmp_path):
    f = survey()[:120]
    names = np.random.default_rng(0).permuted(np.tile(f.name.to_numpy(), (4, 1)), axis=1)
    private = {
        "q1": [name.upper() for name in names[0]],
        "q2": [name.lower() for name in names[1]],
        "q3": [name.replace(" ", " van der O'") for name in names[2]],
        "q4": [f"Иванов{chr(1072 + n % 20)} Иван{chr(1072 + n % 7)}" for n in f.row],
        "mother": f.given,
        "q5": f.phone,
        "q6": text("{} Mill Road, Leeds", f.row),
        "q7": text("1°{}'12.3\"S 36°49'3.1\"E", f.age),
        "q8": text('{{"lat": {}, "lng": {}}}', f.lat, f.lon),
        "D.O.B.": f.day,
        "hosp_no": text("H{}", 100000 + 7 * f.row),
        "UTM_X": (500000 + 1e4 * f.noise).round(),
    }
    public = {"sample_id": text("0{}", 712340000 + f.row), "drug": pick(f.sex - 1, "Co Amox", "B")}
    frame = pd.DataFrame({"id": f.row, **private, "n": f.lat, **public, "e": f.lon})
    assert drafted(tmp_path, frame).withheld == {*private, "n", "e"}


def test_a_sensors_readings_within_one_day_have_a_course(tmp_path):
    found = drafted(tmp_path, write("libreview", tmp_path)).run_all()
    assert [(check.kind, check.time) for check in found.checks] == [
        ("longitudinal", "Device Timestamp")
    ]


@pytest.mark.parametrize("answers", [("Yes", "No"), (1, 2), ("Ndiyo", "Hapana")])
def test_a_yes_or_no_answer_is_no_site(tmp_path, answers):
    f = survey()
    frame = f[["person", "staff", "height"]].assign(hospital=pick(f.sex - 1, *answers))
    assert drafted(tmp_path, frame).roles.site is None


def test_a_time_of_day_is_no_duration(tmp_path):
    f = survey()
    frame = f[["person", "staff", "height"]].assign(interview_time=f.end.dt.strftime("%H:%M"))
    assert drafted(tmp_path, frame).roles.duration == []
    frame["interview_time"] = text("{}:{:02}", f.seconds // 60, f.seconds % 60)
    assert drafted(tmp_path, frame).roles.duration == ["interview_time"]


@pytest.mark.parametrize("rows", [30, 1200])
def test_numbered_questions_that_have_little_in_common_are_no_scale(tmp_path, rows):
    random = np.random.default_rng(0)
    mood = 0.2 * random.normal(size=(rows, 1)) + random.normal(size=(rows, 243))
    frame = pd.DataFrame(np.clip(mood.round() + 3, 1, 5).astype(int)).add_prefix("q")
    assert drafted(tmp_path, frame).roles.scales == []


def test_a_spanish_length_is_no_longitude(tmp_path):
    f = survey()[:120]
    lengths = {
        "Longitud plastron": f.height / 2,
        "Longitud total cola": (10 + 4 * f.noise).round(1),
    }
    frame = pd.DataFrame({"id_animal": f.row, **lengths, "Peso_kg": f.weight})
    found = drafted(tmp_path, frame)
    assert (found.withheld, set(found.roles.measures)) == (set(), {*lengths, "Peso_kg"})
    frame = frame.assign(Latitud=f.lat.round(2), Longitud=f.lon.round(2))
    assert drafted(tmp_path, frame).withheld == {"Latitud", "Longitud"}


def test_a_column_of_labels_stays_one_when_it_gets_missing_codes(tmp_path):
    f = survey()
    desks = pick(f.row % 7, "12", "13", "14", "21", "35B", "36A", "NA")
    score = f.height.astype(object).mask(f.row % 9 == 0, "NA")
    found = drafted(tmp_path, f[["person", "staff"]].assign(Station=desks, score=score)).run_all()
    assert (len(found.clean.frame), len(found.clean.violations)) == (480, 0)
    assert "35B" in set(found.clean.frame["Station"])


def test_answers_under_the_name_of_a_job_or_a_place_have_no_role(tmp_path):
    f = survey()
    answers = {"nurse": f.item0, "doctor": f.item7, "hospital": f.item1}
    answers |= {
        "operator": pick(f.sex - 1, "MTN", "Airtel"),
        "clinic": pick(f.row % 3, "a", "b", "c"),
    }
    answers["site"] = pick(f.water - 1, "Sacrum", "Heel", "Hip", "Ankle", "Elbow")
    frame = f[["person", "height"]].assign(**answers)
    assert drafted(tmp_path, frame).roles.evaluator == []
    roles = drafted(tmp_path, frame.assign(enumerator=f.login)).roles
    assert (roles.evaluator, roles.site) == (["enumerator"], None)


def test_a_duration_that_need_not_be_the_forms_is_only_offered(tmp_path):
    f = survey()
    frame = f[["person", "login"]].assign(duration=f.seconds, duration_weeks=f.age)
    found = drafted(tmp_path, frame, evaluator=["login"])
    assert (found.roles.duration, found.offered("duration")) == ([], ["duration"])


def test_a_few_labels_among_numbers_are_no_violations(tmp_path):
    f = survey()
    rooms = f.members.astype(str).mask(f.row % 40 == 0, "12B")
    assert drafted(tmp_path, f[["person", "height"]].assign(room=rooms)).clean.violations.empty


def test_a_few_first_names_under_a_word_for_kin_are_withheld(tmp_path):
    f = survey()
    kin = {"guardian": pick(f.row % 3, "Ama", "Kofi", "Esi")}
    kin["caregiver"] = pick(f.row % 3, "Mother", "Father", "Sibling")
    assert drafted(tmp_path, f[["person", "height"]].assign(**kin)).withheld == {"guardian"}
