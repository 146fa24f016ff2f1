"""`check_kind` on the built-in kinds and on faulty ones, and the defaults of a small kind."""

from itertools import count
from typing import Literal

import numpy as np
import pandas as pd
import pytest
from pydantic import field_validator

from studyqc.checks import Assessment, Check, NotAssessable, Role, Table, uses
from studyqc.checks.registry import KINDS
from studyqc.checks.testing import _RULES, check_kind
from tests.workbench import ROOT, visits

EVALUATOR = {"outcome": "score", "evaluator": "rater", "covariates": "age"}
COURSES = {"outcome": "weight", "participant": "person", "time": "visit"}
ITEMS = {"items": ["q*"], "range": [0, 4]}
SCHEDULE = {"anchor": 0, "visits": {"1": {"day": 0, "window": 150}}}
BUILT_IN = [
    ("agreement", {"evaluator": "rater", "pairs": {"q0": "q1", "weight": "age"}}),
    ("agreement", {"evaluator": "visit", "participant": "person", "columns": ["weight", "q0"]}),
    ("evaluator", EVALUATOR),
    ("evaluator", EVALUATOR | {"time": "day"}),
    ("longitudinal", COURSES),
    ("longitudinal", COURSES | {"rule": "calibrated"}),
    ("profile", {"evaluator": "rater", "covariates": "age"}),
    ("questionnaire", ITEMS),
    ("questionnaire", ITEMS | {"scores": ["combined", "lof"], "item_selection": True}),
    ("regression", {"outcome": "weight", "covariates": "age"}),
    (
        "rules",
        {"rules": {"heavy": "weight < 200", "old": {"when": "visit > 0", "must": "age < 69"}}},
    ),
    ("visits", {"participant": "person", "visit": "visit", "time": "day"} | SCHEDULE),
    ("univariate", {"column": "weight"}),
    ("univariate", {"column": "weight", "test": "anox", "order_by": "day", "by": "visit"}),
]


@pytest.fixture
def frame():
    random = np.random.default_rng(2)
    frame = visits().assign(person=np.arange(240) // 4, visit=np.arange(240) % 4)
    frame["score"] += random.normal(0, 3, 240)
    frame["day"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(random.permutation(240), "D")
    frame["weight"] = (random.normal(70, 8, 60).repeat(4) + random.normal(0, 1, 240)).round(1)
    frame.loc[17, "weight"] = 400
    trait = random.normal(2, 1, 240)
    for item in range(8):
        frame[f"q{item}"] = (trait + random.normal(0, 0.7, 240)).round().clip(0, 4)
        frame.loc[5, f"q{item}"] = item % 2 * 4
    return frame.set_index("pid")


@pytest.mark.parametrize(("kind", "settings"), BUILT_IN)
def test_the_built_in_kinds_keep_the_contract(kind, settings, frame):
    check_kind(KINDS[kind](**settings), frame, skip=["one_row"] * KINDS[kind].is_certain)


def test_every_built_in_kind_is_held_to_it():
    assert {kind for kind, _ in BUILT_IN} == set(KINDS)


class Heavy(Check):
    kind: Literal["heavy"] = "heavy"
    column: str = "weight"
    purpose = "Looks for heavy people."
    advice = "Weigh them again."

    def column_uses(self):
        return uses("column", self.column, Role.MEASUREMENT)

    def assess(self, frame, context):
        self.require(frame)
        rows = np.flatnonzero(frame[self.column] > 200)
        flags = pd.DataFrame({"position": rows, "value": frame[self.column].to_numpy()[rows]})
        flags = flags.assign(measure="weight", threshold=200, explanation="Heavy.")
        return Assessment(**{"flags": flags} | self.more(frame, flags))

    def require(self, frame):
        if frame[self.column].count() < 2:
            raise NotAssessable("Too few values.")

    def more(self, frame, flags):
        return {}


def faulty(more=None, **members):
    """`more` gives the fields of the `Assessment` that differ from the sound kind's."""
    if more:
        members["more"] = lambda self, frame, flags: more(frame, flags)
    return type("Faulty", (Heavy,), {"__module__": __name__, **members})()


def flags_with(change):
    return faulty(lambda frame, flags: {"flags": flags.assign(**change(frame))})


def everyone(frame):
    return np.ones(len(frame), dtype=bool)


class Unsteady(Heavy):
    limit: float = 1

    @field_validator("limit")
    @classmethod
    def doubled(cls, limit):
        return 2 * limit


class Lenient(Heavy):
    def require(self, frame):
        pass

    def more(self, frame, flags):
        return {"used": everyone(frame)}


SCORES = {"tables": lambda self: {"scores": Table("", {"subject": "str"})}}
RUNS = count()
FAULTS = [
    ("declaration", "must define advice", faulty(advice="")),
    ("declaration", "A kind on staff needs", faulty(subjects_are_staff=True)),
    ("output", "Declare the table 'scores'", faulty(**SCORES)),
    ("output", "lacks its declared", faulty(lambda f, _: {"tables": {"scores": f}}, **SCORES)),
    ("output", "Plant a fault", faulty(lambda *_: {"flags": None})),
    ("output", "['threshold']", faulty(lambda _, f: {"flags": f.drop(columns="threshold")})),
    ("output", "cannot be stored", faulty(lambda *_: {"summary": {"sizes": [1]}})),
    ("settings", "written as JSON", Unsteady()),
    ("input", "changes the frame", faulty(lambda f, _: f.insert(0, "new", 1, True) or {})),
    ("repeat", "Seed random numbers", flags_with(lambda _: {"value": next(RUNS)})),
    ("row_order", "other findings", flags_with(lambda f: {"value": f["weight"].iloc[0]})),
    ("column_order", "by name", flags_with(lambda f: {"explanation": f.columns[0]})),
    ("ids", "An id changes", flags_with(lambda f: {"measure": f"1 of {len(f)}"})),
    ("ids", "Two findings share", faulty(lambda _, f: {"flags": pd.concat([f, f])})),
    (
        "records",
        "has no records",
        flags_with(lambda _: {"subject": "all", "position": lambda f: [[]] * len(f)}),
    ),
    ("rows", "have no reason", faulty(lambda f, _: {"used": (f["weight"] > 60).to_numpy()})),
    ("rows", "More units are flagged", faulty(lambda *_: {"units_assessed": 0})),
    ("rows", "without any measurement", Lenient()),
    ("rows", "raised", faulty(lambda f, _: {"summary": {"sum": f["weight"].astype(int).sum()}})),
    ("no_data", "only empty cells", Lenient()),
    ("one_row", "A single row", Lenient()),
    ("columns", "Undeclared columns", flags_with(lambda f: {"value": float("age" in f)})),
    ("columns", "KeyError('age')", flags_with(lambda f: {"value": f["age"].max()})),
    (
        "where_and_by",
        "unequal",
        faulty(lambda f, _: {"used": ~f.index.duplicated()}, groups_itself=True),
    ),
    ("plots", "Matplotlib figure", faulty(lambda *_: {"plots": {"Main": lambda: None}})),
    ("plots", "not among `plots`", flags_with(lambda _: {"plot": "Main"})),
]


@pytest.mark.parametrize(("rule", "said", "check"), FAULTS, ids=[said for _, said, _ in FAULTS])
def test_a_faulty_kind_is_told_what_to_mend(rule, said, check, frame):
    with pytest.raises(AssertionError) as raised:
        check_kind(check, frame, skip=set(_RULES) - {rule})
    assert f"\n{rule}: " in str(raised.value)
    assert said in str(raised.value)


def test_every_rule_can_fail_and_is_documented(frame):
    check_kind(Heavy(), frame)
    assert {rule for rule, *_ in FAULTS} == set(_RULES)
    page = (ROOT / "docs/new-kind.md").read_text()
    assert [rule for rule in _RULES if f"`{rule}`" not in page] == []


def test_a_rule_can_be_skipped(frame):
    alone = faulty(require=lambda self, frame: None)
    with pytest.raises(AssertionError, match="one_row"):
        check_kind(alone, frame)
    check_kind(alone, frame, skip=["one_row"])
    with pytest.raises(ValueError, match="Did you mean 'one_row'"):
        check_kind(alone, frame, skip=["onerow"])


def test_a_small_kind_gets_subjects_records_and_a_row_account(frame):
    frame.iloc[:10, frame.columns.get_loc("weight")] = np.nan
    result = Heavy().run(frame)
    (finding,) = result.findings.to_dict("records")
    assert [finding[name] for name in ("subject", "direction", "statistic")] == [
        "PID0017",
        "high",
        400,
    ]
    assert result.records["position"].tolist() == [17]
    assert (result.units_assessed, result.rows.left_out) == (230, {"weight is empty": 10})
    assert result.scores.empty
    with pytest.raises(ValueError, match="draws none"):
        result.plot()


def test_default_subjects_and_rows_follow_the_roles_and_the_dropped_rows(frame):
    check = faulty(
        lambda frame, _: {"dropped": {"they are early": (frame["visit"] == 0).to_numpy()}},
        column_uses=lambda self: Heavy.column_uses(self) + uses("id", "person", Role.PARTICIPANT),
    )
    result = check.run(frame.assign(person=frame["person"].mask(frame["person"] == 9)))
    assert result.findings["subject"].tolist() == ["4"]
    assert result.rows.left_out == {"they are early": 60, "person is empty": 3}
    assert (result.units_assessed, result.passed) == (59, False)
    nameless = check.run(frame.assign(person=frame["person"].mask(frame["person"] == 4)))
    assert nameless.findings["subject"].tolist() == ["PID0017"]


def test_a_kind_that_never_refuses_does_not_pass_on_nothing(frame):
    result = faulty(require=lambda self, frame: None).run(frame.assign(weight=np.nan))
    assert (result.passed, result.reason) == (False, "No row has a usable value in each of weight.")
