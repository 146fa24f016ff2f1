"""Random histories of gross errors and of a step, held against a plain model of their reviews."""

import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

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
from tests.workbench import Workbench, clinic

EVERYONE = "all participants"
# Each subject's possible faults, the milder first: a record's value, or the factor of the step.
FAULTS = {"PID0007": (3000, 9000), "PID0100": (2500, 7000), EVERYONE: (0.45, 0.2)}
subjects, stages = st.sampled_from(list(FAULTS)), st.sampled_from([0, 1, 2])


class Histories(RuleBasedStateMachine):
    """A subject's stage is 0 without a fault, and otherwise counts in its `FAULTS`."""

    def __init__(self):
        super().__init__()
        self.resources = ExitStack()
        self.bench = Workbench(Path(self.resources.enter_context(TemporaryDirectory())))
        self.inbox = self.resources.enter_context(local_inbox())
        self.rows, self.name, self.headers = 290, "first", ["sbp"]
        self.stages, self.ids, self.reviews = dict.fromkeys(FAULTS, 0), {}, {}

    def teardown(self):
        self.resources.close()

    @initialize(subject=subjects)
    def begin(self, subject):
        self.fault_appears_changes_or_is_corrected(subject, 1)

    @rule(subject=subjects, stage=stages)
    def fault_appears_changes_or_is_corrected(self, subject, stage):
        is_new, self.stages[subject] = not self.stages[subject], stage
        decision, reviewed = self.reviews.get(subject, (None, None))
        ends = stage and (
            (decision == "dismissed" and stage != reviewed)
            or (decision == "acknowledged" and (is_new or stage > reviewed))
        )
        if ends:
            del self.reviews[subject]
        self.run(is_due=bool(stage and (is_new or ends) and subject not in self.reviews))

    @rule()
    def new_export(self):
        self.rows += 5
        self.run()

    @precondition(lambda self: any(self.stages.values()))
    @rule(data=st.data(), decision=st.sampled_from(["acknowledged", "dismissed"]))
    def review(self, data, decision):
        subject = data.draw(st.sampled_from([s for s, stage in self.stages.items() if stage]))
        self.reviews[subject] = decision, self.stages[subject]
        review_findings(
            {self.bench.store: [self.ids[subject]]}, Review(decision, Reviewer("Ada"), subject)
        )
        self.run()

    @rule(name=st.sampled_from(["first", "second"]))
    def rename_check(self, name):
        self.name = name
        self.run()

    @rule()
    def rename_column(self):
        self.headers.append(f"sbp_v{len(self.headers)}")
        self.run()

    def export(self):
        frame = clinic()[: self.rows].set_index("pid")
        for subject, stage in self.stages.items():
            if stage and subject == EVERYONE:
                frame.loc["PID0240":, "sbp"] *= FAULTS[subject][stage - 1]
            elif stage:
                frame.loc[subject, "sbp"] = FAULTS[subject][stage - 1]
        return frame.reset_index().rename(columns={"sbp": self.headers[-1]})

    def run(self, is_due=False):
        *former, header = self.headers
        self.bench.settings["sources"]["visits"]["columns"] = {header: {"formerly": former}}
        check = {"kind": "univariate", "column": header}
        self.bench.configure(checks={self.name: check}, alerts=[{"url": self.inbox.url}])
        self.inbox.messages.clear()
        result, self.is_due = self.bench.run(self.export()), is_due
        assert not result.problems
        found = result.recorded.findings.query("status != 'resolved' and level == 'confirmed'")
        self.found = found.set_index("subject")
        self.ids = dict(self.found["finding_id"]) | self.ids

    @invariant()
    def every_fault_has_its_own_finding_and_keeps_its_id(self):
        expected = {subject: self.ids[subject] for subject, stage in self.stages.items() if stage}
        assert dict(self.found["finding_id"]) == expected

    @invariant()
    def every_problem_is_alerted_and_none_twice_without_a_cause(self):
        assert len(self.inbox.messages) == self.is_due

    @invariant()
    def no_review_is_lost_or_moves(self):
        for subject, row in self.found.iterrows():
            if subject in self.reviews:
                assert (row["review"], row["review_note"]) == (self.reviews[subject][0], subject)
            else:
                assert pd.isna(row["review"])


def test_random_histories_of_records(no_plots):
    budget = settings(
        max_examples=int(os.environ.get("STUDYQC_EXAMPLES", "2")),
        stateful_step_count=12,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    run_state_machine_as_test(Histories, settings=budget)
