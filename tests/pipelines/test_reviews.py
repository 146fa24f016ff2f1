"""A review stays with its problem when the study file changes, and ends when the problem does."""

import lzma

import numpy as np
import pandas as pd
import pytest

from tests.desk_client import DATED, dated_visits
from tests.workbench import RATERS, ROOT, visits

pytestmark = pytest.mark.usefixtures("no_report")
FAULT = {"R3": 12}


@pytest.fixture
def told(bench, inbox):
    """Runs the study, and returns what the webhook got from that run."""
    bench.configure(alerts=[{"url": inbox.url}])

    def told(frame=None, **checks):
        inbox.messages.clear()
        if checks:
            bench.configure(checks=checks)
        assert not bench.run(frame).problems
        return "".join(message["message"] for message in inbox.messages)

    return told


def two_tests(sbp=FAULT, glucose=FAULT):
    """A long file, in which both tests have their result in `score`."""
    parts = [dated_visits(sbp).assign(test="SBP"), dated_visits(glucose, first=240)]
    return pd.concat(parts, ignore_index=True).fillna({"test": "GLUC"})


def lasting(bench):
    return bench.query("FROM findings WHERE status != 'resolved' ORDER BY finding_id").fillna("")


def review_all(bench, *decision):
    assert bench.command("review", *lasting(bench)["finding_id"], *decision) == 0


@pytest.mark.parametrize(
    ("first", "later", "alerts"),
    [
        (12, [14, 9, 14.9, 5], [False] * 4),
        (12, [14, 16, 16.5, 25], [False, True, False, False]),
        (12, [-11, -12, 12], [True, False, False]),
        (-12, [-6, -16], [False, True]),
    ],
)
def test_an_acknowledgement_ends_once_when_the_fault_turns_or_grows(
    bench, told, first, later, alerts
):
    told(visits({"R3": first}), raters=RATERS, twin=RATERS | {"alpha": 0.04})
    bench.command("review", lasting(bench)["finding_id"][0], "--acknowledge")
    assert [bool(told(visits({"R3": shift}))) for shift in later] == alerts
    assert lasting(bench)["review"][0] == ("" if any(alerts) else "acknowledged")


@pytest.mark.parametrize(("value", "stays"), [(10, True), (5, True), (1, False), (99, False)])
def test_an_acknowledged_value_that_moves_outwards_needs_a_new_review(bench, told, value, stays):
    frame = visits({})
    told(
        frame.assign(score=frame["score"].mask(frame.index == 7, 5)),
        odd={"kind": "univariate", "column": "score"},
    )
    review_all(bench, "--acknowledge")
    told(frame.assign(score=frame["score"].mask(frame.index == 7, value)))
    assert lasting(bench)["review"].tolist() == ["acknowledged" if stays else ""]


def test_a_repair_belongs_to_its_group(bench, told):
    told(two_tests(), raters=DATED | {"by": "test"})
    sbp = lasting(bench).query("occasion == 'SBP'")["finding_id"].item()
    bench.command("review", sbp, "--fixed", "2025-02-01")
    assert not told()
    assert sorted(lasting(bench)[["occasion", "measure"]].to_numpy().tolist()) == [
        ["GLUC", "effect"],
        ["SBP / episode 1", "episode"],
    ]


def test_a_repair_stays_with_a_group_whose_name_is_withheld_later(bench, told):
    told(two_tests(), raters=DATED | {"by": "test"})
    sbp = lasting(bench).query("occasion == 'SBP'")["finding_id"].item()
    bench.command("review", sbp, "--fixed", "2025-02-01")
    told()
    ((name, source),) = bench.settings["sources"].items()
    bench.configure(sources={name: source | {"columns": {"test": {"withhold": True}}}})
    assert not told()
    assert sorted(lasting(bench)["measure"]) == ["effect", "episode"]
    assert not lasting(bench)["occasion"].str.contains("SBP").any()


def test_a_repair_belongs_to_its_target(bench, told):
    frame = dated_visits()
    told(frame.assign(weight=frame["score"] + 20), raters=DATED)
    review_all(bench, "--fixed", "2025-02-01")
    assert "on weight" in told(raters=DATED | {"outcome": "weight"})
    assert not told(raters=DATED)
    assert lasting(bench)["measure"].tolist() == ["episode"]


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ({"test": "SBP"}, {"test": "GLUC"}, False),
        ({"test": {"not": "GLUC"}}, {"test": {"not": "SBP"}}, False),
        ({"test": ["SBP", "GLUC"]}, {"test": "GLUC"}, False),
        (None, {"test": "GLUC"}, False),
        ({"test": "SBP"}, {"test": "sbp"}, True),
        ({"test": "SBP"}, {"test": {"not": "GLUC"}}, True),
        ({"test": "SBP"}, {"test": "SBP", "rater": {"not": "R0"}}, True),
    ],
)
def test_a_filter_that_makes_another_test_ends_the_review(bench, told, before, after, same):
    told(two_tests(), raters=RATERS | {"where": before})
    review_all(bench, "--acknowledge")
    bench.configure(checks={"raters": RATERS | {"where": after}})
    assert len(bench.run().detached) == (not same)
    assert lasting(bench)["review"].tolist() == ["acknowledged" if same else ""]


def test_a_renamed_check_keeps_everything_and_sends_nothing(bench, told):
    frame = dated_visits({"R3": 12, "R5": -12, "R6": 9})
    frame.loc[7, "age"] = 560
    ages = {"kind": "univariate", "column": "age", "tolerated_share": 0.001}
    told(frame, raters=DATED, ages=ages)
    bench.command("review", bench.finding("R3")["finding_id"], "--acknowledge")
    bench.command("review", bench.finding("R5")["finding_id"], "--fixed", "2025-02-01")
    told()
    kept = ["finding_id", "subject", "measure", "review", "first_seen"]
    before, events = lasting(bench)[kept], len(bench.query("FROM history.events"))
    for checks in ({"nurses": DATED, "years": ages}, {"years": DATED, "nurses": ages}):
        assert not told(**checks)
        assert lasting(bench)[kept].equals(before)
        assert bench.finding()["check_name"] == next(iter(checks))
        assert set(bench.query("FROM history.checks")["check_name"]) == set(checks)
    assert len(bench.query("FROM history.events")) == events


def test_a_name_that_is_used_again_brings_no_reviews(bench, told):
    frame = visits()
    told(frame.assign(weight=frame["score"] + 20))
    review_all(bench, "--dismiss")
    told(nurses=RATERS)
    assert "on weight" in told(nurses=RATERS, raters=RATERS | {"outcome": "weight"})
    reviews = lasting(bench).set_index("check_name")["review"].to_dict()
    assert reviews == {"nurses": "dismissed", "raters": ""}


@pytest.mark.parametrize("version", [1, 2])
def test_a_check_may_be_renamed_in_the_run_that_upgrades_its_store(bench, version):
    bench.store.folder.mkdir(parents=True)
    packed = ROOT / f"tests/stores/format_{version}.duckdb.xz"
    bench.store.path.write_bytes(stored := lzma.decompress(packed.read_bytes()))
    bench.configure(checks={"nurses": RATERS})
    assert bench.command("validate", bench.path) == 0
    assert bench.store.path.read_bytes() == stored
    assert not bench.run(visits({"R3": 14, "R5": -12})).problems
    assert bench.finding("R5")["review_note"] == "Known offset"
    assert lasting(bench)["check_name"].tolist() == ["nurses"] * 2


@pytest.mark.parametrize("name", ["raters", "nurses"])
def test_columns_renamed_with_formerly_keep_their_reviews(bench, told, name):
    names = {"score": "score (é)", "rater": "nurse", "test": "code", "site": "clinic"}
    frame = two_tests()
    told(frame, raters=RATERS | {"where": {"test": "SBP"}, "by": "site"})
    bench.command("review", lasting(bench)["finding_id"][0], "--dismiss")
    before = lasting(bench)[["finding_id", "review"]]
    bench.settings["sources"]["visits"]["columns"] = {
        n: {"formerly": [o]} for o, n in names.items()
    }
    check = {"outcome": "score (é)", "evaluator": "nurse", "where": {"code": "SBP"}, "by": "clinic"}
    assert not told(frame.rename(columns=names), **{name: RATERS | check})
    assert not told()
    assert lasting(bench)[["finding_id", "review"]].equals(before)


def test_a_finding_that_is_named_after_a_column_follows_it(bench, told):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"pid": np.repeat(range(40), 5), "age": np.tile(range(5), 40)})
    slopes = np.append(9, random.normal(0, 0.5, 39))[frame["pid"]]
    levels = random.normal(50, 3, 40)[frame["pid"]]
    frame["score"] = levels + slopes * frame["age"] + random.normal(0, 0.5, 200)
    check = {"kind": "longitudinal", "outcome": "score", "participant": "pid"}
    bench.configure(sources={"visits": {"path": "trial.csv"}})
    told(frame, growth=check | {"time": "age", "fixed": "age", "random": "age"})
    review_all(bench, "--dismiss")
    assert "random:age" in lasting(bench)["measure"].tolist()
    bench.settings["sources"]["visits"]["columns"] = {"years": {"formerly": "age"}}
    told(growth=check | {"time": "years", "fixed": "years", "random": "years"})
    assert "random:years" in lasting(bench)["measure"].tolist()
    assert set(lasting(bench)["review"]) == {"dismissed"}


@pytest.mark.parametrize(
    ("checks", "why"),
    [
        ({"raters": RATERS | {"outcome": "age"}}, "it now reads age in place of score"),
        ({"raters": RATERS | {"by": "site"}}, "its `by` now makes other groups"),
        ({"nurses": RATERS | {"alpha": 0.01}}, "raters has left the study file"),
    ],
)
def test_validate_and_run_say_which_reviews_a_change_detaches(bench, capsys, checks, why):
    bench.run(dated_visits({"R3": 12, "R5": -12}))
    review_all(bench, "--acknowledge")
    bench.configure(checks=checks)
    stored = bench.store.path.read_bytes()
    for command in ("validate", "run"):
        assert bench.store.path.read_bytes() == stored
        assert bench.command(command, bench.path) == 0
        printed = " ".join(capsys.readouterr().out.split())
        assert "2 reviews are no longer in use" in printed
        assert why in printed
    assert not bench.run().detached


@pytest.mark.parametrize("profile", [{}, {"all": {"kind": "profile", "evaluator": "rater"}}])
def test_a_fault_on_another_test_in_the_same_column_is_told(told, profile):
    checks = {test: RATERS | {"where": {"test": test}} for test in ("SBP", "GLUC")}
    assert "SBP, confirmed" in told(two_tests(glucose={}), **checks, **profile)
    assert "GLUC, confirmed" in told(two_tests())


@pytest.mark.parametrize("order", [1, -1])
def test_one_cause_in_a_profile_and_an_evaluator_check_is_told_once(bench, told, order):
    frame = visits().assign(pulse=np.random.default_rng(2).normal(70, 9, 240).round())
    first, second = [RATERS, {"kind": "profile", "evaluator": "rater"}][::order]
    assert "R3" in told(frame, first=first)
    assert not told(first=first, second=second)
    assert set(lasting(bench).query("level == 'confirmed'")["check_name"]) == {"first", "second"}


def test_a_step_keeps_its_review_when_its_column_and_check_are_renamed(bench, told):
    frame = pd.concat([dated_visits({}), dated_visits({}, "2025-02-01", 240)], ignore_index=True)
    frame.loc[240:, "score"] *= 10
    assert told(frame, raters=DATED)
    assert lasting(bench)["measure"].tolist() == ["step"]
    review_all(bench, "--acknowledge")
    before = lasting(bench)[["finding_id", "measure", "review"]]
    bench.settings["sources"]["visits"]["columns"] = {"score 2": {"formerly": "score"}}
    assert not told(nurses=DATED | {"outcome": "score 2"})
    assert not told(frame.drop(index=0))
    assert lasting(bench)[list(before)].equals(before)
