"""Questionnaires as they really come, simulated."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from benchmarks.questionnaire_data import CLUSTER_ANSWERS, as_frame, planted
from studyqc.checks.errors import CheckError
from studyqc.checks.plots.style import png
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.checks.questionnaire.settings import ScoreName
from studyqc.detectors.questionnaire.simulate import GradedResponseModel, with_skips

ITEMS = [f"q{number}" for number in range(1, 13)]
LABELS = ["Never", "Rarely", "Sometimes", "Often", "Always"]
NEED_MORE = ("speed", "antonyms", "even_odd")
EVERY_SCORE = [score for score in get_args(ScoreName) if score not in NEED_MORE]
EVERYTHING = {"influence": True, "item_selection": True, "forward_search": True}

pytestmark = pytest.mark.filterwarnings("error")


def simulated(n=300, seed=0, **model):
    answers, _ = GradedResponseModel(**model).contaminated(
        np.random.default_rng(seed), n, "random", 0.04
    )
    return as_frame(answers).astype(float)


def run(frame, **settings):
    defaults = {"respondent": "id", "items": "q*", "range": (0, 4)}
    return QuestionnaireCheck(**defaults | settings).run(frame)


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture
def frame():
    return simulated()


@pytest.fixture(scope="module")
def findings():
    found = run(simulated()).findings
    assert len(found) > 10
    return found


def test_random_responders_are_flagged_and_the_frame_is_untouched():
    frame = simulated(5000)
    result = run(frame)
    flagged = result.scores["status"] == "flagged"
    assert flagged[4800:].mean() > 0.6
    assert flagged[:4800].mean() < 0.04
    assert (result.findings["value"] > result.findings["threshold"]).all()
    assert result.warnings == ()
    pd.testing.assert_frame_equal(frame, simulated(5000))


def test_the_range_may_start_anywhere(frame, findings):
    frame[ITEMS] -= 2
    pd.testing.assert_frame_equal(run(frame, range=(-2, 2)).findings, findings)


def test_reversed_items_are_turned_round_or_named(frame, findings):
    reversed_items = ["q1", "q2", "q10", "q11", "q12"]
    assert warned(run(frame, reverse="q3"), "under `reverse` and then run against the others: q3.")
    frame[reversed_items] = 4 - frame[reversed_items]
    pd.testing.assert_frame_equal(run(frame, reverse=["q1*", "q2"]).findings, findings)
    assert warned(run(frame), "against the others: q1, q2, q10, q11, q12.")


def test_unrelated_items_do_not_look_reversed():
    random = np.random.default_rng(1)
    for n in (25, 50, 100, 400) * 5:
        noise = as_frame(GradedResponseModel(20).respond(random, n, "random"))
        assert not warned(run(noise), "reverse")


@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_labels_ignore_case_and_spacing(frame, findings, dtype):
    frame[ITEMS] = frame[ITEMS].map(lambda code: f" {LABELS[int(code)].upper()}").astype(dtype)
    pd.testing.assert_frame_equal(run(frame, range=None, labels=LABELS).findings, findings)


def test_codes_may_stand_for_labels_once_they_are_known(frame, findings):
    frame[ITEMS] += 1
    frame["q1"] = frame["q1"].map(lambda code: LABELS[int(code) - 1])
    coded = {label: code for code, label in enumerate(LABELS, 1)}
    pd.testing.assert_frame_equal(run(frame, range=None, labels=coded).findings, findings)
    pd.testing.assert_frame_equal(run(frame, range=(1, 5), labels=LABELS).findings, findings)
    with pytest.raises(CheckError, match="Complete `labels` and `range`"):
        run(frame, range=None, labels=LABELS)


def test_numbered_labels_give_their_own_range(frame, findings):
    labels = ["1 (Never)", "2", "3", "4", "5 (Always)"]
    frame[ITEMS] = frame[ITEMS].map(lambda code: labels[int(code)])
    frame["q1"] = frame["q1"].replace({labels[0]: "1", labels[4]: "5"})
    pd.testing.assert_frame_equal(run(frame, range=None, labels=labels).findings, findings)


def entry_errors(result):
    return result.findings.query("measure == 'entry_error'")


def test_an_invalid_answer_is_skipped_and_leads_to_its_row(frame):
    frame = frame.assign(_file="week.csv", _row=frame["id"] + 2)
    frame.loc[[3, 4, 5], "q2"] = frame.loc[3, "q7"] = np.nan
    skipped = run(frame)
    frame.loc[[3, 4, 5], "q2"], frame.loc[3, "q7"] = [99, 2.5, -1], 44
    result = run(frame)
    pd.testing.assert_frame_equal(result.findings[3:].reset_index(drop=True), skipped.findings)
    assert entry_errors(result)["subject"].tolist() == ["3", "4", "5"]
    assert result.findings["explanation"][0] == (
        "Respondent 3 has 99 in q2, 44 in q7. Answers must be whole numbers from 0 to 4. "
        "See week.csv, row 5."
    )
    assert result.records[["column", "value", "row"]][:2].to_numpy().tolist() == [
        ["q2", "99", 5],
        ["q7", "44", 5],
    ]
    assert result.scores.query("invalid > 0")["subject"].tolist() == ["3", "4", "5"]


@pytest.mark.parametrize(
    ("values", "subject"), [(9, "answer 9"), (np.arange(120) + 10, "impossible answers")]
)
def test_many_invalid_answers_are_one_finding(frame, values, subject):
    codes = frame[ITEMS].to_numpy(copy=True)
    codes[np.arange(120), np.arange(120) % 12] = values
    frame[ITEMS] = codes
    result = run(frame)
    assert entry_errors(result)["subject"].tolist() == [subject]
    own = result.records["finding_id"] == result.findings["finding_id"][0]
    assert sorted(result.records["position"][own]) == list(range(120))


def test_every_finding_leads_to_its_respondents_row(frame):
    shuffled = frame.sample(frac=1, random_state=0)
    result = run(shuffled)
    assert result.records["finding_id"].tolist() == result.findings["finding_id"].tolist()
    ids = shuffled["id"].iloc[result.records["position"]].astype(int).astype(str)
    assert ids.tolist() == result.findings["subject"].tolist()


def test_every_row_is_assessed_or_has_its_reason(frame):
    frame.loc[1, "id"], frame.loc[2, "id"] = 0, np.nan
    frame.loc[3, ITEMS[:6]] = np.nan
    early, blank = simulated(seed=1).head(15).assign(visit=2), frame[["id"]][10:].assign(visit=1)
    result = run(pd.concat([frame.assign(visit=1), early, blank]), wave="visit")
    assert (result.rows.assessed, result.rows.loss) == (296, None)
    assert result.rows.left_out == {
        "the checked columns are empty": 290,
        "their wave has too few respondents so far": 15,
        "the respondent has several rows of answers": 2,
        "id is empty": 1,
        "too many items were skipped": 1,
    }
    frame.loc[200:, ITEMS[:6]] = np.nan
    assert "too many items were skipped" in run(frame).rows.loss


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"range": (1, 5)}, "not whole numbers from 1 to 5, most often '0'"),
        ({"q_total": 30}, {}, "'q_total'.*narrow `items`"),
        ({"q1": "Often"}, {}, "list them under `labels`"),
        ({"age": 1}, {"reverse": "age"}, "'age' is not among `items`"),
        ({}, {"items": "q1"}, "two items or more"),
        ({}, {"items": "phq_*"}, "no column 'phq_"),
    ],
)
def test_settings_that_do_not_fit_the_table(frame, change, settings, message):
    with pytest.raises(CheckError, match=message):
        run(frame.assign(**change), **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"range": None}, "lowest and highest"),
        ({"range": (5, 1)}, "upward"),
        ({"labels": ["a", "b"]}, "5 answers and `labels` has 2"),
        ({"labels": [False, True]}, "in quotes"),
        ({"labels": {"a": 0, "b": 9}}, "outside `range`"),
        ({"test": "chi2"}, "only for Mahalanobis"),
        ({"critical": 2.7}, "no effect on the test `tukey`"),
        ({"test": "esd", "critical": 2.7, "alpha": 0.01}, "Remove one"),
        ({"scores": "speed"}, "needs `duration`"),
        ({"duration": "minutes"}, "Add that to `scores`"),
        ({"scores": []}, "at least one"),
        ({"pool_waves": True}, "needs `wave`"),
    ],
)
def test_contradictory_settings(frame, settings, message):
    with pytest.raises(ValidationError, match=message):
        run(frame, **settings)


def test_too_many_skips_are_not_assessed_and_never_scored_zero(frame):
    frame.loc[0, ITEMS[:2]] = np.nan
    frame.loc[1, ITEMS[:3]] = np.nan
    frame.loc[2, ITEMS] = np.nan
    result = run(frame, scores=EVERY_SCORE)
    assert result.unassessed.query("measure.isna()")["subject"].tolist() == ["1", "2"]
    assert result.scores.loc[0, EVERY_SCORE].notna().all()
    assert result.scores.loc[1:2, EVERY_SCORE].isna().all(axis=None)
    assert result.units_assessed == 298
    assert run(frame, max_skipped_share=0.25).units_assessed == 299


def test_constant_and_unanswered_items_are_left_out(frame, findings):
    result = run(frame.assign(q13=2, q14=np.nan, q15=np.nan, q16=np.nan, q17=np.nan))
    pd.testing.assert_frame_equal(result.findings, findings)
    assert warned(result, "one answer: q13.")
    assert warned(result, "nobody answered: q14, q15, q16, q17.")


def test_a_pattern_passes_over_redcaps_form_fields_and_the_identifier(frame, findings):
    frame = frame.assign(q_complete=frame["id"] % 3, q_timestamp="2024-01-01 10:00")
    result = run(frame.rename(columns={"id": "q_id"}), respondent="q_id")
    pd.testing.assert_frame_equal(result.findings, findings)


@pytest.mark.parametrize(
    "settings", [{"scores": "mahalanobis", "test": "chi2"}, {"scores": "extreme", "multiplier": 9}]
)
def test_a_cutoff_that_nobody_could_pass_is_no_all_clear(frame, settings):
    result = run(frame.head(26), **settings)
    assert not result.assessed
    assert not result.passed
    assert "cannot flag anyone" in result.reason


def test_a_copied_item_changes_no_distance(frame):
    result = run(frame.assign(q13=frame["q1"]), scores="mahalanobis", test="beta")
    plain = run(frame, scores="mahalanobis", test="beta")
    pd.testing.assert_frame_equal(result.findings, plain.findings)
    assert warned(result, "copied column")


def test_more_items_than_respondents_leaves_g_plus():
    result = run(simulated(30, n_items=60))
    assert result.units_assessed == 30
    assert result.unassessed["measure"].tolist() == ["mahalanobis"]
    assert "needs 121 respondents" in result.unassessed["reason"][0]
    assert not warned(result, "121")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda frame: frame.head(8), "8 respondents answered enough"),
        (lambda frame: frame.assign(**dict.fromkeys(ITEMS, 1)), "Fewer than two items"),
        (lambda frame: frame.assign(**dict.fromkeys(ITEMS, np.nan)), "0 respondents"),
        (lambda frame: frame.assign(id=np.nan), "No row has a value in id"),
        (lambda frame: pd.concat([frame, frame]), "under `wave`"),
        (lambda frame: frame * np.c_[[1] * 300, np.tile(np.c_[frame.id < 40], 12)], "range is 0"),
    ],
)
def test_degenerate_data_are_not_assessed(frame, spoil, reason):
    result = run(spoil(frame))
    assert not result.assessed
    assert reason in result.reason


def test_straight_liners(frame):
    frame.loc[:2, ITEMS] = 2
    assert warned(run(frame), "same answer to every item: 3 respondents")
    result = run(frame, scores="longstring", reverse="q4")
    assert result.summary["straight_liners"] == 3
    assert result.findings["subject"][:3].tolist() == ["0", "1", "2"]
    assert "same answer 12 times in a row" in result.findings["explanation"][0]


@pytest.mark.parametrize("unit", [1, pd.Timedelta(seconds=1)])
def test_speed(frame, unit):
    seconds = np.linspace(200, 400, 300)
    seconds[:4] = 30, np.nan, 0, 9000
    result = run(frame.assign(taken=pd.Series(seconds) * unit), scores="speed", duration="taken")
    assert result.findings["subject"].tolist() == ["0"]
    assert "answered 10 times as fast" in result.findings["explanation"][0]
    assert result.unassessed[["subject", "measure"]].to_numpy().tolist() == [
        ["1", "speed"],
        ["2", "speed"],
    ]


def test_each_wave_is_judged_by_itself(frame, findings):
    waves = pd.concat(
        [
            simulated(seed=1).assign(visit="later"),
            frame.assign(visit="first"),
            frame[["id"]].assign(visit="first"),
            frame.head(5).assign(visit="just begun"),
        ]
    )
    result = run(waves, wave="visit")
    first = result.findings.query("occasion == 'first'")
    assert first[["subject", "value"]].to_numpy().tolist() == (
        findings[["subject", "value"]].to_numpy().tolist()
    )
    assert len(result.scores) == 605
    assert result.unassessed["occasion"].tolist() == ["just begun"]
    assert png(result.plot())
    assert run(waves, wave="visit", pool_waves=True).units_assessed == 605


def test_duplicate_and_missing_identifiers_are_accounted_for(frame):
    frame.loc[1, "id"], frame.loc[2, "id"] = 0, np.nan
    result = run(frame)
    assert result.unassessed["subject"].tolist() == ["0"]
    assert result.summary["rows_without_identifier"] == 1
    assert result.units_assessed == 297


def test_the_index_names_the_respondent_by_default(frame, findings):
    pd.testing.assert_frame_equal(run(frame.set_index("id"), respondent=None).findings, findings)


@pytest.fixture(scope="module")
def searched():
    random = np.random.default_rng(2)
    frame = as_frame(with_skips(random, planted(random, CLUSTER_ANSWERS, 0.1), 0.005))
    return frame, run(frame, scores=EVERY_SCORE, **EVERYTHING | {"influence": False})


def test_the_forward_search_reports_the_outlier_and_the_cluster(searched):
    _, result = searched
    subjects = result.findings.groupby("measure")["subject"].agg(lambda s: set(s.astype(int)))
    assert 587 in subjects["forward_search"]
    assert len(subjects["cluster"] ^ set(range(557, 587))) <= 2
    assert result.scores["entered_at"].iloc[-1] == 588
    last = result.tables["search_items"].query("n == 588")
    np.testing.assert_allclose(last["item_h"], result.tables["items"]["item_h"])
    curves = result.tables["search_curves"].query("n == 588 and item == 'q5'")["mean"]
    assert curves.iloc[-1] > curves.iloc[0] + 1.5


def test_shuffling_rows_and_columns_changes_nothing(searched):
    frame, result = searched
    shuffled = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    again = run(shuffled, scores=EVERY_SCORE, **EVERYTHING | {"influence": False})
    pd.testing.assert_frame_equal(again.findings, result.findings, check_exact=True)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)


def test_the_plot_names_the_flagged_and_keeps_totals_in_range(frame):
    frame.loc[:4, ITEMS], frame.loc[5:9, ITEMS] = 0, 4
    result = run(frame, scores="g_plus", multiplier=1)
    figure = result.plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    named = {text.get_text() for text in axes.texts if text.get_visible()}
    assert named <= set(result.findings["subject"])
    # One point may be hemmed in by others.
    assert len(named) >= len(result.findings) - 1 > 8
    totals = np.concatenate([line.get_xdata() for line in axes.lines])
    assert 0 <= totals.min() < 1
    assert 99 < totals.max() <= 100


def test_every_plot_draws():
    frame = simulated(150).rename(columns={"q1": r"q$\bad$ with a very long name indeed"})
    result = run(frame.assign(visit="$x^$"), wave="visit", scores="g_plus", **EVERYTHING)
    assert len(result.plot_titles) == 7
    assert all(png(result.plot(title)) for title in result.plot_titles)


def test_the_quadratic_methods_refuse_a_huge_sample_and_the_rest_go_on():
    scores = ["g_plus", "lof", "robust_mahalanobis"]
    result = run(simulated(50_001), scores=scores, forward_search=True)
    refused = result.unassessed.set_index("measure")["reason"]
    assert set(refused.index) == {"lof", "robust_mahalanobis", "forward_search", "cluster"}
    assert refused.str.contains("limited to [35]0,000 respondents").all()
    assert set(result.findings["measure"]) == {"g_plus"}
