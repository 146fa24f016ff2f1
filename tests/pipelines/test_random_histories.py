"""Random histories of a study, held against a plain model of its faults, reviews and alerts.

The file is long: two tests, each with two outcomes. A problem is one rater's fault on one outcome
of one test. The check on an outcome looks at one test through `where`, or at both through `by`.
"""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from studyqc.assets.store.reviews import Review, Reviewer, review_findings
from studyqc.pipelines.demo.inbox import local_inbox
from tests.workbench import Workbench

TESTS, OUTCOMES, RATERS = ("SBP", "GLUC"), ("left", "right"), [f"R{i}" for i in range(10)]
NAMES = ("first", "second", "third")
START, DAYS = pd.Timestamp("2024-01-01"), 20  # an export adds this many days
NOISE = np.random.default_rng(0).normal(0, 3, DAYS)
problems = st.tuples(st.sampled_from(OUTCOMES), st.sampled_from(TESTS), st.sampled_from(RATERS[:2]))
# None lies near a quarter above or below another, where rounding would decide.
sizes = st.sampled_from([-20, 12, 20, 22, 40])
outcomes, scopes = st.sampled_from(OUTCOMES), st.sampled_from([*TESTS, "both"])


@dataclass
class Followed:
    """What should be known of one problem under one target."""

    finding_id: str | None = None
    is_flagged: bool = False
    decision: str | None = None
    reviewed_size: float = 0
    repaired_on: int = 0  # the day from which the rater is judged afresh
    notes: list[str] = field(default_factory=list)


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.resources = ExitStack()
        self.bench = Workbench(Path(self.resources.enter_context(TemporaryDirectory())))
        self.inbox = self.resources.enter_context(local_inbox())
        self.days, self.alpha, self.reviews = DAYS, 0.05, 0
        self.faults = {}  # the size, by problem
        self.mended = set()  # problems with a recorded repair, whose size then stays
        self.headers = {column: [column] for column in (*OUTCOMES, "rater", "test")}
        self.names = dict(zip(OUTCOMES, NAMES, strict=False))
        self.scopes = {}
        self.followed = {}  # by problem and scope

    def teardown(self):
        self.resources.close()

    @initialize(faults=st.dictionaries(problems, sizes, min_size=2), left=scopes, right=scopes)
    def begin(self, faults, left, right):
        self.faults, self.scopes = faults, {"left": left, "right": right}
        self.run()

    @rule()
    def new_export(self):
        self.days += DAYS
        self.run()

    @rule(problem=problems, size=sizes | st.just(0))
    def fault_appears_changes_or_is_corrected(self, problem, size):
        if problem not in self.mended:
            self.faults[problem] = size
            self.run()

    @precondition(lambda self: self.flagged())
    @rule(data=st.data(), decision=st.sampled_from(["acknowledged", "dismissed", "fixed"]))
    def review(self, data, decision):
        problem, scope = data.draw(st.sampled_from(self.flagged()))
        known, day = self.followed[problem, scope], None
        if decision == "fixed":
            if problem in self.mended:
                return
            # The records so far stay wrong, so only the recorded repair can end the finding.
            known.repaired_on, day = self.days, (START + pd.Timedelta(days=self.days)).date()
            self.mended.add(problem)
        self.reviews += 1
        known.notes.append(f"review {self.reviews}")
        known.decision, known.reviewed_size = decision, self.faults[problem]
        review = Review(decision, Reviewer("Ada"), known.notes[-1], day)
        review_findings({self.bench.store: [known.finding_id]}, review)
        self.run()

    @rule(names=st.permutations(NAMES))
    def rename_checks(self, names):
        self.names = dict(zip(OUTCOMES, names, strict=False))
        self.run()

    @rule(column=st.sampled_from([*OUTCOMES, "rater", "test"]))
    def rename_column(self, column):
        self.headers[column].append(f"{column}_v{len(self.headers[column])}")
        self.run()

    @rule(outcome=outcomes, scope=scopes)
    def point_check_at_another_test(self, outcome, scope):
        self.scopes[outcome] = scope
        self.run()

    @rule(alpha=st.sampled_from([0.01, 0.05]))
    def change_a_harmless_setting(self, alpha):
        self.alpha = alpha
        self.run()

    def flagged(self):
        return [key for key, known in self.followed.items() if known.is_flagged]

    def export(self):
        rows = product(TESTS, RATERS, range(self.days))
        frame = pd.DataFrame(rows, columns=["test", "rater", "day"])
        frame["pid"] = frame["test"] + frame["rater"] + "_" + frame["day"].astype("str")
        for outcome in OUTCOMES:
            frame[outcome] = 100 + NOISE[frame["day"] % DAYS].round(1)
        for (outcome, test, rater), size in self.faults.items():
            own = (frame["test"] == test) & (frame["rater"] == rater)
            frame.loc[own, outcome] += size
        frame["day"] = START + pd.to_timedelta(frame["day"], "D")
        return frame.rename(columns={column: own[-1] for column, own in self.headers.items()})

    def run(self):
        header = {column: own[-1] for column, own in self.headers.items()}
        checks = {
            self.names[outcome]: {
                "kind": "evaluator",
                "outcome": header[outcome],
                "evaluator": header["rater"],
                "time": "day",
                "alpha": self.alpha,
                **(
                    {"by": header["test"]}
                    if scope == "both"
                    else {"where": {header["test"]: scope}}
                ),
            }
            for outcome, scope in self.scopes.items()
        }
        columns = {own[-1]: {"formerly": own[:-1]} for own in self.headers.values() if own[:-1]}
        self.bench.settings["sources"]["visits"]["columns"] = columns
        self.bench.configure(checks=checks, alerts=[{"url": self.inbox.url}])
        self.inbox.messages.clear()
        self.result = self.bench.run(self.export())
        assert not self.result.problems
        self.advance_model()

    def advance_model(self):
        """Applies the rules of docs/alerts.md and docs/desk.md, and says which alerts are due."""
        was_flagged = {problem for problem, _ in self.flagged()}
        self.due, self.allowed = set(), set()
        for problem, scope in product(self.faults, [*TESTS, "both"]):
            known = self.followed.setdefault((problem, scope), Followed())
            (outcome, test, _), size = problem, self.faults[problem]
            is_watched = self.scopes[outcome] == scope and scope in (test, "both")
            # The fault goes on after every repair, and shows again with the next export.
            is_flagged = bool(is_watched and size and self.days > known.repaired_on)
            is_new, ratio = is_flagged and not known.is_flagged, size / (known.reviewed_size or 1)
            ends = is_flagged and (
                (known.decision == "acknowledged" and (is_new or not 0 < ratio < 1.25))
                or (known.decision == "dismissed" and abs(ratio - 1) > 0.25)
                or known.decision == "fixed"
            )
            known.is_flagged, known.decision = is_flagged, None if ends else known.decision
            if (is_new or ends) and not known.decision:
                # Under another target, the same records may have been told of already.
                is_known = is_new and problem in was_flagged
                (self.allowed if is_known else self.due).add((problem, scope))
        self.identify_findings()

    def identify_findings(self):
        found = self.result.recorded.findings.query("status != 'resolved' and measure == 'effect'")
        outcome_of = {name: outcome for outcome, name in self.names.items()}
        self.found = {}
        for row in found.query("level == 'confirmed'").to_dict("records"):
            outcome = outcome_of[row["check_name"]]
            scope = self.scopes[outcome]
            key = (outcome, row["occasion"] if scope == "both" else scope, row["subject"]), scope
            self.found[key] = row
            known = self.followed.setdefault(key, Followed())
            known.finding_id = known.finding_id or row["finding_id"]

    @invariant()
    def every_fault_has_its_own_finding_and_keeps_its_id(self):
        ids = {key: row["finding_id"] for key, row in self.found.items()}
        assert ids == {key: self.followed[key].finding_id for key in self.flagged()}
        ever = [known.finding_id for known in self.followed.values() if known.finding_id]
        assert len(ever) == len(set(ever))

    @invariant()
    def every_problem_is_alerted_and_none_twice_without_a_cause(self):
        text = "".join(message["message"] for message in self.inbox.messages)
        due, allowed = (
            {self.followed[k].finding_id for k in own} for own in (self.due, self.allowed)
        )
        assert due <= set(re.findall(r"Finding (f\w+)", text)) <= due | allowed

    @invariant()
    def no_review_is_lost_or_moves(self):
        for key, row in self.found.items():
            known = self.followed[key]
            review = [
                None if pd.isna(row[part]) else row[part] for part in ("review", "review_note")
            ]
            assert review == ([known.decision, known.notes[-1]] if known.decision else [None, None])
        query = "SELECT finding_id, review_note FROM history.reviews"
        assert sorted(self.bench.query(query).to_numpy().tolist()) == sorted(
            [known.finding_id, note] for known in self.followed.values() for note in known.notes
        )


def test_random_histories(no_plots):
    budget = settings(
        max_examples=int(os.environ.get("STUDYQC_EXAMPLES", "2")),
        stateful_step_count=14,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    run_state_machine_as_test(Histories, settings=budget)
