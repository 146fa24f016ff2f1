"""Standardisation exercises."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.agreement import Exercise
from studyqc.checks import AgreementCheck

WHO = {"evaluator": "observer", "participant": "subject"}


@pytest.fixture
def smart(shared_data):
    wide = pd.read_csv(shared_data / "agreement/smart_standardisation.csv")
    names = ["weight", "height", "muac"]
    return pd.wide_to_long(wide, names, ["subject", "observer"], "round").reset_index()


def heights():
    """Eight observers measure ten children twice, with a technical error of 0.3."""
    random, (who, child, _) = np.random.default_rng(0), np.indices((8, 10, 2)).reshape(3, -1)
    height = random.normal(90, 10, 10)[child] + random.normal(0, 0.3, len(who))
    return pd.DataFrame({"observer": who, "subject": child, "height": height.round(1)})


def flagged(frame, columns="height", **settings):
    findings = AgreementCheck(**WHO, columns=columns, **settings).run(frame).findings
    return findings[["subject", "measure"]].to_numpy().tolist()


def test_the_published_technical_errors_are_reproduced(smart):
    result = AgreementCheck(**WHO, columns="weight", reference=0).run(smart)
    own = result.scores.set_index("subject")["tem"][[str(who) for who in range(11)]]
    assert own.tolist() == pytest.approx(
        [0.0806, 0.3376, 0.1183, 0.0632, 0.1688, 1.388, 0.1378, 0.1025, 0.114, 0.1095, 0.2941],
        rel=1e-3,
    )
    assert result.summary["weight: tem"] == pytest.approx(0.4507, abs=5e-5)


def test_limits_say_who_has_passed(smart):
    check = AgreementCheck(**WHO, columns="weight", reference=0, limits={"weight": {"tem": 0.21}})
    result = check.run(smart)
    assert set(result.tables["evaluators"].query("not passed")["subject"]) == {"1", "5", "10"}
    assert set(result.findings.query("measure == 'limit'")["subject"]) == {"1", "5", "10"}
    assert "8 of 11 observers passed" in result.assurance


def test_the_kappa_of_fleiss_is_reproduced(shared_data):
    wide = pd.read_csv(shared_data / "agreement/fleiss_diagnoses.csv").reset_index(names="subject")
    frame = wide.melt("subject", var_name="observer")
    summary = AgreementCheck(**WHO, columns="value").run(frame).summary
    assert summary["value: kappa"] == pytest.approx(0.430, abs=5e-4)


def test_kappa_against_a_reference_is_cohens():
    # Of 50, both say yes in 20 and no in 15: (0.7 - 0.5) / (1 - 0.5).
    ratings = np.repeat(
        [["yes", "yes", "no", "no"], ["yes", "no", "yes", "no"]], [20, 5, 10, 15], 1
    )
    frame = (
        pd.DataFrame(ratings.T).reset_index(names="subject").melt("subject", var_name="observer")
    )
    check = AgreementCheck(**WHO, columns="value", reference=0, limits={"value": {"kappa": 0.6}})
    own = check.run(frame).scores.iloc[1]
    assert (own["kappa"], own["differences"], own["passed"]) == (pytest.approx(0.4), 15, False)


@pytest.mark.parametrize("reference", [None, 0])
def test_bias_scatter_and_a_slip_of_the_pen_are_told_apart(reference):
    frame = heights()
    assert flagged(frame, reference=reference) == []
    frame.loc[frame["observer"] == 2, "height"] += 2
    frame.loc[frame["observer"] == 5, "height"] += np.tile([1.2, -1.2], 10)
    frame.loc[126, "height"] += 30
    assert sorted(flagged(frame, reference=reference)) == [
        ["2", "bias"],
        ["3", "entry_error"],
        ["5", "precision"],
    ]
    assert ["2", "bias"] not in flagged(frame, reference=reference, tolerance={"height": 2.5})


def test_a_reference_who_differs_from_everyone_accuses_no_one():
    frame = heights()
    frame.loc[frame["observer"] == 0, "height"] += 2
    assert flagged(frame, reference=0) == [["all participants", "shared_bias"]]


def test_a_limit_that_cannot_be_applied_is_no_all_clear():
    check = AgreementCheck(**WHO, columns="height", limits={"height": {"tem": 1}})
    assert check.run(heights()).passed
    once = check.run(heights()[::2])
    assert not once.passed
    assert "`tem` needs repeated measurements" in once.rows.loss


def test_two_observers_without_a_reference_are_not_cleared():
    result = AgreementCheck(**WHO, columns="height").run(heights().query("observer < 2"))
    assert not result.passed
    assert "Name a `reference`" in result.rows.loss


def test_clean_exercises_seldom_confirm_anyone():
    random = np.random.default_rng(0)
    assert sum(bool(Exercise().confirmed(random)) for _ in range(20)) <= 1


def test_someone_who_is_one_child_out_of_step_has_not_passed():
    frame = heights()
    own = frame["observer"] == 3
    frame.loc[own, "height"] = np.roll(frame["height"][own], 2)
    check = AgreementCheck(**WHO, columns="height", limits={"height": {"tem": 1, "bias": 1}})
    result = check.run(frame)
    assert result.findings[["subject", "measure"]].to_numpy().tolist() == [["3", "scatter"]]
    assert result.tables["evaluators"].query("not passed")["subject"].tolist() == ["3"]


def test_no_one_misses_a_limit_for_anothers_error():
    limits, slip, high = {"height": {"bias": 0.5}}, heights(), heights().query("observer < 3")
    slip.loc[0, "height"] *= 10
    assert flagged(slip, reference=0, limits=limits) == [["0", "entry_error"]]
    high.loc[high["observer"] == 1, "height"] += 2
    assert {subject for subject, _ in flagged(high, limits=limits)} == {"1"}


def test_ratings_that_agree_by_chance_alone_do_not_pass():
    frame = heights().assign(sign=np.random.default_rng(1).choice(["yes", "no"], 160))[::2]
    assert flagged(frame, "sign", reference=0) == [["all participants", "question"]]
