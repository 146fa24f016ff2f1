"""The contract between a check kind and the rest of the product."""

from abc import abstractmethod
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from ..detectors.arrays import Flags, Ints
from ..detectors.errors import NotAssessable
from .context import Context
from .errors import CheckError, nothing_usable, suggestion
from .findings import EPISODE, STEP, outlier_table
from .frames import Groups, identify, with_local_dates
from .grouped import assess_groups, refused, spread_over
from .names import matching
from .records import flag_records, record_table, with_places
from .result import GAP, Assessment, CheckResult, RowAccount
from .roles import ColumnUse, Role, columns_in, uses
from .row_account import account_for_rows
from .row_filter import Where, matching_rows, where_uses
from .settings import Identifier, Settings
from .tables import TREND, UNASSESSED, Table
from .timeline.changes import with_changes
from .timeline.labels import WHERE, never_matched
from .timeline.order import TableTimeline
from .timeline.stray_dates import without_stray_dates
from .wording import counted

if TYPE_CHECKING:
    import pandera.pandas as pandera


class Check(Settings):
    """A kind's settings, and how to apply them. docs/new-kind.md gives the public contract."""

    kind: str
    source: str | None = None
    """The source to check. Needed in a study file that has several."""
    where: Where | None = None
    """Check only the rows that hold these values, such as {test: SYSBP}."""
    by: Identifier | None = None
    """The column, or columns, whose groups are each checked alone."""
    tolerated_share: float = Field(default=0.1, ge=0, le=1)
    """The check fails when more than this share of the units assessed is flagged."""
    tolerated_loss: float = Field(default=0.2, ge=0, le=1)
    """The check is incomplete when more than this share of its rows could not be checked."""

    # One sentence on what the kind looks for, and one on what to do about a finding.
    purpose: ClassVar[str]
    advice: ClassVar[str]
    # Findings on staff are alerted one by one and by name; those on participants only as a count.
    subjects_are_staff: ClassVar[bool] = False
    # A dismissal ends when the value moves by over this share, an acknowledgement when it grows so.
    material_change: ClassVar[float] = 0.25
    # The kind runs after the others on its source, and gets `Context.troubled`.
    reads_findings: ClassVar[bool] = False
    # The kind applies `by` in its own detector.
    groups_itself: ClassVar[bool] = False
    # Its findings are facts and no estimates. Many of one measure and occasion are listed as one.
    is_certain: ClassVar[bool] = False
    # A finding says that something is wrong with its records, as `Context.troubled` then does.
    faults_records: ClassVar[bool] = True
    # The kind gets `Context.written` and `Context.violations`, and must hide what is withheld.
    reads_export: ClassVar[bool] = False
    # Those of its `tables` that are lists of work, and that `studyqc export` writes.
    exported_tables: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def column_uses(self) -> list[ColumnUse]:
        """Every column that the kind's own settings name."""

    def tables(self) -> dict[str, Table]:
        """The tables beside the outliers, "scores" first. Each is stored as `<check>_<name>`."""
        return {}

    def files(self) -> list[str]:
        """Those that it reads through `Context.path`. It runs again when one changes."""
        return []

    def second_answers(self) -> dict[str, str]:
        """By the column of a first answer, the one that is filled at a second visit."""
        return {}

    def as_of(self, context: Context) -> date | None:
        """The day that the result depends on, if it does. It runs again when that changes."""
        return None

    @abstractmethod
    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        """Run the detector, or raise `NotAssessable`. Every column in use is present."""

    def _for_one_of(self, groups: int) -> Self:
        """The settings for one of several groups, which share the check's error budget."""
        alpha = getattr(self, "alpha", None)
        return self if alpha is None else self.model_copy(update={"alpha": alpha / groups})

    def measured_uses(self) -> list[ColumnUse]:
        """The columns whose values are checked. A row without any of them is no loss."""
        return [use for use in self.column_uses() if use.role is Role.MEASUREMENT]

    def measured_columns(self, frame: pd.DataFrame) -> list[str]:
        names = [name for name in frame.columns if isinstance(name, str)]
        found = (matching(use.name, names, use.pattern) for use in self.measured_uses())
        return list(dict.fromkeys(chain(*found)))

    def columns_in(self, *roles: Role) -> tuple[str, ...]:
        return columns_in(self.column_uses(), *roles)

    def all_column_uses(self) -> list[ColumnUse]:
        return [*self.column_uses(), *uses("by", self._groups, Role.GROUP), *where_uses(self.where)]

    def all_tables(self) -> dict[str, Table]:
        if not self._groups:
            return self.tables()
        return {
            name: Table(table.description, {"by": "str", **table.columns})
            for name, table in self.tables().items()
        }

    @property
    def _groups(self) -> tuple[str, ...] | None:
        return None if self.groups_itself else self.by

    def run(self, frame: pd.DataFrame, name: str | None = None) -> CheckResult:
        """Check `frame`. `name` fills `check_name` and enters the finding ids; default: the kind.

        Too little data gives a result that is not `assessed`. Settings that do not fit the
        frame raise `CheckError`.
        """
        return self.run_in(Context(), frame, name)

    def as_pandera(self) -> "pandera.Check":
        """For a `DataFrameSchema`. It fails unless the check passes, and says what was found."""
        from .pandera_check import WholeTableCheck

        return WholeTableCheck(
            self.run, name=self.kind, error=f"studyqc {self.kind}", ignore_na=False
        )

    def run_in(self, context: Context, frame: pd.DataFrame, name: str | None = None) -> CheckResult:
        """`run`, with what a study knows about the table."""
        reads = self.all_column_uses()
        frame = prepared(frame, reads)
        chosen = matching_rows(frame, self.where) if self.where else np.ones(len(frame), dtype=bool)
        found, rows, reason = self._examine(TableTimeline(frame, reads, context), chosen)
        findings = outlier_table(found.flags, name or self.kind)
        records = record_table(found.records, findings["finding_id"], frame, reads)
        units, unassessed, own_plots = found.units_assessed or 0, found.unassessed, {}
        if unassessed is not None:
            unassessed = unassessed.reindex(columns=list(UNASSESSED.columns))
        if found.flags is not None and "plot" in found.flags:
            own_plots = found.flags["plot"].set_axis(findings["finding_id"]).dropna().to_dict()
        return CheckResult(
            findings=with_places(findings, records),
            tables={
                k: table.conform(found.tables.get(k)) for k, table in self.all_tables().items()
            },
            passed=not (reason or rows.loss) and self.tolerates(findings, units),
            reason=reason,
            units_assessed=units,
            unassessed=UNASSESSED.conform(unassessed),
            summary=found.summary,
            warnings=tuple(found.warnings),
            assurance=found.assurance,
            rows=rows,
            records=records,
            _trend=TREND.conform(found.trend),
            _plots=found.plots,
            _finding_plots=own_plots,
        )

    def _examine(
        self, timeline: TableTimeline, chosen: Flags
    ) -> tuple[Assessment, RowAccount, str | None]:
        """The kind's assessment with what changed over time, and the reason if there is none."""
        watches_losses, reason = self.tolerated_loss < 1, None
        losses: list[tuple[str, str]] = []
        if watches_losses:
            timeline, losses = without_stray_dates(timeline, chosen)
        frame, measured = timeline.frame, self.measured_columns(timeline.frame)
        try:
            if self.where and len(frame) and not chosen.any():
                unmatched = never_matched(timeline, self.where)
                losses.append((WHERE, unmatched))
                raise NotAssessable(unmatched)
            found = self._assess_chosen(frame, chosen, timeline.context)
        except NotAssessable as refusal:
            found, reason = refused(str(refusal), len(frame)), str(refusal)
        else:
            found, changes = with_changes(
                found, timeline, chosen, self.where, measured, on_staff=self.subjects_are_staff
            )
            losses += changes
        tolerated = 1 if reason else self.tolerated_loss
        rows = account_for_rows(timeline, chosen, found, measured, tolerated)
        gaps = [(GAP + part, why) for part, why in found.gaps.items()]
        return found, rows.with_losses([*gaps, *(losses if watches_losses else ())]), reason

    def _assess_chosen(self, frame: pd.DataFrame, chosen: Flags, context: Context) -> Assessment:
        if frame.empty:
            raise NotAssessable("The table has no rows.")
        if not chosen.all():
            rows = np.flatnonzero(chosen)
            found = self._assess_chosen(frame.iloc[rows], chosen[rows], context.take(rows))
            return spread_over(found, rows, len(frame))
        if not self._groups:
            return self._assess_fully(frame, context.in_group(None))
        groups = identify(frame, self._groups)
        each = self._for_one_of(max(len(groups.labels), 1))

        def assess(rows: Ints) -> Assessment:
            own = context.take(rows).in_group(groups.labels[groups.codes[rows[0]]])
            return each._assess_fully(frame.iloc[rows], own)

        return assess_groups(groups, "/".join(self._groups), assess)

    def _assess_fully(self, frame: pd.DataFrame, context: Context) -> Assessment:
        """`assess`, with the defaults for what it leaves unsaid."""
        found = self.assess(frame, context)
        flags, records, used, units = found.flags, found.records, found.used, found.units_assessed
        if used is None:
            used = self._complete_rows(frame)
            for rows in (*found.dropped.values(), *found.excused.values()):
                used = used & ~rows
            if not used.any():
                raise nothing_usable(use.name for use in self.column_uses())
        if units is None:
            units = len(np.unique(self._subjects(frame).codes[used]))
        if flags is not None and len(flags):
            if records is None:
                records = flag_records(flags)
            if "subject" not in flags:
                first = records.groupby("flag")["position"].first().to_numpy()
                own = frame.iloc[first]
                subjects, keys = self._subjects(own).names(), identify(own, None).names()
                flags = flags.assign(subject=subjects.where(subjects.notna(), keys))
        return replace(found, flags=flags, records=records, used=used, units_assessed=units)

    def _complete_rows(self, frame: pd.DataFrame) -> Flags:
        """Those with a measurement, and with a value in every other column in use."""
        measured = self.measured_columns(frame)
        others = [u.name for u in self.column_uses() if u.name in frame and u.name not in measured]
        has_measurement = frame[measured or frame.columns].notna().any(axis=1)
        return (has_measurement & frame[others].notna().all(axis=1)).to_numpy()

    def _subjects(self, frame: pd.DataFrame) -> Groups:
        roles = [Role.EVALUATOR] if self.subjects_are_staff else [Role.RECORD, Role.PARTICIPANT]
        return identify(frame, self.columns_in(*roles))

    def failure(self, findings: pd.DataFrame) -> str | None:
        """Why these open findings fail the check whatever their share. It names no participant."""
        return None

    def tolerates(self, findings: pd.DataFrame, units_assessed: int) -> bool:
        within = flagged_units(findings) <= self.tolerated_share * units_assessed
        return within and outright_failure(self, findings) is None


def prepared(frame: pd.DataFrame, reads: list[ColumnUse]) -> pd.DataFrame:
    """The frame as `assess` gets it: with each column in use once, and with its dates parsed."""
    names = [name for name in frame.columns if isinstance(name, str)]
    for use in reads:
        if not matching(use.name, names, use.pattern):
            raise CheckError(
                f"{use.setting}: there is no column '{use.name}'. {suggestion(use.name, names)}"
            )
        if names.count(use.name) > 1:
            raise CheckError(f"{use.setting}: two columns are named '{use.name}'. Rename one.")
    for use in reads:
        if use.holds == "time":
            frame = with_local_dates(frame, use.name)
    return frame


def outright_failure(check: Check, findings: pd.DataFrame) -> str | None:
    """Why the check fails whatever the share: its own `failure`, a step or a gross error."""
    if why := check.failure(findings):
        return why
    if steps := int((findings["measure"] == STEP).sum()):
        return f"{counted(steps, 'shared step')} to correct or dismiss."
    gross = int((findings["level"] == "confirmed").sum())
    if (
        gross
        and not (check.subjects_are_staff or check.is_certain)
        and 0 < check.tolerated_share < 1
    ):
        return f"{counted(gross, 'gross error')} to correct or dismiss."
    return None


def flagged_units(findings: pd.DataFrame) -> int:
    """A unit flagged on several measures counts once. A step or an ended fault flags none."""
    lasting = findings[~findings["measure"].isin([EPISODE, STEP])]
    return int((~lasting.duplicated(["subject", "occasion"])).sum())
