"""The consistency scores against plain calculations, `combined`, and widespread carelessness."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from benchmarks.questionnaire_careless import (
    BFI,
    PARTS,
    auc,
    run_instrument,
    spoiled_bfi,
    widespread,
)
from benchmarks.questionnaire_instruments import INSTRUMENTS, STYLES, Instrument
from studyqc.checks import QuestionnaireCheck
from studyqc.checks.plots.style import png

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def bfi(shared_data):
    return pd.read_csv(shared_data / "questionnaire" / "bfi.csv")


def run(frame, **settings):
    return QuestionnaireCheck(**BFI | settings).run(frame)


def correlation(first, second):
    pairs = pd.DataFrame({"x": list(first), "y": list(second)}).dropna()
    if len(pairs) < 3 or (pairs.round(9).nunique() < 2).any():
        return np.nan
    return np.corrcoef(pairs["x"], pairs["y"])[0, 1]


def test_the_consistency_scores_equal_plain_calculations(bfi):
    scores = run(bfi, scores=PARTS).scores.set_index("subject")
    answers = bfi.set_index(bfi["id"].astype(str)).iloc[:, 1:26].dropna(thresh=20)
    keyed = answers.assign(**{item: 7 - answers[item] for item in BFI["reverse"]})
    between = answers.corr().where(np.triu(np.ones((25, 25), dtype=bool), 1)).stack()
    alike, opposite = between[between > 0.3].nlargest(25), between[between < -0.3].nsmallest(25)
    skipping = answers.index[answers.isna().any(axis=1)][:30]
    lined = answers.index[answers.nunique(axis=1) == 1]
    assert len(lined) > 0
    for who in [*answers.index[:30], *skipping, *lined]:
        own, turned = answers.loc[who], keyed.loc[who]
        odd = [turned[[f"{trait}{n}" for n in (1, 3, 5)]].mean() for trait in "ACENO"]
        even = [turned[[f"{trait}{n}" for n in (2, 4)]].mean() for trait in "ACENO"]
        halves = correlation(odd, even)
        expected = [
            -correlation(*(own[alike.index.get_level_values(side)] for side in (0, 1))),
            correlation(*(own[opposite.index.get_level_values(side)] for side in (0, 1))),
            1 if halves < -1 / 3 else -2 * halves / (1 + halves),
            -correlation(own, answers.drop(who).mean()),
        ]
        np.testing.assert_allclose(scores.loc[who, PARTS].astype(float), expected, atol=1e-9)


def test_g_plus_is_summed_over_the_scales(bfi):
    complete = bfi.dropna(subset=bfi.columns[1:26])
    each = []
    for trait in "ACENO":
        reverse = [item for item in BFI["reverse"] if item[0] == trait]
        alone = run(complete, scales={}, items=f"{trait}?", reverse=reverse, scores="g_plus")
        each.append(alone.scores["g_plus"])
    result = run(complete, scores="g_plus")
    np.testing.assert_allclose(result.scores["g_plus"], sum(each))
    assert "reverse" not in " ".join(result.warnings)
    assert "against the others: A1." in run(bfi, reverse=BFI["reverse"][1:]).warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scales": {}}, "under `items`, or under `scales`"),
        ({"scales": {"a": "A?", "c": "C?"}, "scores": "even_odd"}, "three or more"),
        ({"scales": {"a": []}}, "at least 1"),
    ],
)
def test_scales_that_cannot_work(settings, message):
    with pytest.raises(ValidationError, match=message):
        QuestionnaireCheck(**BFI | settings)


def test_combined_tells_careless_from_untouched_respondents(bfi):
    frame, labels = spoiled_bfi(bfi, 100, 0.1)
    result = run(frame, scores="combined")
    scores = result.scores.dropna(subset="combined")
    labels, flagged = labels[scores.index], scores["status"] == "flagged"
    assert auc(scores["combined"].to_numpy(), labels != "") > 0.9
    assert flagged[labels == ""].mean() < 0.03
    assert flagged[np.isin(labels, ["straight", "patterned"])].all()
    assert result.findings["subject"].is_unique
    said = result.findings.set_index("subject")["explanation"]
    assert said[scores["subject"][labels == "straight"]].str.contains("25 of 25 items").all()
    assert said[scores["subject"][labels == "patterned"]].str.contains("one sequence").all()
    assert not said.str.contains(r"G\+|Mahalanobis").any()


def test_combined_counts_speed_and_needs_no_duration_from_anyone(bfi):
    frame, labels = spoiled_bfi(bfi, 101, 0.04, ("halfway",))
    careless = labels != ""
    frame["minutes"] = np.random.default_rng(0).lognormal(2 - careless, 0.3)
    frame.loc[:49, "minutes"] = np.nan
    plain, timed = (run(frame, scores="combined", duration=name) for name in (None, "minutes"))
    assert timed.units_assessed == plain.units_assessed
    areas = [auc(result.scores["combined"].to_numpy(), careless) for result in (plain, timed)]
    assert areas[1] > areas[0] + 0.03
    assert timed.findings["explanation"].str.contains("times as fast").mean() > 0.5


@pytest.mark.parametrize("scores", [("g_plus", "mahalanobis"), "combined"])
@pytest.mark.parametrize("styles", [STYLES, *zip(STYLES)])
def test_widespread_carelessness_fails(bfi, styles, scores):
    frame, labels = spoiled_bfi(bfi.head(800), 102, 0.4, styles)
    result = run(frame, scores=scores)
    first = result.findings.iloc[0]
    assert not result.passed
    assert (first["measure"], first["value"]) == ("careless_share", pytest.approx(0.42, abs=0.05))
    rows = result.records.query("finding_id == @first.finding_id")["position"]
    assert (labels[rows] != "").mean() > 0.8
    assert result.assurance is None  # It would say that this could be missed.


def test_the_share_fails_the_check_until_it_is_reviewed_or_tolerated(bfi):
    frame, _ = spoiled_bfi(bfi.head(500), 103, 0.4, ("random",))
    check = QuestionnaireCheck(**BFI)
    result = check.run(frame)
    assert not check.tolerates(result.findings, result.units_assessed)
    assert check.tolerates(result.findings[1:], result.units_assessed)
    assert run(frame, tolerated_share=0.6).passed
    assert png(result.plot("Careless answering"))


@pytest.mark.parametrize("share", [0.8, 1])
def test_a_sample_of_nearly_only_random_answers_fails(bfi, share):
    frame, _ = spoiled_bfi(bfi.head(400), 104, share, ("random",))
    assert widespread(run(frame))
    assert widespread(run(frame, scores="combined"))


def test_one_careless_wave_is_named(bfi):
    spoiled, _ = spoiled_bfi(bfi.head(400), 105, 0.4)
    result = run(pd.concat([bfi.assign(visit=1), spoiled.assign(visit=2)]), wave="visit")
    assert result.findings.query("measure == 'careless_share'")["occasion"].tolist() == ["2"]


def test_the_untouched_bfi_passes(bfi):
    assert run(bfi).passed
    assert run(bfi, scores=PARTS).passed
    result = run(bfi, scores="combined")
    assert result.passed
    assert len(result.findings) < 0.03 * len(bfi)


@pytest.mark.parametrize("name", ["bal", "tra", "cop", "cavalini", "acl_communality"])
def test_the_thesiss_data_show_no_widespread_carelessness(shared_data, name):
    frame = pd.read_csv(shared_data / "questionnaire" / f"{name}.csv", index_col="id")
    check = QuestionnaireCheck(items=list(frame), range=(0, frame.max().max()), scores="combined")
    result = check.run(frame)
    assert result.passed
    assert result.summary["careless_share"] < 0.06


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_other_instruments(name):
    clean, _ = run_instrument(INSTRUMENTS[name], 200, 1000, 0, STYLES, scores="combined")
    assert clean.passed
    assert clean.units_assessed > 950
    assert widespread(run_instrument(INSTRUMENTS[name], 200, 2000, 0.4, ("random",))[0])


def test_having_no_symptom_is_not_careless():
    symptoms = Instrument(2, 8, (0.95, 0.03, 0.01, 0.01), 0.85, 0.3)
    result, _ = run_instrument(symptoms, 0, 1000, 0, STYLES, scores="combined")
    assert result.summary["straight_liners"] > 600
    assert (result.passed, result.units_assessed) == (True, 1000)
    assert len(result.findings) < 20
    assert not result.findings["explanation"].str.contains("16 of 16").any()


@pytest.mark.parametrize(("items", "n"), [(2, 200), (3, 200), (5, 20), (60, 25)])
def test_little_data_is_never_called_careless(items, n):
    instrument = Instrument(1, items, (0.1, 0.2, 0.4, 0.3))
    result, _ = run_instrument(instrument, 0, n, 0, STYLES, scores="combined")
    assert len(result.findings) <= 0.05 * n
    assert "could be missed" in result.assurance if result.assessed else "needs" in result.reason
