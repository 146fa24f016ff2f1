"""A check as a run reports it: its outcome, judged against the findings that are open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ..checks import CheckResult
from ..checks.base import Check, flagged_units, outright_failure
from ..checks.findings import ENTRY_ERROR, OUTLIERS, STEP
from ..checks.wording import counted
from .outcomes import CheckOutcome

State = Literal["passed", "failed", "incomplete", "not assessed", "not run"]
# A check's stored table of the rows that have a finding of their own: `file` and `row`.
FLAGGED_ROWS = "flagged rows of {}"


@dataclass(frozen=True, kw_only=True)
class EvaluatedCheck(CheckOutcome):
    """Its stored outcome, and what holds only for this run."""

    name: str
    check: Check
    is_new: bool = False  # attempted in this run, and so still to be stored
    result: CheckResult | None = None  # only if it ran in this run
    # Neither resolved, dismissed nor fixed. Until the run is recorded, all of today's findings.
    open_findings: pd.DataFrame = field(default_factory=OUTLIERS.empty)
    # If it ran in this run: each finding's `sites` and `effect`, by its id.
    facts: pd.DataFrame = field(default_factory=pd.DataFrame)
    ever_assessed: bool = False
    plots: Mapping[str, bytes] = field(default_factory=dict)  # PNG images by title

    @property
    def state(self) -> State:
        if self.problem:
            return "not run"
        if not self.assessed:
            return "not assessed"
        if not self.check.tolerates(self.open_findings, self.units_assessed):
            return "failed"
        return "incomplete" if self.loss else "passed"

    @property
    def loss(self) -> str | None:
        """Which rows went unchecked, if they are too many for an all clear."""
        return self.rows.loss if self.rows else None

    @property
    def row_account(self) -> str:
        """How many rows were given, assessed and left out. Empty unless the check was assessed."""
        return str(self.rows) if self.assessed else ""

    @property
    def flagged_share(self) -> float:
        units = self.units_assessed
        return flagged_units(self.open_findings) / units if units else 0.0

    @property
    def shown_assurance(self) -> str:
        """What the check could have seen. Empty if too many rows went unseen for that to hold."""
        return "" if self.loss or not self.assessed else self.assurance or ""

    @property
    def verdict(self) -> str:
        """A few sentences, the same in the terminal, the UI and the report."""
        return f"{self.headline} {self.shown_assurance}".strip()

    @property
    def headline(self) -> str:
        """The verdict for an alert: what is open or went wrong, without the assurance."""
        count = len(self.open_findings)
        if not self.assessed:
            reason = self.problem.message if self.problem else self.reason
            kept = f" Still open from earlier runs: {counted(count, 'finding')}." if count else ""
            return f"{self.state.capitalize()}. {reason}{kept}"
        units, rows = self.units_assessed, self.rows
        # A bare count that is above the count of rows would read as a mistake.
        is_mixed = rows and units > rows.given and not self.check.is_certain
        assessed = f"{units:,} {'visits and participants ' if is_mixed else ''}assessed"
        if count == 0:
            return f"{self.loss or ''} No open findings among {assessed}.".strip()
        found = f"{counted(count, 'open finding')} among {assessed}."
        if why := outright_failure(self.check, self.open_findings):
            found = f"{why} {found}"
        elif self.check.tolerated_share:
            found = (
                f"{counted(count, 'open finding')} on {self.flagged_share:.1%} of {assessed}; "
                f"{self.check.tolerated_share * 100:g}% is tolerated."
            )
        return f"{found} {self.loss or ''}".strip()


def check_frames(name: str, result: CheckResult) -> dict[str, pd.DataFrame]:
    frames = {**result.tables, "outliers": result.findings}
    return {f"{name}_{table}": frame for table, frame in frames.items()}


def flagged_rows(check: Check, result: CheckResult) -> pd.DataFrame:
    """A finding on an evaluator, or a step, says nothing against any one record."""
    measure = result.findings["measure"]
    is_own = measure == ENTRY_ERROR if check.subjects_are_staff else measure != STEP
    is_own &= check.faults_records
    records = result.records[
        result.records["finding_id"].isin(result.findings["finding_id"][is_own])
    ]
    return records[["file", "row"]].drop_duplicates()
