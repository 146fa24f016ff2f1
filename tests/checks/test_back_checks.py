"""Second visits and double entry."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from benchmarks.agreement import BackChecks, share_confirmed, share_ever_paged
from studyqc.checks import AgreementCheck, CheckError, Context

DESIGN = BackChecks()


def drawn(design=DESIGN):
    return design.draw(np.random.default_rng(0))[0]


def flagged(result):
    return result.findings[["subject", "measure", "level"]].to_numpy().tolist()


def test_the_counts_of_bcstats_are_reproduced(shared_data):
    first, second = (
        pd.read_csv(shared_data / f"agreement/{name}.csv") for name in ("survey", "backchecks")
    )
    names = ("gender", "gameresult", "itemssold")
    check = AgreementCheck(evaluator="enum", checker="bcer", pairs={n: f"{n}2" for n in names})
    summary = check.run(first.merge(second, on="id", how="outer", suffixes=("", "2"))).summary
    counts = [(summary[f"{name}: differences"], summary[f"{name}: n"]) for name in names]
    assert counts == [(1, 7), (1, 7), (3, 7)]


@pytest.mark.parametrize(
    ("first", "second", "tolerance", "differences"),
    [
        ("Iron sheet", " iron  SHEET", None, 0),
        ("Iron sheet", "thatch", None, 2),
        ("07", 7.0, None, 0),
        ("08:30", "8:30:00", None, 0),
        (None, "thatch", None, 2),
        (0.3, 0.1, 0.2, 0),
        (0.31, 0.1, 0.2, 2),
        (pd.Timestamp("2025-03-01 17:30"), "2025-03-01", None, 0),
        (pd.Timestamp("2025-03-01"), pd.Timestamp("2025-03-03"), 2, 0),
        (pd.Timestamp("2025-03-01"), pd.Timestamp("2025-03-04"), 2, 2),
    ],
)
def test_what_counts_as_a_difference(first, second, tolerance, differences):
    frame = pd.DataFrame({"who": ["A", "B"], "a": first, "b": second})
    settings = {"tolerance": {"a": tolerance}} if tolerance else {}
    result = AgreementCheck(evaluator="who", pairs={"a": "b"}, **settings).run(frame)
    assert (result.summary["a: n"], result.summary["a: differences"]) == (2, differences)


def test_each_evaluators_figures_compare_their_two_visits():
    counts = [20, 5, 10, 15]
    own = pd.DataFrame({"a": np.repeat([1, 1, 0, 0], counts), "b": np.repeat([1, 0, 1, 0], counts)})
    frame = pd.concat([own.assign(who="A"), own.assign(who="B", b=own["a"])])
    scores = AgreementCheck(evaluator="who", pairs={"a": "b"}).run(frame).scores
    assert scores[["differences", "bias", "tem", "kappa"]].to_numpy(float) == pytest.approx(
        np.array([[15, -0.1, 0.15**0.5, 0.4], [0, 0, 0, 1]])
    )


def test_coded_answers_agree_if_their_labels_do():
    frame = pd.DataFrame({"who": ["A", "B"], "a": ["1", "2"], "b": ["2", "2"]})
    labels = {"a": {"1": "Yes", "2": "No"}, "b": {"1": "no", "2": "yes"}}
    context = Context(labels=labels, types=dict.fromkeys("ab", "category"))
    result = AgreementCheck(evaluator="who", pairs={"a": "b"}).run_in(context, frame)
    assert result.scores["differences"].tolist() == [0, 1]


def test_a_finding_leads_to_the_pairs_that_differ():
    frame = drawn(BackChecks(culprits=1))
    result = DESIGN.check.run(frame)
    assert flagged(result) == [["0", "disagreement", "confirmed"]]
    differing = sum((frame[f"a{j}"] != frame[f"b{j}"])[frame["evaluator"] == 0] for j in range(6))
    assert f"in {differing.sum()} of 90 answers" in result.findings["explanation"][0]
    cells = result.records["position"].value_counts()
    assert cells.to_dict() == (2 * differing[differing > 0]).to_dict()


def measured(design=DESIGN):
    frame, random = drawn(design), np.random.default_rng(1)
    frame["a0"], frame["b0"] = random.normal(60, 10, len(frame)) + random.normal(
        0, 1.4, (2, len(frame))
    )
    return frame


def test_a_device_that_reads_high_is_named_with_its_size():
    frame = measured()
    frame["a0"] += 8 * (frame["evaluator"] == 4)
    result = DESIGN.check.run(frame)
    assert flagged(result) == [["4", "bias", "confirmed"]]
    assert result.findings["value"][0] == pytest.approx(8, abs=1.5)
    assert not flagged(DESIGN.check.model_copy(update={"tolerance": {"a0": 15}}).run(frame))


def test_a_back_checkers_device_accuses_no_evaluator():
    frame = measured().assign(checker=lambda own: own["evaluator"] // 3)
    frame["b0"] += 8 * (frame["checker"] == 1)
    result = DESIGN.check.model_copy(update={"checker": "checker"}).run(frame)
    assert flagged(result) == [["1 (second visits)", "checker", "confirmed"]]
    assert "Hardly anyone else checked 3, 4, 5" in result.findings["explanation"][0]


def test_large_values_may_differ_by_more():
    frame, random = drawn(BackChecks(each=40)), np.random.default_rng(1)
    income = random.lognormal(5, 0.4, len(frame)) * np.where(frame["evaluator"] == 0, 4, 1)
    frame["a0"], frame["b0"] = (income * random.lognormal(0, 0.1, (2, len(frame)))).round()
    assert DESIGN.check.run(frame).passed


@pytest.mark.parametrize(
    ("spoil", "measure"), [(lambda own: 2.2 * own, "shared_bias"), (np.flip, "question")]
)
def test_a_learnt_tolerance_hides_no_fault_that_everyone_shares(spoil, measure):
    frame = measured()
    result = DESIGN.check.run(frame.assign(b0=spoil(frame["b0"].to_numpy())))
    assert flagged(result) == [["all participants", measure, "suspect"]]


def test_a_team_in_which_most_are_at_fault_does_not_pass():
    assert not DESIGN.check.run(drawn(BackChecks(3, culprits=3))).passed


def test_an_unstable_question_is_no_ones_fault():
    frame = drawn()
    frame["b2"] += np.random.default_rng(1).random(len(frame)) < 0.4
    (finding,) = DESIGN.check.run(frame).findings.to_dict("records")
    assert (finding["measure"], finding["occasion"]) == ("question", "a2")


def test_a_bad_back_checker_answers_for_themselves():
    design = BackChecks(each=30, checkers=4)
    assert flagged(design.check.run(drawn(design))) == [
        ["0 (second visits)", "checker", "confirmed"]
    ]


def test_someone_without_a_second_visit_is_not_cleared():
    frame = drawn()
    frame.loc[(frame["evaluator"] == 3) | (frame.index >= 120), frame.filter(like="b").columns] = (
        None
    )
    result = DESIGN.check.run(frame)
    assert result.unassessed["subject"].tolist() == ["3"]
    shares = result.tables["evaluators"].set_index("subject")["checked_share"]
    assert shares[["2", "3"]].tolist() == pytest.approx([10 / 15, 0])
    assert not DESIGN.check.run(frame[120:]).assessed


def test_a_question_that_was_never_asked_again_is_no_all_clear():
    assert DESIGN.check.run(drawn()).passed
    result = DESIGN.check.run(drawn().assign(b1=np.nan))
    assert not result.passed
    assert "a1 has not been asked again" in result.rows.loss


def test_an_aimed_record_stands_only_for_itself_in_the_rate():
    frame = pd.DataFrame({"who": np.repeat(["A", "B"], 100), "a": 1, "b": np.nan})
    frame.loc[:19, "b"], frame.loc[100:119, "b"] = [2] * 10 + [1] * 10, 1
    check = AgreementCheck(evaluator="who", pairs={"a": "b"})
    rates = [
        check.run_in(Context(aimed=aimed), frame).tables["evaluators"]["rate"][0]
        for aimed in (None, np.arange(200) < 10)
    ]
    assert rates == pytest.approx([0.5, 0.1])


def test_a_culprit_is_found_and_clean_studies_stay_quiet():
    assert share_confirmed(BackChecks(culprits=1), 10) >= 0.9
    assert share_ever_paged(BackChecks(aimed=0.33, wrong_household=0.03), 3) == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give `pairs` for back-checks"),
        ({"pairs": {"a": "a"}}, "always agrees with itself"),
        ({"pairs": {"age": "b"}, "tolerance": {"agee": 1}}, "not compared.*age"),
        ({"pairs": {"a": "b"}, "reference": "A"}, "does not go with `pairs`"),
        ({"columns": "a"}, "needs to know who was measured"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        AgreementCheck(evaluator="who", **settings)


def test_a_tolerance_for_text_is_refused():
    frame = pd.DataFrame({"who": ["A", "B"], "a": ["1", "many"], "b": 1})
    with pytest.raises(CheckError, match="must hold numbers or dates"):
        AgreementCheck(evaluator="who", pairs={"a": "b"}, tolerance={"a": 1}).run(frame)
