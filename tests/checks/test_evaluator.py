"""The evaluator check as a user meets it, on simulated studies."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from studyqc.checks import CheckError
from studyqc.checks.evaluator import EvaluatorCheck
from studyqc.checks.plots.style import png

pytestmark = pytest.mark.filterwarnings("error")

START = pd.Timestamp("2026-01-01")


def study(raters=12, each=40, seed=0, **shifts):
    """Raters R0, R1, ... each see one participant a day. Noise has SD 1."""
    rng = np.random.default_rng(seed)
    rater, day = np.divmod(np.arange(raters * each), each)
    frame = pd.DataFrame(
        {
            "rater": [f"R{number}" for number in rater],
            "id": [f"P{number}" for number in range(len(rater))],
            "day": day,
            "date": START + pd.to_timedelta(day, "D"),
            "age": rng.normal(50, 8, len(rater)),
        }
    )
    shift = frame["rater"].map(lambda name: shifts.get(name, 0))
    return frame.assign(y=0.2 * frame["age"] + shift + rng.normal(size=len(rater)))


def changed(frame, rater, day, size):
    return frame.assign(y=frame["y"] + size * ((frame["rater"] == rater) & (frame["day"] >= day)))


def run(frame, **given_settings):
    usual = {"outcome": "y", "evaluator": "rater", "participant": "id", "covariates": "age"}
    return EvaluatorCheck(**usual | given_settings).run(frame)


def found(result, measure="effect"):
    return result.findings.loc[result.findings["measure"] == measure, "subject"].tolist()


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_clean_study_passes_and_says_what_it_could_have_seen():
    result = run(study(), time="date")
    assert result.passed
    assert result.warnings == ()
    assert set(result.scores["state"]) == set(result.scores["drift_state"]) == {"ok"}
    assert f"in y smaller than about {result.summary['detectable_shift']:.2f}" in result.assurance


def test_each_group_of_by_states_the_shift_that_its_share_of_alpha_confirms():
    both = run(pd.concat([study().assign(test=name) for name in "ab"]), by="test")
    alone = run(study(), alpha=0.025)
    assert both.summary["a: detectable_shift"] == alone.summary["detectable_shift"]
    assert alone.summary["detectable_shift"] > run(study()).summary["detectable_shift"]


def test_a_shift_must_beat_the_evaluator_who_holds_the_only_step():
    stated = run(study(R3=3), max_outliers=1).scores.set_index("subject")["detectable_shift"]["R5"]
    assert 3 < stated < 3.6
    assert found(run(study(R3=3, R5=stated), max_outliers=1)) == ["R5"]


def test_in_a_small_team_with_one_culprit_no_second_bias_would_be_confirmed():
    result = run(study(raters=4, R0=3))
    assert found(result) == ["R0"]
    assert "of any size could be missed in 3 of 4" in result.assurance


def test_the_assurance_says_when_no_bias_would_be_confirmed():
    frame = study(each=100).assign(y=lambda f: 1 * (f["day"] < 3))
    either, low = (run(frame, covariates=None, direction=side) for side in ("both", "low"))
    assert "percentage points could be missed." in either.assurance
    assert either.assurance.endswith("A rate that is too low could be missed, however low it is.")
    assert low.assurance == "With this much data, a bias in y of any size could be missed."
    assert np.isposinf(low.scores["detectable_shift"]).all()
    assert "detectable_shift" not in low.summary


def test_one_finding_fails_the_check_and_shows_in_every_table():
    result = run(study(R3=-2))
    assert not result.passed
    finding, score = result.findings.iloc[0], result.scores.set_index("subject").loc["R3"]
    assert (finding["subject"], finding["direction"], score["state"]) == ("R3", "low", "confirmed")
    assert score["lower"] < -2 < score["upper"] < 0
    assert result._trend.set_index("subject").loc["R3", "value"] == score["deviation"]
    assert result.tables["sensitivity"]["subjects"].str.startswith("R3").all()


def test_the_sensitivity_table_equals_a_run_at_each_alpha():
    frame = study(60, **{f"R{j}": (-1) ** j * 0.05 * j for j in range(15)})
    table = run(frame).tables["sensitivity"]
    assert table["flagged"].nunique() > 1
    for alpha, subjects in zip(table["alpha"], table["subjects"], strict=True):
        assert set(found(run(frame, alpha=alpha))) == set(subjects.split(", "))


def test_covariates_clear_a_rater_who_sees_older_people():
    frame = study()
    older = 10 * (frame["rater"] == "R2")
    frame = frame.assign(age=frame["age"] + older, y=frame["y"] + 0.2 * older)
    assert found(run(frame, covariates=None)) == ["R2"]
    assert run(frame).passed


def test_neither_row_order_nor_units_nor_a_constant_change_the_result():
    frame = changed(study(R1=1.5), "R2", 25, 3)
    untouched = frame.copy()
    one = run(frame, time="date")
    other = run(frame.assign(y=frame["y"] / 1e6 + 1).sample(frac=1, random_state=0), time="date")
    pd.testing.assert_frame_equal(frame, untouched)
    assert found(one, "drift") == ["R2"]
    columns = ["finding_id", "level", "statistic", "threshold"]
    pd.testing.assert_frame_equal(one.findings[columns], other.findings[columns])


def test_a_formula_without_intercept_means_the_same():
    frame = study().assign(arm=lambda f: np.where(f["day"] % 2, "a", "b"))
    pd.testing.assert_frame_equal(*(run(frame, covariates=f).scores for f in ("0 + arm", "arm")))


def test_raters_with_few_participants_wait():
    frame = study(R0=9).query("rater != 'R0' or day < 4").copy()
    frame.loc[frame["rater"] == "R1", "y"] = np.nan
    result = run(frame)
    assert (len(result.findings), result.units_assessed) == (0, 10)
    assert result.rows.left_out == {
        "y is empty": 40,
        "their rater has fewer than 5 participants": 4,
    }
    assert "rows of R1 could not be checked" in result.rows.loss
    assert run(frame.dropna()).passed
    assert result.unassessed["subject"].tolist() == ["R0", "R1"]
    assert result.scores.query("state == 'not assessed'")["n"].tolist() == [4, 0]
    assert found(run(frame, min_participants=4)) == ["R0"]


def test_of_two_raters_who_disagree_neither_is_singled_out():
    result = run(study(2, 4000, R1=2))
    assert sorted(found(result)) == ["R0", "R1"]
    assert result.findings["explanation"][0].startswith("Rater R0 reads 2.0 lower than R1 on y")
    assert result.findings["explanation"].str.contains("cannot say which").all()


def test_of_three_raters_the_odd_one_is_measured_against_the_other_two():
    result = run(study(3, 4000, R1=3))
    assert found(result) == ["R1"]
    assert "3.0 higher than the others" in result.findings["explanation"][0]
    np.testing.assert_allclose(result.scores["deviation"], [0, 3, 0], atol=0.05)


def test_raters_past_max_outliers_are_not_called_ok():
    result = run(study(20, R1=4, R2=-3, R3=2), max_outliers=2)
    assert found(result) == ["R1", "R2"]
    assert result.unassessed[["subject", "measure"]].to_numpy().tolist() == [["R3", "effect"]]
    assert "rows of R3 could not be checked" in result.rows.loss
    assert "max_outliers allows no more findings" in result.rows.loss


@pytest.mark.parametrize("raters", [4, 6, 7])
def test_without_a_limit_whoever_stands_out_gets_a_finding(raters):
    result = run(study(raters, R1=4, R2=-3))
    assert (found(result), result.rows.loss) == (["R1", "R2"], None)
    assert set(result.findings["level"]) == {"confirmed"}


def test_margin_and_allow_spread_accept_small_differences():
    harmless = {f"R{j}": shift for j, shift in enumerate(np.linspace(-0.5, 0.5, 19))}
    frame = study(20, 400, **harmless, R19=3)
    assert len(found(run(frame))) == 5
    assert warned(run(frame), "allow_spread")
    assert found(run(frame, margin=0.5)) == found(run(frame, allow_spread=True)) == ["R19"]


@pytest.mark.parametrize("variance", ["corrected", "sandwich", "model"])
def test_constant_readings_are_pointed_out_but_are_no_shift(variance):
    frame = study()
    frame.loc[frame["rater"] == "R4", "y"] = 10.4
    result = run(frame, covariates=None, variance=variance)
    assert result.passed
    assert warned(result, "Every y is the same for R4")


def test_one_entry_error_accuses_nobody_and_hides_nobody():
    frame = study(R1=1.2)
    frame.loc[200, "y"] *= 100
    result = run(frame)
    assert found(result) == ["R1"]
    error = result.findings.query("measure == 'entry_error'").iloc[0]
    assert (error["subject"], error["level"]) == ("P200", "suspect")
    assert result.records.query("finding_id == @error.finding_id")["position"].tolist() == [200]
    assert result.rows.left_out == {"of a likely entry error, which has a finding": 1}
    finding = run(frame, variance="model").findings.iloc[0]
    assert (finding["subject"], finding["level"]) == ("R5", "suspect")
    assert "1 likely entry error may be the cause" in finding["explanation"]


def test_a_habit_of_wrong_units_is_not_set_aside_and_hides_nobody():
    frame = study(R1=2)
    frame.loc[200:204, "y"] *= 10
    result = run(frame, covariates=None)
    assert result.summary["wild_values"] == 0
    assert "R1" in found(result)
    assert (found(result, "wild_values"), found(result, "entry_error")) == (["R5"], [])
    assert warned(result, "The readings of R5 scatter")


def test_identifiers_that_differ_by_case_or_spaces_are_reported():
    frame = study()
    frame.loc[[0, 1], ["rater", "id"]] = [["r0 ", "p 7"], ["R\u00a00", "P1"]]
    result = run(frame)
    assert warned(result, "'R0' and 'R\\xa00' and 'r0 '")
    assert warned(result, "2 participant identifiers")
    assert not warned(result, "P7")


def test_drift_is_dated_and_sized_and_explains_the_effect():
    result = run(changed(study(each=100), "R2", 70, 4), time="date")
    effect, drift = (result.findings.query("measure == @m").iloc[0] for m in ("effect", "drift"))
    assert (drift["subject"], drift["level"]) == ("R2", "confirmed")
    assert drift["value"] == pytest.approx(4, abs=0.5)
    assert drift["explanation"] == (
        "Rater R2's readings of y rose by 3.9 around 12 March 2026. They are now 4.0 higher than "
        "those of the others. This concerns 30 participants so far."
    )
    assert result.records.query("finding_id == @drift.finding_id")["position"].tolist() == [
        *range(270, 300)
    ]
    assert "a change around 12 March 2026" in effect["explanation"]


def test_a_drift_keeps_its_id_while_its_date_moves():
    one, other = (
        run(changed(study(each=100), "R2", day, 8), time="day").findings.query("measure == 'drift'")
        for day in (60, 70)
    )
    assert one["finding_id"].item() == other["finding_id"].item()
    assert "around day 60" in one["explanation"].item()


def test_drift_that_the_all_time_mean_hides():
    result = run(changed(study(each=100, R2=-1), "R2", 50, 2), time="date")
    assert (found(result), found(result, "drift")) == ([], ["R2"])
    assert found(run(changed(study(each=100), "R2", 50, 2), time="date", margin=2.5), "drift") == []


@pytest.mark.parametrize("raters", [2, 3, 12])
def test_a_drift_is_not_blamed_on_colleagues(raters):
    result = run(changed(study(raters, 200), "R1", 120, 6), time="date")
    assert found(result, "drift") == ["R1"]
    assert not warned(result, "move together")


def test_a_shared_trend_is_nobodys_fault_and_hides_no_drift():
    frame = study(each=100)
    frame["day"] += 5 * (frame.index // 100)
    frame["y"] += 0.03 * frame["day"]
    assert found(run(frame))
    result = run(frame, time="day")
    assert result.passed
    assert warned(result, "move together")
    assert found(run(changed(frame, "R5", 80, -2), time="day"), "drift") == ["R5"]


def test_a_shared_trend_is_not_blamed_on_whoever_works_on_alone():
    frame = study(6, 300).query("rater == 'R0' or day < 120")
    assert run(frame.assign(y=frame["y"] + 0.03 * frame["day"]), time="day").passed
    assert found(run(changed(frame, "R0", 200, 3), time="day"), "drift") == ["R0"]


def test_rows_of_one_date_are_never_parted():
    frame = changed(study(each=100), "R2", 60, 3).assign(week=lambda f: f["day"] // 20)
    assert run(frame, time="week").scores.set_index("subject").loc["R2", "drift_start"] == "3"
    one_day = run(frame.assign(week=1), time="week")
    assert one_day.unassessed["measure"].tolist() == ["drift"]
    assert set(one_day.scores["drift_state"]) == {"not assessed"}


def test_raters_who_work_one_after_another_cannot_be_tested_for_drift():
    frame = study(3, 300).assign(day=range(900))
    result = run(frame.assign(y=frame["y"] + 0.01 * frame["day"]), time="day")
    assert found(result, "drift") == []
    assert result.unassessed["reason"].str.contains("same period").sum() == 3


@pytest.mark.parametrize(
    "spell",
    [
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("Asia/Tokyo"),
    ],
    ids=["text", "objects", "time zone"],
)
def test_dates_in_any_usual_form_and_with_gaps(spell):
    frame = changed(study(), "R2", 20, 6)
    result = run(frame.assign(date=spell(frame["date"]).where(frame["day"] != 3)), time="date")
    assert result.scores.set_index("subject").loc["R2", "drift_start"] == "2026-01-21"
    assert result.summary["rows_without_time"] == 12


def test_unstructured_matches_rows_by_occasion_or_else_by_the_index():
    frame = study(each=60).assign(id=lambda f: f.index // 3, visit=lambda f: f.index % 3)
    shuffled = frame.sample(frac=1, random_state=1)
    named = run(shuffled, correlation="unstructured", occasion="visit")
    unnamed = run(shuffled, correlation="unstructured")
    pd.testing.assert_frame_equal(named.scores, unnamed.scores)
    assert warned(unnamed, "Set occasion")
    with pytest.raises(CheckError, match="repeat a participant's occasion"):
        run(frame.assign(visit=1), correlation="unstructured", occasion="visit")


@pytest.mark.parametrize(
    ("frame", "given_settings", "reason"),
    [
        (study(1), {}, "true of 1 of the 1 in rater"),
        (study(each=4), {}, "at least 5 participants each"),
        (study().assign(y=3.0), {}, "'y' has the same value"),
        (study().assign(age=np.nan), {}, "No row has a value in all of y, rater, id, age"),
        (
            study().assign(site=lambda f: f.index // 120),
            {"covariates": "age + C(site)"},
            "Remove C(site)",
        ),
        (
            study().assign(months=lambda f: 12 * f["age"]),
            {"covariates": "age + months"},
            "collinear",
        ),
        (study(4), {"allow_spread": True}, "Set margin"),
    ],
)
def test_too_little_data_is_not_assessed(frame, given_settings, reason):
    result = run(frame, **given_settings)
    assert not result.passed
    assert reason in result.reason


@pytest.mark.parametrize(
    ("given_settings", "message"),
    [
        ({"covariates": "age + rater"}, "take it out of covariates"),
        ({"covariates": "y"}, "is the outcome"),
        ({"participant": "rater"}, "name who was measured"),
        ({"participant": None, "correlation": "unstructured"}, "needs participant"),
        ({"occasion": "day"}, "applies only to"),
        ({"trim": 0.5}, "less than 0.5"),
    ],
)
def test_settings_that_contradict_each_other(given_settings, message):
    with pytest.raises(ValidationError, match=message):
        run(study(), **given_settings)


@pytest.mark.parametrize("raters", [3, 80])
def test_plots_name_who_stands_out(raters):
    frame = changed(study(raters), "R1", 20, 6).replace({"rater": {"R1": "$R_1^$"}})
    result = run(frame, time="date")
    assert len(result.plot_titles) == 2
    for title in result.plot_titles:
        figure = result.plot(title)
        assert png(figure).startswith(b"\x89PNG")
        texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
        assert any(r"\$R_1^\$" in text.get_text() for text in texts)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(2, 90),
    levels=st.tuples(*[st.integers(1, 6)] * 3),
    people=st.sampled_from([3, 15, 1000]),
    chosen=st.fixed_dictionaries(
        {
            "variance": st.sampled_from(["corrected", "sandwich", "model"]),
            "correlation": st.sampled_from(["independent", "exchangeable", "unstructured"]),
            "covariates": st.sampled_from([None, "age", "C(age)"]),
            "time": st.sampled_from([None, "day"]),
            "min_participants": st.sampled_from([1, 2, 5]),
            "max_outliers": st.sampled_from([None, 9]),
            "allow_spread": st.booleans(),
            "within": st.sampled_from([None, "site"]),
            "direction": st.sampled_from(["both", "high"]),
        }
    ),
)
def test_tiny_coarse_tables_give_a_sound_result_or_a_reason(seed, rows, levels, people, chosen):
    rng = np.random.default_rng(seed)
    sizes = dict(zip(["rater", "y", "day"], levels, strict=True)) | {"id": people, "age": 3}
    sizes["site"] = 2
    frame = pd.DataFrame({name: rng.integers(size, size=rows) for name, size in sizes.items()})
    frame = frame.groupby("id").head(20).assign(y=lambda f: f["y"] + 3 * (f["rater"] == 1))
    result = run(frame, **chosen)
    if result.assessed:
        judged = result.scores.query("state != 'not assessed'")
        assert np.isfinite(judged[["deviation", "lower", "upper"]]).all(axis=None)
        assert (judged["detectable_shift"] > 0).all()
        assert set(judged.query("adjusted_p < 0.05")["subject"]) == set(found(result))
    else:
        assert result.findings.empty
    assert result.rows.assessed + sum(result.rows.left_out.values()) == len(frame)


def test_flagged_evaluators_alone_are_no_reason_to_allow_spread():
    results = [run(study(seed=seed, R0=0.75, R1=-0.75)) for seed in range(30)]
    caught = [result for result in results if {"R0", "R1"} <= set(found(result))]
    assert len(caught) > 15
    assert not any(warned(result, "allow_spread") for result in caught)
