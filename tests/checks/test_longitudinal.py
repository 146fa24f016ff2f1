import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pydantic import ValidationError

from studyqc.checks import CheckError
from studyqc.checks.longitudinal import LongitudinalCheck
from studyqc.checks.plots.style import png

pytestmark = pytest.mark.filterwarnings("error")

REFERENCE = {
    "fev1": {
        "outcome": "logfev1",
        "time": "age",
        "fixed": "age + log(ht) + baseage + log(baseht)",
    },
    "cholesterol": {"outcome": "chol", "time": "month"},
    "tlc": {
        "outcome": "lead",
        "time": "week",
        "fixed": "week + succimer:week + succimer:week_star",
        "random": "0 + week + week_star",
    },
}


def run(frame, **settings):
    defaults = {"outcome": "y", "participant": "id", "time": "t"}
    return LongitudinalCheck(**defaults | settings).run(frame)


def flagged(result):
    return list(result.findings[["subject", "occasion", "measure"]].fillna("").itertuples(False))


def simulated(participants=80, visits=5, slope_sd=1.0, seed=0):
    rng = np.random.default_rng(seed)
    who, t = np.indices((participants, visits)).reshape(2, -1)
    level, slope = rng.normal(size=(2, participants))[:, who]
    y = 50 + 3 * level + (2 + slope_sd * slope) * t + rng.normal(size=len(t))
    return pd.DataFrame({"id": who, "t": t, "y": y.round(2)})


@pytest.fixture
def visits():
    """Participant 3 has a peak at time 2, 5 a high level and 7 a falling course."""
    frame = simulated()
    frame["y"] += 9 * frame.eval("id == 3 and t == 2") + 20 * (frame["id"] == 5)
    frame["y"] = (frame["y"] - 7 * frame["t"] * (frame["id"] == 7)).round(2)
    return frame


@pytest.fixture
def reference(shared_data):
    folder = shared_data / "longitudinal"
    expected = json.loads((folder / "expected.json").read_text())

    def result(name, **settings):
        return run(pd.read_csv(folder / f"{name}.csv"), **REFERENCE[name], **settings)

    return folder, expected, result


@pytest.mark.parametrize("name", ["fev1", "cholesterol"])
@pytest.mark.parametrize("rule", ["iqr", "mad", "sd"])
@pytest.mark.parametrize("residuals", ["ordinary", "standardized", "predicted"])
def test_counts_equal_the_published_ones(reference, name, rule, residuals):
    _, expected, result = reference
    effects = residuals.replace("predicted", "standardized")
    found = result(name, rule=rule, residuals=residuals, random_effects=effects).findings
    counts = expected[name]["counts"]
    assert (found["measure"] == "residual").sum() == counts[f"residual_{residuals}"][rule.upper()]
    assert (found["measure"] != "residual").sum() == counts[f"random_{effects}"][rule.upper()]


def test_zewotir_counts_on_fev1(reference):
    summary = reference[2]("fev1", rule="zewotir").summary
    assert (summary["residual_findings"], summary["random_effect_findings"]) == (80, 27)


@pytest.mark.parametrize("name", ["fev1", "cholesterol"])
def test_rows_and_effects_match_lme4(reference, name):
    folder, _, result = reference
    found = result(name)
    rows = pd.read_csv(folder / f"{name}.residuals.csv").sort_values(["id", "time"])
    people = pd.read_csv(folder / f"{name}.random_effects.csv").sort_values("id")
    effects = found.tables["effects"][["effect", "standardized"]].to_numpy()
    pairs = (
        (found.scores[["residual", "standardized", "predicted"]], rows.iloc[:, 2:]),
        (effects[: len(people)], people[["intercept", "intercept_standardized"]]),
        (effects[len(people) :], people[["slope", "slope_standardized"]]),
    )
    for ours, theirs in pairs:
        assert np.abs((np.asarray(ours) - theirs) / theirs.std()).to_numpy().max() < 0.001


@pytest.mark.parametrize("name", REFERENCE)
def test_the_model_matches_lme4(reference, name):
    _, expected, result = reference
    found, lme4 = result(name), expected[name]
    model = found.tables["model"].set_index("parameter")["value"]
    assert model["reml_criterion"] == found.summary["reml_criterion"]
    assert model["reml_criterion"] == pytest.approx(lme4["reml_criterion"], abs=0.001)
    assert_allclose(model["fixed"], list(lme4["fixed"].values()), rtol=1e-4)
    assert found.summary["singular"] == (name == "tlc") == ("singular" in "".join(found.warnings))


def test_a_composite_key_tells_the_sites_apart(shared_data):
    frame = pd.read_csv(shared_data / "longitudinal/cdystonia_sites.csv")
    result = run(frame, outcome="twstrs", participant=["site", "id"], time="week")
    assert result.summary["participants"] == len(frame.groupby(["site", "id"]))
    assert result.scores["subject"][0] == "1/1"


def test_each_planted_fault_is_found_and_explained(visits):
    result = run(visits)
    first = result.findings.drop_duplicates("measure").set_index("measure")
    assert first["subject"].to_dict() == {"residual": "3", "random:Intercept": "5", "random:t": "7"}
    assert first["direction"]["random:t"] == "low"
    peak = result.scores.query("subject == '3' and occasion == '2'").iloc[0]
    assert first["explanation"]["residual"] == (
        f"Participant 3 has y {peak.observed} at t 2, where their own course suggests "
        f"{peak.fitted:.1f}."
    )
    slope = np.polyfit(visits["t"], visits["y"], 1)[0]
    assert f"where {slope:.1f} is expected, judging from 5" in first["explanation"]["random:t"]
    assert result.units_assessed == 400 + 80


def test_row_order_does_not_matter_and_the_frame_is_untouched(visits):
    shuffled = visits.sample(frac=1, random_state=0).set_index(np.zeros(len(visits)))
    before = shuffled.copy()
    assert_frame_equal(run(shuffled).findings, run(visits).findings, check_exact=True)
    assert_frame_equal(shuffled, before)


@pytest.mark.parametrize("slope_sd", [0, 1])
def test_days_give_the_same_findings_as_years(slope_sd):
    frame = simulated(slope_sd=slope_sd, seed=4)
    years, days = (run(frame.assign(t=frame["t"] * unit)).findings for unit in (1, 365.25))
    assert len(years)
    same = ["subject", "measure", "direction"]
    assert_frame_equal(years[same], days[same])


def test_dates_count_from_each_participants_first_visit(visits):
    offsets = pd.to_timedelta(visits["id"] * 11 + visits["t"] * 365, "D")
    result = run(visits.assign(t=pd.Timestamp("2020-01-01") + offsets))
    assert_allclose(result.scores["residual"], run(visits).scores["residual"], atol=1e-6)
    assert flagged(result)[0] == ("3", "2022-02-02", "residual")
    assert "per year" in "".join(result.findings["explanation"])


def test_a_wide_file_equals_its_long_form(visits):
    visits = visits.drop([8, 24]).assign(arm=lambda f: np.where(f["id"] % 2, "a", "b"))
    wide = visits.pivot(index=["id", "arm"], columns="t", values="y").add_prefix("y").reset_index()
    result = run(wide, wide={f"y{t}": t for t in range(5)}, fixed="t * arm")
    assert_frame_equal(result.findings, run(visits, fixed="t * arm").findings)

    dates = {f"d{t}": pd.Timestamp("2020-01-01") + pd.Timedelta(days=100 * t) for t in range(5)}
    wide = wide.assign(**dates, y5=np.nan, d5=np.nan)
    columns = {f"y{t}": f"d{t}" for t in range(6)}
    dated = run(wide, wide=columns, fixed="t * arm")
    assert_allclose(dated.scores["residual"], result.scores["residual"], atol=1e-6)
    with pytest.raises(CheckError, match="mix dates and numbers"):
        run(wide.assign(d0=0), wide=columns)


def test_limits_by_distance_and_by_share(visits):
    scores = run(visits).scores
    far = scores["residual"].abs()
    for settings, expected in (
        ({"rule": "absolute", "limit": 2}, far > 2),
        ({"rule": "percent", "limit": 3}, far > 0.03 * scores["fitted"]),
        ({"rule": "top_share", "share": 0.02}, far.rank(ascending=False) <= 8),
    ):
        result = run(visits, **settings)
        assert result.scores["flagged"].tolist() == expected.tolist()
        assert ("7", "", "random:t") in flagged(result)


@pytest.mark.parametrize(("random", "count"), [("1", 1), ("0 + t", 1), ("t + I(t**2)", 3)])
def test_one_to_three_random_effects(visits, random, count):
    assert run(visits, random=random).tables["effects"]["term"].nunique() == count


def test_four_random_effects_are_refused(visits):
    with pytest.raises(CheckError, match="4 random effects"):
        run(visits, random="poly(t, 3)")


def test_a_slope_without_variance_is_unassessed_and_flags_nobody():
    frame = simulated(slope_sd=0)
    own_slope = frame.groupby("id").apply(lambda f: np.polyfit(f["t"], f["y"], 1)[0])
    frame["y"] -= 0.9 * own_slope[frame["id"]].to_numpy() * (frame["t"] - 2)
    result = run(frame, multiplier=0.1)
    assert result.summary["singular"]
    assert result.unassessed["measure"].tolist() == ["random:t"]
    assert set(result.findings["measure"]) == {"residual", "random:Intercept"}


def test_two_visits_each_give_levels_only_unless_slopes_were_asked_for():
    frame = simulated(visits=2)
    assert run(frame).unassessed["measure"].tolist() == ["random:t"]
    assert "name fewer terms in `random`" in run(frame, random="t").reason


def test_new_recruits_do_not_narrow_the_limits():
    frame = simulated(participants=600).query("id < 100 or t == 0")
    result = run(frame)
    assert len(result.findings) < 0.02 * result.units_assessed
    assert "500 of 600 participants have one visit" in result.warnings[0]


def test_what_cannot_be_judged_is_listed(visits):
    visits["dose"] = np.random.default_rng(0).uniform(1, 2, len(visits))
    visits["device"] = np.where(visits.index == 399, "spare", "usual")
    visits.loc[1, "dose"], visits.loc[2, "y"], visits.loc[5:9, "t"] = 0, np.nan, np.nan
    result = run(visits, fixed="t + log(dose) + device")
    assert result.summary["rows_dropped"] == 7
    listed = result.unassessed[["subject", "occasion"]].fillna("").to_numpy().tolist()
    assert listed == [["0", "1"], ["1", ""], ["79", "4"]]


def test_a_wild_value_comes_first_with_a_warning(visits):
    visits.loc[51, "y"] = 9999
    result = run(visits)
    assert flagged(result)[0] == ("10", "1", "residual")
    assert "bent by 1 visit" in "".join(result.warnings)
    assert result.unassessed[["subject", "occasion", "measure"]].isna().all(axis=1).any()


def test_calendar_years_get_advice_that_works(visits):
    visits["t"] += 2020
    assert "center(t)" in run(visits).warnings[0]
    assert not run(visits, random="center(t)").warnings


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        (lambda f: f.assign(y=7), {}, "constant"),
        (lambda f: f.assign(y=f["id"] ** 2), {}, "does not vary within"),
        (lambda f: f.assign(y=np.nan), {}, "No row has a usable value"),
        (lambda f: f.assign(y=f["y"].mask(f.index == 0, -1e308)), {}, "too large"),
        (lambda f: f.query("id < 3"), {}, "needs 5 participants"),
        (lambda f: f.query("t == 0"), {}, "second complete visit"),
        (lambda f: f.assign(u=2 * f["t"]), {"fixed": "t + u"}, "collinear"),
        (lambda f: f.assign(u=f["id"] % 2), {"random": "u"}, "cannot be told apart"),
        (lambda f: f.assign(u=f["id"].astype(str)), {"fixed": "u"}, "every participant apart"),
    ],
)
def test_degenerate_data_are_not_assessed(visits, change, settings, reason):
    assert reason in run(change(visits), **settings).reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "absolute"}, "needs `limit`"),
        ({"limit": 2}, "has no `limit`"),
        ({"share": 0.1}, "has no `share`"),
        ({"rule": "zewotir", "multiplier": 2}, "has no `multiplier`"),
        ({"rule": "zewotir", "residuals": "ordinary"}, "standardized"),
        ({"rule": "percent", "limit": 5, "residuals": "predicted"}, "ordinary residuals"),
        ({"time": "y"}, "different columns"),
        ({"fixed": "t + y"}, "cannot hold 'y'"),
        ({"random": "id"}, "cannot hold 'id'"),
        ({"wide": {"a": 0, "b": "d"}}, "every visit a number"),
    ],
)
def test_contradictory_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        run(None, **settings)


def test_plots_show_the_flagged_participants(visits):
    result = run(visits.assign(id="$" + visits["id"].astype(str) + "^{$"))
    panel = result.plot().axes[0]
    assert panel.get_title().startswith(r"\$3^{\$")
    drawn = {line.get_label(): line.get_ydata() for line in panel.lines}
    own = result.scores.query("subject == '$3^{$'")
    assert_allclose(drawn["Own fit"], own["fitted"])
    assert_allclose(drawn["Population fit"], own["population"])
    for figure in (panel.figure, result.plot("Limits"), run(visits, multiplier=50).plot()):
        assert png(figure).startswith(b"\x89PNG")


def test_dates_left_as_text_by_read_csv(visits):
    dated = visits.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(visits["t"] * 100, "D"))
    as_text = dated.assign(t=dated["t"].dt.strftime("%Y-%m-%d"))
    assert run(as_text).scores.equals(run(dated).scores)
    assert as_text["t"].dtype == "str"
