"""The evaluator check on sites, villages, cohorts, rates, and faults that end. All simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.checks import CheckError, EvaluatorCheck
from studyqc.checks.context import Context
from studyqc.checks.plots.style import png
from tests.checks.test_evaluator import START, changed, found, run, study

pytestmark = pytest.mark.filterwarnings("error")


def with_sites(frame, size=3):
    site = frame["rater"].str[1:].astype(int) // size
    return frame.assign(site=site, y=frame["y"] + 1.5 * (site == 1) - site % 2 * 0.5)


def records(result, measure):
    ids = result.findings.loc[result.findings["measure"] == measure, "finding_id"]
    return result.records.loc[result.records["finding_id"].isin(ids), "position"].tolist()


def run_with(frame, context, **given_settings):
    usual = {"outcome": "y", "evaluator": "rater", "participant": "id", "covariates": "age"}
    return EvaluatorCheck(**usual | given_settings).run_in(context, frame)


def test_within_blames_neither_a_site_nor_a_culprits_colleagues():
    frame = with_sites(study(each=90, R7=2))
    assert "set within: site" in run(frame).findings["explanation"][0]
    result = run(frame, within="site", time="date")
    assert result.findings["subject"].tolist() == ["R7"]
    assert "than the others in the same site" in result.findings["explanation"][0]
    deviation = result.scores.set_index("subject")["deviation"]
    assert deviation[["R6", "R7", "R8"]].tolist() == pytest.approx([0, 2, 0], abs=0.35)


def test_no_site_is_suggested_where_evaluators_mix_or_the_column_is_withheld():
    frame = study(R7=2).assign(site=lambda f: f["day"] % 3)
    assert "within" not in run(frame).findings["explanation"][0]
    hidden = run_with(with_sites(study(R7=2)), Context(withheld=frozenset({"site"})))
    assert not hidden.findings["explanation"].str.contains("site").any()


def test_someone_alone_at_a_site_is_not_assessed_and_a_pair_cannot_be_parted():
    frame = with_sites(study(9, R1=2, R8=5), size=2)
    result = run(frame, within="site")
    assert sorted(found(result)) == ["R0", "R1"]
    assert result.findings["explanation"].str.contains("cannot say which").all()
    assert result.unassessed["subject"].tolist() == ["R8"]
    assert result.rows.left_out == {"their rater has no colleague in the same site": 40}
    assert "none has two" in run(with_sites(study(), size=1), within="site").reason


def test_an_evaluator_at_many_sites_is_judged_on_all_of_them_together():
    frame = with_sites(study(13, R12=1.2).assign(floats=lambda f: f["rater"] == "R12"))
    frame.loc[frame["floats"], "site"] = frame["day"] % 4
    frame.loc[frame["floats"], "y"] += frame["site"].map({0: 0, 1: 1, 2: 0, 3: -0.5})
    result = run(frame, within="site")
    assert result.findings[["subject", "level"]].to_numpy().tolist() == [["R12", "confirmed"]]
    assert result.findings["value"][0] == pytest.approx(1.2, abs=0.4)


def test_a_change_that_a_whole_site_shares_is_nobodys_drift():
    frame = with_sites(study(each=100))
    frame["y"] += 2 * ((frame["site"] == 2) & (frame["day"] >= 60))
    assert sorted(found(run(frame, time="day"), "drift")) == ["R6", "R7", "R8"]
    assert run(frame, within="site", time="day").passed
    assert found(run(changed(frame, "R1", 50, 2), within="site", time="day"), "drift") == ["R1"]


def test_villages_are_no_effect_or_drift_once_named():
    frame = study(each=300).assign(day=lambda f: f["day"] // 20, village=lambda f: f.index // 20)
    frame["y"] += np.random.default_rng(1).normal(0, 0.8, 180)[frame["village"]]
    assert found(run(frame, time="day"))
    assert run(frame, time="day", cluster="village").passed
    result = run(changed(frame, "R2", 0, 2), time="day", cluster="village")
    assert found(result) == ["R2"]
    assert "over 300 participants" in result.findings["explanation"][0]


def test_a_cohorts_course_is_not_blamed_on_an_evaluator_who_joins_late():
    rng = np.random.default_rng(2)
    person, visit = np.divmod(np.arange(1600), 8)
    day = person % 100 + 20 * visit
    rater = np.where((day > 150) & (person % 3 == 0), "late", "R" + (person % 8).astype(str))
    y = rng.normal(size=200)[person] + rng.normal(0.6, 0.2, 200)[person] * visit
    frame = pd.DataFrame({"id": person, "day": day, "rater": rater})
    frame["y"] = y + rng.normal(0, 0.5, 1600)
    assert "late" in found(run(frame, covariates=None))
    assert run(frame, covariates=None, time="day").passed
    result = run(changed(frame, "R3", 130, 2), covariates=None, time="day")
    assert found(result, "drift") == ["R3"]
    ended = run(
        changed(changed(frame, "R3", 80, 1.5), "R3", 150, -1.5), covariates=None, time="day"
    )
    assert ended.findings[["subject", "measure"]].to_numpy().tolist() == [["R3", "episode"]]


def answers(risk, raters=12, each=200):
    frame = study(raters, each)
    chance = risk(frame)
    return frame.assign(y=1 * (np.random.default_rng(3).random(len(frame)) < chance))


def test_a_yes_no_finding_gives_rates_however_the_answers_are_spelled():
    frame = answers(lambda f: np.where(f["rater"] == "R4", 0.12, 0.02))
    own, others = (100 * part["y"].mean() for _, part in frame.groupby(frame["rater"] != "R4"))
    result = run(frame, covariates=None)
    assert result.findings["explanation"].tolist() == [
        f"Rater R4's rate of y is {own:.0f} % against {others:.1f} % for the others, over 200 "
        "participants."
    ]
    coded = Context(labels={"y": {"1": "Yes", "2": "No"}})
    for y, context in ((frame["y"].map({0: "No", 1: "yes"}), Context()), (2 - frame["y"], coded)):
        spelled = run_with(frame.assign(y=y), context, covariates=None, outcome_type="yes_no")
        pd.testing.assert_frame_equal(spelled.findings, result.findings)
    with pytest.raises(CheckError, match="none of its values means no"):
        run(frame.assign(y=2 - frame["y"]), outcome_type="yes_no")


def test_covariates_clear_a_rater_whose_participants_are_at_higher_risk():
    def age(frame):
        return frame["age"] + 12 * (frame["rater"] == "R2")

    frame = answers(lambda f: 1 / (1 + np.exp(2 - 0.12 * (age(f) - 50)))).assign(age=age)
    assert found(run(frame, covariates=None)) == ["R2"]
    assert run(frame).passed


def test_a_rate_that_changes_is_a_drift():
    frame = answers(lambda f: np.where((f["rater"] == "R4") & (f["day"] >= 120), 0.55, 0.1))
    drift = run(frame, time="day").findings.query("measure == 'drift'")
    assert drift[["subject", "level"]].to_numpy().tolist() == [["R4", "confirmed"]]
    assert drift["value"].item() == pytest.approx(0.45, abs=0.12)


def test_counts_are_judged_per_unit_of_exposure():
    rng, frame = np.random.default_rng(4), study(each=80)
    frame["days"] = rng.integers(5, 15, len(frame)) * np.where(frame["rater"] == "R1", 3, 1)
    rate = np.where(frame["rater"] == "R5", 0.05, 0.2) * rng.gamma(2, 0.5, len(frame))
    frame["y"] = rng.poisson(rate * frame["days"])
    frame.loc[0, "days"], frame.loc[1, "y"] = 0, -9
    assert "R1" in found(run(frame, outcome_type="count"))
    result = run_with(frame, Context(units={"days": "days"}), exposure="days")
    assert found(result) == ["R5"]
    assert result.findings["value"][0] == pytest.approx(-0.15, abs=0.03)
    assert "0.049 per day against 0.19 per day" in result.findings["explanation"][0]
    assert result.rows.left_out == {"days is not above zero": 1, "y is negative": 1}


@pytest.mark.parametrize("given_settings", [{}, {"within": "site"}, {"allow_spread": True}])
def test_the_harmless_side_is_not_flagged_and_uses_up_no_step(given_settings):
    frame = changed(study(each=80, R0=-5, R1=-4, R2=2), "R3", 40, -3).assign(site=1)
    frame["site"] += frame["rater"].isin(["R10", "R11"])
    result = run(frame, direction="high", max_outliers=1, time="day", **given_settings)
    assert result.findings["subject"].tolist() == ["R2"]
    assert result.tables["sensitivity"]["subjects"][0] == "R2"


def test_a_nurse_who_records_inches_is_confirmed_always_lately_or_now_and_then():
    frame = study(each=60).assign(y=lambda f: 100 + 7 * f["y"])
    own = frame["rater"] == "R7"
    for rows, measure in (
        (own, "effect"),
        (own & (frame["day"] >= 52), "drift"),
        (own & (frame["day"] % 9 == 0), "wild_values"),
    ):
        inches = frame.assign(y=frame["y"].mask(rows, frame["y"] / 2.54))
        result = run(inches, time="day")
        confirmed = result.findings.query("level == 'confirmed'")
        assert confirmed[["subject", "measure"]].to_numpy().tolist() == [["R7", measure]]
        assert records(result, measure) == np.flatnonzero(rows).tolist()
        assert (result.rows.assessed, found(result, "entry_error")) == (len(frame), [])


def relapsing(raters=12):
    """R2 reads 8 high on days 30 to 59, and from day 90 on."""
    frame = changed(study(raters, 120), "R2", 30, 8)
    return changed(changed(frame, "R2", 60, -8), "R2", 90, 8)


@pytest.mark.parametrize("raters", [3, 12])
def test_a_fault_that_ended_is_an_episode_and_a_relapse_is_a_drift_again(raters):
    frame = relapsing(raters)
    fault, repaired, relapse = (run(frame[frame["day"] < d], time="date") for d in (60, 90, 120))
    assert (repaired.passed, repaired.findings["measure"].tolist()) == (True, ["episode"])
    assert set(relapse.findings["subject"]) == {"R2"}
    assert "from about 31 January 2026 to 1 March 2026" in repaired.findings["explanation"][0]
    assert records(relapse, "episode") == [*range(270, 300)]
    assert records(relapse, "drift") == [*range(330, 360)]
    ids = [r.findings.set_index("measure")["finding_id"] for r in (fault, repaired, relapse)]
    assert (ids[0]["drift"], ids[1]["episode"]) == (ids[2]["drift"], ids[2]["episode"])


def test_a_recorded_repair_counts_before_the_data_show_it_and_hides_no_lasting_fault():
    frame = changed(study(each=90), "R2", 30, 2.5)
    context = Context(repairs={"R2": (START + pd.Timedelta(days=60),), "gone": (START,)})
    waiting = run_with(frame[frame["day"] < 62], context, time="date")
    assert (waiting.passed, waiting.findings["measure"].tolist()) == (True, ["episode"])
    assert waiting.unassessed["occasion"].tolist() == ["since the fault ended"]
    assert waiting.rows.left_out == {"too few rows have come since a fault ended": 2}
    unrepaired = run_with(frame, context, time="date")
    assert records(unrepaired, "effect") == [*range(240, 270)]
    assert "cannot tell which rows" in run_with(frame, context, time="day").warnings[0]


def test_units_and_episodes_show_in_findings_and_plots():
    frame = relapsing()
    frame.loc[0, "y"] = 400
    result = run_with(frame, Context(units={"y": "dB"}), time="date")
    assert result.findings["explanation"].str.contains(r"\d dB").all()
    assert len(result.plot_titles) == 3
    for title, words in zip(result.plot_titles, ("R2", "past episode", "R0"), strict=True):
        figure = result.plot(title)
        assert png(figure).startswith(b"\x89PNG")
        texts = [t.get_text() for t in figure.findobj(lambda a: hasattr(a, "get_text"))]
        assert all(any(part in text for text in texts) for part in (words, "(dB)"))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(10, 250),
    chosen=st.fixed_dictionaries(
        {
            "outcome_type": st.sampled_from(["measurement", "yes_no", "count"]),
            "within": st.sampled_from([None, "site"]),
            "cluster": st.sampled_from([None, "village"]),
            "participant": st.sampled_from([None, "id"]),
            "covariates": st.sampled_from([None, None, "C(age)"]),
            "min_participants": st.sampled_from([1, 5]),
            "allow_spread": st.booleans(),
        }
    ),
)
def test_any_small_design_gives_a_sound_result_or_a_reason(seed, rows, chosen):
    rng = np.random.default_rng(seed)
    sizes = {"rater": 8, "site": 4, "village": 30, "id": 200, "age": 4, "day": 40}
    frame = pd.DataFrame(
        {name: rng.integers(rng.integers(1, size + 1), size=rows) for name, size in sizes.items()}
    )
    risk = np.where((frame["rater"] == 1) & (frame["day"] < 15), 0.95, rng.choice([0.02, 0.3]))
    frame = frame.assign(
        y=1 * (rng.random(rows) < risk), date=START + pd.to_timedelta(frame["day"], "D")
    )
    repairs = {"0": (START + pd.Timedelta(days=9),)} if seed % 2 else {}
    result = run_with(frame, Context(repairs=repairs), time="date", **chosen)
    assert result.rows.assessed + sum(result.rows.left_out.values()) == rows
    assert set(result.records["finding_id"]) == set(result.findings["finding_id"])
    judged = result.scores.query("state != 'not assessed'")
    assert np.isfinite(judged[["deviation", "lower", "upper"]]).all(axis=None)
    assert (judged["detectable_shift"] > 0).all()


def test_an_evaluators_code_is_followed_by_its_label():
    findings = run_with(study(R3=2), Context(labels={"rater": {"R3": "North team"}})).findings
    assert findings["subject"].tolist() == ["R3"]
    assert findings["explanation"][0].startswith("Rater R3 (North team) reads")
