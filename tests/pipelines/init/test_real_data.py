"""`studyqc init` on real data: the draft runs unedited, and suggests what the design calls for."""

import pandas as pd
import pytest

from studyqc.pipelines.init import draft_study
from tests.pipelines.init.helpers import drafted
from tests.pipelines.init.public_data import judged_file


def test_anes(tmp_path, shared_data):
    found = drafted(tmp_path, shared_data / "evaluator/anes2016_ftf_interviewers.csv").run_all()
    assert found.source.key == ("case_id",)
    assert found.source.missing == ("-99", "-88", "-9", "-8", "-6", "-1", "998")
    assert not found.clean.suspected_codes
    assert [(check.kind, check.evaluator, check.time, check.alpha) for check in found.checks] == [
        ("profile", (f"interviewer_{wave}",), f"date_{wave}", 0.025) for wave in ("pre", "post")
    ]
    assert {"therm_dem_post", "iwr_rated_intelligence_post"} <= set(found.checks[0].exclude)
    assert "therm_dem_pre" not in found.checks[0].exclude


def test_smart(tmp_path, shared_data):
    found = drafted(tmp_path, shared_data / "evaluator/smart_anthro_teams.csv").run_all()
    assert found.source.columns["muac"].min > 0
    assert [check.kind for check in found.checks] == ["profile", *["evaluator"] * 3, "regression"]
    for check in found.checks[:4]:
        assert (check.within, check.cluster, check.time) == (("area",), ("area", "cluster"), "dos")
    assert sum(check.alpha for check in found.checks[:4]) <= 0.05
    assert (found.checks[3].outcome, found.checks[3].covariates) == ("muac", "age + sex")


def test_a_standardisation_exercise_gets_an_agreement_check(tmp_path, shared_data):
    found = drafted(tmp_path, shared_data / "evaluator/liberia_standardisation.csv").run_all()
    (check,) = found.of_kind("agreement")
    assert (check.evaluator, check.participant) == (("eid",), ("cid",))
    assert set(check.columns) == {"weight", "height", "muac"}
    assert not found.of_kind("evaluator")


def test_each_observer_answers_for_their_own_examination(tmp_path, shared_data):
    found = drafted(tmp_path, shared_data / "profile/ship.csv")
    pressure, body, interview = (set(check.exclude) for check in found.of_kind("profile"))
    assert [("sbp1" in own, "waist" in own, "smoking" in own) for own in (pressure, body)] == [
        (False, True, True),
        (True, False, True),
    ]
    assert {"sbp1", "waist", "dev_bp"} <= interview
    assert "smoking" not in interview
    assert found.clean.frame[["sbp1", "diab_age"]].max().max() < 300  # The codes are 99800 and up.


def test_a_wide_survey_has_one_profile_and_no_participant_from_a_line_number(tmp_path, shared_data):
    gss = pd.read_csv(shared_data / "profile/gss2010.csv", dtype=str)
    tricky = ["respnum", "sex", "region", "dwelling", "conjudge", "conarmy", "hhtype1", "adults"]
    found = drafted(tmp_path, gss[[*gss.columns[:8], *tricky]])
    [check] = found.checks
    assert (check.kind, check.evaluator, check.within) == ("profile", ("intid",), ("region",))
    assert (check.participant, check.cluster, check.by) == (None, None, None)
    assert (check.time, check.duration, "mode" in check.exclude) == ("date", "lngthinv", True)


def test_hospitals_are_compared_where_no_staff_are_named(tmp_path, shared_data):
    ist = pd.read_csv(shared_data / "profile/ist.csv", dtype=str).iloc[::4, :17]
    [check] = drafted(tmp_path, ist).of_kind("profile")
    assert (check.evaluator, check.within) == (("HOSPNUM",), ("COUNTRY",))


def test_bfi(tmp_path, shared_data):
    [check] = drafted(tmp_path, shared_data / "questionnaire/bfi.csv").run_all().checks
    assert [len(items) for items in check.scales.values()] == [5] * 5
    assert (check.range, check.scores) == ((1, 6), ("combined",))
    assert check.reverse == ("A1", "C4", "C5", "E1", "E2", "O2", "O5")


@pytest.mark.parametrize(
    ("name", "time", "outcomes"),
    [
        ("longitudinal", "date", ["log_size"]),
        ("repeating", "age", ["cog_1", "cog_2", "cog_3", "phys_1", "phys_2", "phys_3"]),
    ],
)
def test_redcap(tmp_path, shared_data, name, time, outcomes):
    files = (
        shared_data / f"exports/redcap_{name}_{part}.csv" for part in ("records", "dictionary")
    )
    found = drafted(tmp_path, *files)
    assert [(c.rule, c.time, c.outcome) for c in found.checks] == [
        ("calibrated", time, outcome) for outcome in outcomes
    ]
    assert sum(check.alpha for check in found.checks) <= 0.05
    assert ("ozone" in (found.checks[0].fixed or "")) == (name == "longitudinal")
    found.run(found.checks[0])


def test_ids_that_repeat_between_sites(tmp_path, shared_data):
    found = drafted(tmp_path, shared_data / "longitudinal/cdystonia_sites.csv").run_all()
    assert [(c.kind, c.participant) for c in found.checks] == [
        (kind, ("site", "id")) for kind in ("profile", "longitudinal")
    ]


def test_each_arm_has_its_own_course_where_that_fits_clearly_better(tmp_path, shared_data):
    text = draft_study(shared_data / "longitudinal/tlc.csv", None, tmp_path)
    assert "fixed: C(week) * trt" in text
    text = draft_study(shared_data / "longitudinal/cholesterol.csv", None, tmp_path)
    assert "fixed: month + group" in text


@pytest.mark.parametrize(
    "name",
    [
        "agreement/fleiss_diagnoses.csv",
        "agreement/smart_standardisation.csv",
        "rules/retailers.csv",
    ],
)
def test_raters_answers_and_a_count_of_staff_name_no_evaluator(tmp_path, shared_data, name):
    assert judged_file(name, shared_data, tmp_path)[:2] == ([], [])
