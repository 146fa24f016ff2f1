import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pydantic import ValidationError

from benchmarks.longitudinal_assurance import real_trials
from benchmarks.longitudinal_calibrated import score
from benchmarks.longitudinal_cohorts import adults, infants, with_copies, with_errors
from studyqc.checks import LongitudinalCheck
from studyqc.checks.context import Context, LostCells
from studyqc.checks.plots.style import png
from studyqc.detectors.fences import robust_sd
from studyqc.detectors.longitudinal.prediction import Cohort, predict
from studyqc.detectors.longitudinal.tails import fit_tails

pytestmark = pytest.mark.filterwarnings("error")

KG = Context(units={"weight": "kg"})
SETTINGS = {"outcome": "weight", "participant": "id", "time": "time", "rule": "calibrated"}


def run(frame, context=KG, **settings):
    return LongitudinalCheck(**SETTINGS | settings).run_in(context, frame)


def cohort(participants=200, visits=6):
    frame = adults(np.random.default_rng(0), participants, visits)
    return frame.assign(time=frame["time"].round().abs())[["id", "time", "weight", "height"]]


@pytest.fixture
def visits():
    """Row 20 is participant 3 at time 2."""
    frame = cohort()
    frame.loc[18:23, "weight"] = [71.0, 72.4, 71.6, 72.9, 72.2, 73.5]
    return frame


def test_predictions_equal_those_of_dense_algebra_without_the_visit():
    frame = cohort(12, 4)
    who, time, y = (frame[name].to_numpy() for name in ("id", "time", "weight"))
    x = np.column_stack([np.ones(len(y)), time])
    data = Cohort(who, time, y, np.zeros(len(y)), x.T, x.T, np.full(2, np.nan))
    trusted = np.arange(len(y)) != 5
    fit = data.fit(trusted)
    found = predict(data, fit, trusted, trusted)
    v = (x @ fit.covariance @ x.T) * (who == who[:, None]) + fit.sigma**2 * np.eye(len(y))
    for row in (0, 5, 6, 47):
        rest = trusted & (np.arange(len(y)) != row)
        system = np.block([[v[rest][:, rest], x[rest]], [x[rest].T, np.zeros((2, 2))]])
        target = np.append(v[row, rest], x[row])
        weights = np.linalg.solve(system, target)
        assert_allclose(found.expected[row], weights[:-2] @ y[rest])
        assert_allclose(found.sd[row] ** 2, v[row, row] - weights @ target)


def test_tails_are_estimated_and_gross_errors_do_not_fatten_them():
    rng = np.random.default_rng(0)
    heavy, spoiled = rng.standard_t(5, 20_000), np.append(rng.normal(size=20_000), np.full(400, 7))
    assert 4 < fit_tails(heavy / robust_sd(heavy), 20_000).df < 6.5
    assert fit_tails(spoiled / robust_sd(spoiled), 20_000).df > 40


def test_errors_that_straddle_four_sds_do_not_fatten_the_tails():
    rng = np.random.default_rng(0)
    spoiled = rng.normal(size=5000) + 4.5 * (np.arange(5000) < 100)
    assert fit_tails(spoiled / robust_sd(spoiled), 5000).limit(spoiled, 0.025) < 4.2


@pytest.mark.parametrize("simulate", [adults, infants])
@pytest.mark.parametrize("tails", ["normal", "t5"])
def test_clean_cohorts_are_quiet_and_gross_errors_are_found(simulate, tails):
    rng = np.random.default_rng(0)
    clean = simulate(rng, tails=tails)
    assert score(clean)["findings"] <= 10
    found = score(with_errors(rng, clean))
    assert found["found"] >= 0.9 * found["planted"]
    assert found["real"] >= 0.9 * found["findings"]


def test_a_wild_value_neither_drags_in_other_visits_nor_hides_a_small_error(visits):
    assert run(visits).passed
    visits.loc[20, "weight"], visits.loc[400, "weight"] = 1e9, 0
    visits.loc[[22, 100], "weight"] += 9
    result = run(visits)
    assert sorted(result.records["position"]) == [20, 22, 100, 400]
    assert result.scores["expected"][20] == pytest.approx(72.2, abs=1)


@pytest.mark.parametrize(
    ("typed", "slip"),
    [
        (157.9, "It may be in pounds instead of kilograms, which would make it 71.6 kg."),
        (71600, "It may be in grams instead of kilograms, which would make it 71.6 kg."),
        (716, "The decimal point may have moved: 71.6 kg would fit."),
        (17.6, "Two digits may be swapped: 71.6 kg would fit."),
    ],
)
def test_the_range_and_the_slip_are_named(visits, typed, slip):
    visits.loc[20, "weight"] = typed
    result = run(visits)
    low, high = result.scores.loc[20, ["expected_low", "expected_high"]]
    assert result.findings[["measure", "explanation"]].to_numpy().tolist() == [
        [
            "entry_error",
            f"Participant 3 has weight {typed:,} kg at time 2. Their other visits suggest "
            f"{low:.1f} to {high:.1f} kg. {slip}",
        ]
    ]


def test_a_unit_slip_needs_a_unit_that_allows_it(visits):
    visits.loc[20, "weight"] = 157.9
    visits = visits.rename(columns={"weight": "y"})
    guessed = run(visits, Context(), outcome="y").findings.iloc[0]
    assert "If y is a weight, it may be in pounds" in guessed["explanation"]
    assert guessed["measure"] == "residual"
    other = run(visits, Context(units={"y": "mmHg"}), outcome="y")
    assert other.findings["explanation"][0].endswith(" mmHg.")


def test_swapped_columns_are_named_unless_the_other_is_withheld(visits):
    visits.loc[20, ["weight", "height"]] = visits["height"][20], 71.6
    assert "swapped with height, which holds 71.6." in run(visits).findings["explanation"][0]
    hidden = run(visits, Context(withheld=frozenset({"height"})))
    assert "height" not in hidden.findings["explanation"][0]


def test_two_visits_that_disagree_are_one_finding():
    frame = cohort(visits=2)
    frame.loc[[6, 7, 10, 11], "weight"] = [68, 83, 75, 140]
    result = run(frame)
    found = result.findings.set_index("subject")
    assert "cannot say which is wrong" in found["explanation"]["3"]
    assert "cannot say" not in found["explanation"]["5"]
    assert result.records["position"].tolist() == [11, 6, 7]


def test_an_odd_course_is_one_finding_on_the_participant(visits):
    visits.loc[18:23, "weight"] *= 2.20462
    visits.loc[30:35, "weight"] += 6 * np.arange(6)
    found = run(visits.round(1)).findings.set_index("subject")
    assert found["measure"].to_dict() == {"3": "random:Intercept", "5": "random:time"}
    assert "pounds" in found["explanation"]["3"]


@pytest.mark.parametrize("time", ["time", "when"])
def test_a_new_visit_that_is_always_wrong_does_not_bend_the_curve(time):
    frame = cohort(500).query("time < 5 or id < 15")
    frame["when"] = frame["time"] + np.random.default_rng(0).uniform(0, 0.2, len(frame))
    frame.loc[frame["time"] == 5, "weight"] *= 2.20462
    assert run(frame.round(2), time=time).scores["flagged"].tolist() == list(frame["time"] == 5)


def test_values_carried_forward_are_found_at_a_fine_precision_only():
    frame = with_copies(np.random.default_rng(0), cohort(), 5)
    result = run(frame)
    assert result.findings["measure"].tolist() == ["carried_forward"] * 4
    assert result.scores["flagged"].tolist() == list(frame["planted"] != "")
    assert len(result.records) == 4 * 6
    assert run(frame.assign(weight=frame["weight"].round())).findings.empty


def test_a_whole_visit_that_was_copied_is_one_finding(visits):
    visits["weight"] = visits["weight"].mask(visits["time"] == 3).ffill()
    result = run(visits)
    found = result.findings.set_index("measure").loc["many_repeats"]
    assert found["subject"] == "all participants"
    assert "of them are at time 3." in found["explanation"]
    assert set(visits.query("time == 3").index) <= set(result.records["position"])
    assert png(result.plot())


def test_one_repeat_is_enough_in_unrounded_values(visits):
    visits["weight"] += np.random.default_rng(0).normal(0, 0.1, len(visits))
    visits.loc[21, "weight"] = visits.loc[20, "weight"]
    assert run(visits).records["position"].tolist() == [20, 21]


@pytest.mark.parametrize(
    "recorded",
    [
        lambda f: (f["weight"] / 5).round() * 5,
        lambda f: f["weight"].clip(68),
        lambda f: (f["weight"] - 80).clip(0).round(1),
        lambda f: 1.0 * (f["weight"] > 80),
        lambda f: f["weight"].where(f["id"] > 30, f["weight"].round()),
        lambda f: np.log(f["weight"].round()).round(5),
        lambda f: f["height"].round(),
    ],
    ids=["coarse", "floor", "zeros", "binary", "one site rounds", "logged", "steady"],
)
def test_harmless_repeats_are_no_findings(recorded):
    frame = cohort(500)
    result = run(frame.assign(weight=recorded(frame)))
    assert result.assessed
    assert result.findings["explanation"].tolist() == []


def test_row_order_and_the_origin_of_time_do_not_matter():
    frame = with_errors(np.random.default_rng(0), adults(np.random.default_rng(0), 300))
    found = run(frame).findings
    assert_frame_equal(run(frame.sample(frac=1, random_state=0)).findings, found, check_exact=True)
    later = run(frame.assign(time=frame["time"] + 2020)).findings
    assert_allclose(later["statistic"], found["statistic"], rtol=1e-3)


def test_one_finding_fails_the_check_and_no_share_of_entry_errors_is_tolerated(visits):
    visits.loc[20, "weight"] += 6
    assert not run(visits).passed
    assert run(visits, tolerated_share=0.01).passed
    visits.loc[20, "weight"] = 100  # gross, though no common slip explains it
    assert not run(visits, tolerated_share=0.01).passed
    visits.loc[20, "weight"] = 716
    assert not run(visits, tolerated_share=0.01).passed
    assert run(visits, tolerated_share=1).passed


def test_fahrenheit_is_named(visits):
    visits["fever"] = (36.6 + np.random.default_rng(0).normal(0, 0.15, len(visits))).round(1)
    visits.loc[20, "fever"] = 98.6
    found = run(visits, Context(units={"fever": "°C"}), outcome="fever").findings
    assert found["explanation"][0].endswith("instead of Celsius, which would make it 37.0 °C.")


def test_each_test_of_a_long_table_is_checked_alone_and_shares_alpha(visits):
    long = visits.melt(["id", "time"], var_name="test")
    long.loc[20, "value"] = 716
    both = run(long, outcome="value", by="test")
    one = run(long, outcome="value", where={"test": "weight"}, alpha=0.025)
    assert both.findings["occasion"].tolist() == ["weight / 2"]
    assert both.records["position"].tolist() == one.records["position"].tolist() == [20]
    assert both.summary["weight: limit"] == one.summary["limit"]
    assert both.summary["weight: limit"] > run(visits).summary["limit"]


@pytest.mark.parametrize("rule", ["iqr", "calibrated"])
def test_a_wide_table_leads_to_the_cell_and_accounts_for_its_rows(visits, rule):
    visits.loc[20, "weight"] = 716
    wide = visits.pivot(index="id", columns="time", values="weight").reset_index()
    wide.columns = ["id", *(f"w{t}" for t in range(6))]
    wide = wide.assign(**{f"t{t}": float(t) for t in range(6)}, _file="w.csv", _row=wide.index + 2)
    columns = {f"w{t}": f"t{t}" for t in range(6)}
    wide.loc[10:19, ["w5", "t5"]] = np.nan
    wide.loc[20, list(columns)] = wide.loc[30:32, "t4"] = wide.loc[40, "w1"] = np.nan
    blanked = Context(lost=(LostCells("w1", "w1 was out of range", wide.index == 40),))
    result = run(wide, blanked, wide=columns, rule=rule)
    assert result.findings["explanation"][0].endswith("See w.csv, row 5.")
    assert result.records.loc[0, ["column", "value"]].tolist() == ["w2", "716"]
    assert set(result.records["finding_id"]) == set(result.findings["finding_id"])
    assert result.rows.left_out == {
        "one of their visits has no time": 3,
        "the checked columns are empty": 1,
        "w1 was out of range": 1,
    }
    assert run(wide.assign(t4=np.nan), wide=columns, rule=rule).rows.loss


@pytest.mark.parametrize("rule", ["iqr", "calibrated"])
def test_a_covariate_that_is_no_longer_filled_in_is_no_all_clear(visits, rule):
    visits.loc[visits["time"] > 3, "height"] = np.nan
    visits.loc[0, "height"] = 0
    result = run(visits, fixed="time + log(height)", rule=rule)
    assert not result.passed
    assert list(result.rows.left_out.values()) == [400, 1]
    assert "height is empty" in result.rows.loss


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "iqr", "alpha": 0.01}, "has no `alpha`"),
        ({"multiplier": 3}, "has no `multiplier`"),
        ({"residuals": "predicted"}, "remove `residuals`"),
    ],
)
def test_settings_of_other_rules_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        run(None, **settings)


def test_plots_carry_the_unit_the_range_and_further_pages(visits):
    visits.loc[20:500:60, "weight"] *= 10
    result = run(visits)
    assert result.plot_titles == ("Flagged trajectories", "Flagged trajectories, page 2", "Limits")
    figure = result.plot()
    assert figure.get_supylabel() == "weight (kg)"
    assert "Expected range" in figure.axes[0].get_legend_handles_labels()[1]
    for drawn in (figure, result.plot("Limits")):
        assert png(drawn).startswith(b"\x89PNG")


def test_findings_on_the_published_data(shared_data):
    def subjects(name, **settings):
        frame = pd.read_csv(shared_data / f"longitudinal/{name}.csv")
        return run(frame, **settings).findings["subject"].tolist()

    fixed = "age + log(ht) + baseage + log(baseht)"
    assert subjects("fev1", outcome="logfev1", time="age", fixed=fixed) == ["30"]
    assert subjects("cholesterol", outcome="chol", time="month") == []
    assert subjects("tlc", outcome="lead", time="week")[:2] == ["40", "98"]


def test_errors_of_the_stated_size_are_found_four_times_in_five(shared_data):
    found = real_trials("Infants' lengths", 25, share=0.002, folder=shared_data / "longitudinal")
    assert 0.7 <= found[:, 1].mean() <= 0.9


def test_tiny_values_are_not_taken_for_zeros_on_a_coarse_instrument(visits):
    size = run(visits).summary["detectable_error"]
    tiny = run(visits.assign(weight=visits["weight"] * 1e-9)).summary["detectable_error"]
    assert tiny == pytest.approx(size * 1e-9, rel=0.2)


def test_the_assurance_quotes_that_size(visits):
    result = run(visits)
    size = result.summary["detectable_error"]
    assert result.assurance == f"An error smaller than about {size:.1f} kg could be missed."


@pytest.mark.parametrize("seed", range(20))
def test_small_ragged_studies_get_a_verdict_and_account_for_their_rows(seed):
    rng = np.random.default_rng(seed)
    frame = rng.choice([adults, infants])(rng, rng.integers(5, 30))
    frame = with_errors(rng, frame, rng.choice([0, 0.2])).sample(
        frac=rng.uniform(0.25, 1), random_state=seed
    )
    frame["weight"] = frame["weight"].round(rng.integers(-1, 3)).mask(rng.random(len(frame)) < 0.1)
    frame["time"] = frame["time"].round(rng.integers(0, 3))
    result = run(frame, random=rng.choice([None, "1", "time", "0 + time"]))
    assert result.rows.assessed + sum(result.rows.left_out.values()) == len(frame)
    assert set(result.records["finding_id"]) == set(result.findings["finding_id"])
    assert not result.findings["explanation"].str.contains(r"\b(?:nan|inf)\b").any()
