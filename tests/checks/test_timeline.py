"""The latest rows against the earlier ones, as every kind gets it."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import timeline as benchmark
from studyqc.checks import (
    Context,
    EvaluatorCheck,
    LongitudinalCheck,
    ProfileCheck,
    RegressionCheck,
    UnivariateCheck,
)
from studyqc.checks.plots.style import png
from studyqc.checks.testing import check_kind
from tests.workbench import clinic

ROW = np.arange(360)
LATE = ROW >= 240
STAFF = {"evaluator": "nurse", "time": "date"}
BP = EvaluatorCheck(outcome="sbp", **STAFF)
KINDS = [
    BP,
    ProfileCheck(**STAFF),
    UnivariateCheck(column="sbp"),
    RegressionCheck(outcome="sbp", covariates="age"),
]
each_kind = pytest.mark.parametrize("check", KINDS, ids=lambda check: check.kind)


def exported(frame):
    return frame.assign(_file="export.csv", _row=np.arange(len(frame)) + 2).set_index("pid")


def run(check, frame, withheld=()):
    return check.run_in(Context(withheld=frozenset(withheld)), exported(frame))


def scaled(rows, factor):
    frame = clinic()
    return frame.assign(sbp=frame["sbp"].mask(rows, (frame["sbp"] * factor).round(1)))


def emptied(rows, name="sbp"):
    frame = clinic()
    return frame.assign(**{name: frame[name].mask(rows)})


def steps(result):
    return result.findings[result.findings["measure"] == "step"]


@each_kind
def test_a_column_that_is_emptied_is_a_loss_with_one_topic(check):
    for rows in (340, 360):
        result = run(check, emptied(LATE)[:rows])
        assert (result.passed, result.rows.loss_topics) == (False, ("empty sbp",))
    assert "sbp was nearly always filled, and is empty in 120 of the 120 rows" in result.rows.loss
    assert not run(check.model_copy(update={"tolerated_loss": 1}), emptied(LATE)).rows.loss


def test_the_column_that_took_over_is_named_at_once_unless_it_is_withheld():
    rows = ROW >= 348
    frame = emptied(rows).assign(
        systolic=clinic()["sbp"].where(rows), tablet=np.where(rows, "a", None)
    )
    assert "column sbp the setting `formerly: [systolic]`" in run(BP, frame).rows.loss
    assert "systolic" not in run(BP, frame, withheld=["systolic"]).rows.loss


def test_one_emptied_group_is_named():
    result = run(BP.model_copy(update={"by": ("site",)}), emptied(LATE & (ROW % 2 == 1)))
    assert result.rows.loss_topics == ("empty sbp B",)


@pytest.mark.parametrize("name", ["date", "site"])
def test_an_emptied_time_or_filter_is_a_loss(name):
    check = BP.model_copy(update={"where": {"site": ("A", "B")}})
    assert run(check, emptied(LATE, name)).rows.loss_topics == (f"empty {name}",)


@pytest.mark.parametrize(
    "frame",
    [
        emptied(ROW >= 325),
        emptied(LATE).assign(redcap_event_name=np.where(LATE, "call_arm_1", "visit_arm_1")),
        emptied(LATE).assign(vitals_complete=np.where(LATE, 0, 2)),
        emptied(LATE).assign(nurse=clinic()["nurse"].mask(LATE)),
        emptied(LATE).assign(seen=(clinic()["date"] + pd.Timedelta(days=60)).mask(LATE)),
        emptied(LATE & (ROW % 5 > 0)).assign(consent=np.where(LATE & (ROW % 5 > 0), "no", "yes")),
    ],
    ids=["lag", "event", "status", "not begun", "own date", "skip"],
)
def test_a_form_that_is_not_due_is_no_loss(frame):
    assert run(BP, frame).rows.loss is None


def test_a_follow_up_of_the_newest_participants_is_only_mentioned():
    result = run(KINDS[1], clinic().assign(sbp_6m=emptied(LATE)["sbp"] + ROW % 7))
    assert result.rows.loss is None
    assert "taken to be not yet due: sbp_6m." in result.warnings[-1]


def test_a_where_that_never_matched_names_the_values_unless_they_are_private():
    def reason(name, **options):
        frame = clinic().assign(test="SYSBP", patient_name=[f"Ann Lee{i % 9}" for i in ROW])
        result = run(BP.model_copy(update={"where": {name: ("SBP",)}}), frame, **options)
        assert result.rows.loss_topics == ("where",)
        return result.reason

    assert reason("test") == "No row meets `where`. test holds 'SYSBP'."
    assert "SYSBP" not in reason("test", withheld=["test"])
    assert "Lee" not in reason("patient_name")


@pytest.mark.parametrize("check", KINDS[::2], ids=["by date", "by row"])
def test_a_where_that_stops_matching_names_the_new_label(check):
    frame = clinic().assign(test=np.where(ROW % 5 == 0, "DBP", np.where(LATE, "SYSBP", "SBP")))
    result = run(check.model_copy(update={"where": {"test": ("SBP",)}}), frame)
    assert "There, test holds 'SYSBP', 'DBP'." in result.rows.loss
    assert not run(check.model_copy(update={"where": {"test": ("SBP", "SYSBP")}}), frame).rows.loss


@pytest.mark.parametrize(
    ("check", "name", "old", "new", "is_loss"),
    [
        (BP, "visit", "baseline", "endline", False),
        (BP, "visit", "week 4", "Week_4", True),
        (BP, "status", "final", "pending", False),
        (BP, "status", "Complete", "Completed", True),
        (BP, "status", "final", "signed off", True),
        (BP, "vitals_complete", "2", "0", False),
        (BP, "site", "North", "Lakeside", False),
        (BP, "sex", "F", "Female", True),
        (BP, "visit", "week 1", "week 12", False),
        (KINDS[2], "test", "DBP", "SBP", False),
    ],
)
def test_the_next_visit_or_a_sorted_file_is_no_new_label(check, name, old, new, is_loss):
    frame = clinic().assign(**{name: np.where(LATE, new, old)})
    assert bool(run(check.model_copy(update={"where": {name: (old,)}}), frame).rows.loss) == is_loss


@pytest.mark.parametrize(
    ("opens", "staff", "is_loss"), [(240, "N", True), (240, "new", False), (300, "N", False)]
)
def test_a_site_is_renamed_if_its_staff_go_on_at_once_under_another_name(opens, staff, is_loss):
    frame = clinic()
    moved = LATE & (frame["site"] == "A")
    frame.loc[moved, "site"] = "Lakeside"
    frame.loc[moved, "nurse"] = frame["nurse"].str.replace("N", staff)
    result = run(BP.model_copy(update={"where": {"site": ("A",)}}), frame[~moved | (opens <= ROW)])
    assert bool(result.rows.loss) == is_loss


@pytest.mark.parametrize("new", [{"A": "1", "B": "2"}, {"A": None, "B": "B"}])
def test_sites_that_are_all_recoded_or_one_that_goes_blank_are_a_loss(new):
    frame = clinic().assign(site=lambda f: f["site"].mask(LATE, f["site"].map(new)))
    assert "where" in run(BP.model_copy(update={"where": {"site": ("A",)}}), frame).rows.loss_topics


@each_kind
def test_a_change_of_unit_is_one_step_that_no_share_tolerates_and_keeps_its_id(check):
    check, frame = check.model_copy(update={"tolerated_share": 1}), scaled(LATE, 1 / 7.5)
    early, result = run(check, frame[:255]), run(check, frame)
    (step,) = steps(result).to_dict("records")
    assert early.findings["finding_id"].tolist() == [step["finding_id"]]
    assert (step["subject"], step["level"], result.passed) == (
        "all participants",
        "confirmed",
        False,
    )
    assert step["value"] == pytest.approx(1 / 7.5, rel=0.03)
    when = "1 May 2025" if getattr(check, "time", None) else "row 242 of export.csv"
    assert step["explanation"].startswith(f"From {when} on, sbp is about 7.")
    own = result.records[result.records["finding_id"] == step["finding_id"]]
    assert sorted(own["position"]) == list(ROW[LATE])
    assert png(result.plot("The step in sbp (all participants)"))


def test_a_step_keeps_the_contract():
    check_kind(BP, scaled(LATE, 2.2).set_index("pid"))


def test_a_step_at_one_site_names_it_and_one_at_all_sites_is_one_finding():
    check = BP.model_copy(update={"within": ("site",)})
    assert steps(run(check, scaled(LATE & (ROW % 2 == 1), 2.2)))["subject"].tolist() == ["site B"]
    assert steps(run(check, scaled(LATE, 2.2)))["subject"].tolist() == ["all participants"]


def test_a_step_that_ended_keeps_its_id_and_a_second_gets_its_own():
    (first,) = steps(run(BP, scaled(ROW >= 120, 2.2)))["finding_id"]
    ended = steps(run(BP, scaled((ROW >= 120) & ~LATE, 2.2)))
    assert ended["finding_id"].tolist() == [first]
    assert ended["explanation"][0].startswith("From 2 March 2025 to 30 April 2025")
    twice = steps(run(BP, scaled(ROW >= 120, np.where(LATE, 22, 2.2))))
    assert (twice["finding_id"][0], twice["occasion"].tolist()) == (first, ["sbp", "sbp, step 2"])


def test_one_person_s_change_is_no_step_that_an_alert_would_name():
    frame = scaled(LATE, 2.2).assign(patient=ROW % 2, test=ROW % 2)
    assert steps(run(UnivariateCheck(column="sbp", by="patient"), frame)).empty
    assert len(steps(run(UnivariateCheck(column="sbp", by="test"), frame))) == 2


def test_a_withheld_column_s_step_shows_no_values():
    result = run(BP, scaled(LATE, 2.2), withheld=["sbp"])
    assert "around" not in steps(result)["explanation"][0]
    assert not any("step in" in title for title in result.plot_titles)


@pytest.mark.parametrize(
    ("check", "frame"),
    [
        (BP, scaled(ROW >= 0, np.exp(0.6 * np.sin(ROW / 116)))),
        (BP, scaled(ROW >= 0, 1 + ROW / 100)),
        (BP, scaled(LATE, 2.2).assign(nurse=clinic()["nurse"].mask(LATE, "N0"))),
        (BP, scaled(LATE, 2.2).assign(site=np.where(LATE, "C", "A"))),
        (BP, scaled(LATE, 2.2).assign(age=np.where(LATE, 6, 0) + ROW % 2)),
        (KINDS[2], scaled(ROW % 2 == 1, 3).sort_values("site", kind="stable")),
        (KINDS[2], scaled(ROW % 7 < 3, 5).sort_values("sbp")),
    ],
    ids=["season", "trend", "one nurse", "late site", "growth", "by site", "by value"],
)
def test_these_are_no_step(check, frame):
    assert steps(run(check, frame)).empty


def test_a_unit_change_that_the_longitudinal_check_reports_is_no_step_too():
    frame = clinic().assign(person=ROW % 40)
    weight = 60 + frame["person"] * 17 % 40 + np.random.default_rng(0).normal(0, 0.7, 360)
    frame["weight"] = weight.mask(LATE, weight * 2.2046).round(1)
    settings = {"outcome": "weight", "participant": "person", "time": "date"}
    measures = set(run(LongitudinalCheck(**settings, rule="calibrated"), frame).findings["measure"])
    assert len(measures & {"step", "unit_change"}) == 1
    assert not run(LongitudinalCheck(**settings), frame).passed


def test_a_lost_clock_is_a_loss_and_absorbs_no_bias():
    theirs = ROW % 6 == 3
    frame = clinic()
    frame.loc[theirs, "sbp"] += 12
    frame.loc[theirs, "date"] -= pd.DateOffset(years=25)
    result = run(BP, frame)
    assert result.rows.loss_topics == ("dates",)
    assert "In 60 rows, date lies about 25 years from the rest" in result.rows.loss
    assert result.findings.query("level == 'confirmed'")["subject"].tolist() == ["N3"]
    undated = run(BP, frame.assign(date=frame["date"].mask(theirs)))
    pd.testing.assert_frame_equal(result.scores, undated.scores)


@pytest.mark.parametrize("order", ["pid", "date", "nurse"])
@pytest.mark.parametrize("days", [-365, 365])
def test_a_clock_that_is_a_year_off_absorbs_no_bias(days, order):
    theirs = (ROW % 6 == 3) & (ROW >= 120)
    frame = clinic()
    frame.loc[theirs, "sbp"] += 20
    frame.loc[theirs, "date"] += pd.Timedelta(days=days)
    result = run(BP, frame.sort_values(order, kind="stable"))
    assert "In 40 rows, date lies far from the rest" in result.rows.loss
    assert result.findings.query("level == 'confirmed'")["subject"].tolist() == ["N3"]


def test_a_second_wrong_clock_does_not_hide_the_first():
    off = np.select([ROW < 120, ROW % 6 == 3, ROW % 6 == 4], [0, 365, -365], 0)
    frame = clinic().assign(date=clinic()["date"] + pd.to_timedelta(off, "D"))
    assert "In 80 rows" in run(BP, frame).rows.loss


def test_one_nurse_s_follow_up_visits_are_no_wrong_clock():
    frame = clinic().assign(patient_id=ROW)
    again = frame[::3].assign(nurse="N9", date=frame["date"] + pd.Timedelta(days=365))
    both = pd.concat([frame, again]).sort_values("patient_id", kind="stable")
    assert run(BP, both.assign(pid=range(len(both)))).rows.loss is None


def test_one_nurse_s_pilot_and_forms_that_she_enters_late_are_no_wrong_clock():
    frame = clinic().assign(date=lambda f: f["date"] + pd.to_timedelta(ROW, "D"))
    pilot = frame[:20].assign(nurse="N0", date=frame["date"] - pd.Timedelta(days=300))
    assert run(BP, pd.concat([pilot, frame[20:]])).rows.loss is None
    assert run(BP, pd.concat([pilot, frame[20:]]).sample(frac=1, random_state=0)).rows.loss is None
    late = (ROW % 6 == 3) & (ROW >= 200)
    entered_late = frame["date"].mask(late, frame["date"] - pd.Timedelta(days=200))
    assert run(BP, frame.assign(date=entered_late)).rows.loss is None


@pytest.mark.parametrize(
    "days",
    [
        ROW * 30,
        ROW // 2 + 3650 * (ROW >= 340),
        ROW // 2 - 1500 * (ROW < 20),
        -np.random.default_rng(0).lognormal(6.5, 1, 360),
    ],
    ids=["long cohort", "next wave", "pilot", "retrospective"],
)
def test_dates_that_rightly_span_years_are_no_loss(days):
    dates = pd.Timestamp("2005-03-01") + pd.to_timedelta(days.round(), "D")
    assert run(BP, clinic().assign(date=dates)).rows.loss is None


def test_the_interview_answers_that_end_in_ship_are_a_loss(shared_data):
    frame = pd.read_csv(shared_data / "profile" / "ship.csv")
    numbers = frame.select_dtypes("number")
    frame[numbers.columns] = numbers.mask(numbers >= 99800)
    result = EvaluatorCheck(outcome="stroke", evaluator="obs_int", time="exdate").run(frame)
    assert "60 of the 60 rows from 3 January 2001 on" in result.rows.loss


def test_columns_that_end_together_are_a_later_form_for_about_a_year():
    answers = np.random.default_rng(1).integers(0, 5, (360, 3)).astype(float)
    answers[LATE] = np.nan
    frame = clinic().assign(pain=answers[:, 0], mood=answers[:, 1], sleep=answers[:, 2])
    assert run(KINDS[1], frame).rows.loss is None
    slow = frame.assign(date=frame["date"][0] + pd.to_timedelta(ROW * 4, "D"))
    assert run(KINDS[1], slow).rows.loss_topics == ("empty mood", "empty pain", "empty sleep")


def test_clean_studies_with_seasons_optional_forms_and_a_late_site_page_no_one():
    assert benchmark.paged(8) == {}


def test_a_device_that_records_only_zeros_is_a_step():
    (said,) = steps(run(BP, scaled(LATE, 0)))["explanation"]
    assert "lower for everyone: around 0" in said


def test_a_follow_up_is_due_once_the_period_in_its_name_has_passed():
    frame = emptied(LATE).rename(columns={"sbp": "sbp_7d"})
    assert "empty" in run(BP.model_copy(update={"outcome": "sbp_7d"}), frame).rows.loss


@pytest.mark.parametrize(
    ("name", "days_a_row", "is_loss"),
    [
        ("post_bd_fev1", 1, True),
        ("post_sbp", 1, False),
        ("post_sbp", 2, True),
        ("fu_sbp", 2, False),
        ("fu_sbp", 6, True),
    ],
)
def test_no_name_excuses_an_empty_column_for_ever(name, days_a_row, is_loss):
    frame = emptied(LATE).rename(columns={"sbp": name})
    frame["date"] = frame["date"][0] + pd.to_timedelta(ROW * days_a_row, "D")
    assert bool(run(BP.model_copy(update={"outcome": name}), frame).rows.loss) == is_loss


def test_a_follow_up_is_due_where_the_rest_of_its_form_is_filled():
    frame = emptied(LATE).rename(columns={"sbp": "fu_sbp"}).assign(fu_dbp=80)
    assert "empty" in run(BP.model_copy(update={"outcome": "fu_sbp"}), frame).rows.loss


@pytest.mark.parametrize("ids", [770000 + ROW % 6, [f"S{row % 30}" for row in ROW]])
def test_a_where_on_identifiers_quotes_none_whatever_their_column_is_called(ids):
    result = run(BP.model_copy(update={"where": {"pin": ("1",)}}), clinic().assign(pin=ids))
    assert result.reason.endswith("pin holds other values, which could identify people.")


def test_half_of_the_staff_against_the_other_half_confirms_no_one_and_does_not_pass():
    frame = clinic()
    half = frame["nurse"].isin(sorted(frame["nurse"].unique())[:3])
    result = run(BP, frame.assign(sbp=frame["sbp"] + 20 * half))
    assert "confirmed" not in set(result.findings["level"])
    assert "no one can be blamed" in result.rows.loss


def test_a_pause_in_a_table_with_a_key_of_two_columns_is_no_loss():
    frame = clinic().assign(date=lambda f: f["date"] + pd.to_timedelta(LATE * 60, "D"))
    assert BP.run(exported(frame).set_index("age", append=True)).rows.loss is None
