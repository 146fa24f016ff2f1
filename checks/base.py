"""The contract between a check kind and the rest of the product."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from ..detectors.arrays import Flags, Ints
from ..detectors.errors import NotAssessable
from .context import Context
from .errors import CheckError, suggestion
from .findings import EPISODE, outlier_table
from .frames import identify, with_local_dates
from .grouped import assess_groups, refused, spread_over
from .names import matching
from .records import record_table, with_places
from .result import Assessment, CheckResult
from .roles import ColumnUse, Role, columns_in, uses
from .row_account import RowFates, account_for_rows
from .row_filter import Where, matching_rows, where_uses
from .settings import Identifier, Settings
from .tables import TREND, UNASSESSED, Table


class Check(Settings):
    """A kind's settings, and how to apply them. Of the methods, only `run` is public."""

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
    # A dismissed finding returns when its value moves by more than this share of itself.
    material_change: ClassVar[float] = 0.25
    # The kind runs after the others on its source, and gets `Context.troubled`.
    reads_findings: ClassVar[bool] = False
    # The kind applies `by` in its own detector.
    groups_itself: ClassVar[bool] = False

    @abstractmethod
    def column_uses(self) -> list[ColumnUse]:
        """Every column that the kind's own settings name."""

    @abstractmethod
    def tables(self) -> dict[str, Table]:
        """The tables beside the outliers, "scores" first. Each is stored as `<check>_<name>`."""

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

    def run_in(self, context: Context, frame: pd.DataFrame, name: str | None = None) -> CheckResult:
        """`run`, with what a study knows about the table."""
        names, reads = [c for c in frame.columns if isinstance(c, str)], self.all_column_uses()
        _require_columns(reads, names)
        for use in reads:
            if use.holds == "time":
                frame = with_local_dates(frame, use.name)
        chosen = matching_rows(frame, self.where) if self.where else np.ones(len(frame), dtype=bool)
        reason = None
        try:
            found = self._assess_chosen(frame, chosen, context)
        except NotAssessable as refusal:
            reason = str(refusal)
            found = refused(reason, len(frame))
        measured = [c for u in self.measured_uses() for c in matching(u.name, names, u.pattern)]
        fates = RowFates(chosen if found.used is None else found.used, found.dropped, found.excused)
        tolerated = 1 if reason else self.tolerated_loss
        rows = account_for_rows(
            frame, chosen, fates, reads, dict.fromkeys(measured), context, tolerated
        )
        findings = outlier_table(found.flags, name or self.kind)
        records = record_table(found.records, findings["finding_id"], frame, reads)
        unassessed, own_plots = found.unassessed, {}
        if unassessed is not None:
            unassessed = unassessed.reindex(columns=list(UNASSESSED.columns))
        if found.flags is not None and "plot" in found.flags:
            own_plots = found.flags["plot"].set_axis(findings["finding_id"]).dropna().to_dict()
        return CheckResult(
            findings=with_places(findings, records),
            tables={
                k: table.conform(found.tables.get(k)) for k, table in self.all_tables().items()
            },
            passed=not (reason or rows.loss) and self.tolerates(findings, found.units_assessed),
            reason=reason,
            units_assessed=found.units_assessed,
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

    def _assess_chosen(self, frame: pd.DataFrame, chosen: Flags, context: Context) -> Assessment:
        if frame.empty:
            raise NotAssessable("The table has no rows.")
        if not chosen.any():
            raise NotAssessable("No row meets `where`. Compare its values with the data.")
        if not chosen.all():
            rows = np.flatnonzero(chosen)
            found = self._assess_chosen(frame.iloc[rows], chosen[rows], context.take(rows))
            return spread_over(found, rows, len(frame))
        if not self._groups:
            return self.assess(frame, context)
        groups = identify(frame, self._groups)
        each = self._for_one_of(max(len(groups.labels), 1))

        def assess(rows: Ints) -> Assessment:
            return each.assess(frame.iloc[rows], context.take(rows))

        return assess_groups(groups, "/".join(self._groups), assess)

    def failure(self, findings: pd.DataFrame) -> str | None:
        """Why these open findings fail the check whatever their share. It names no participant."""
        return None

    def tolerates(self, findings: pd.DataFrame, units_assessed: int) -> bool:
        within = flagged_units(findings) <= self.tolerated_share * units_assessed
        return within and self.failure(findings) is None


def _require_columns(reads: list[ColumnUse], names: list[str]) -> None:
    for use in reads:
        if not matching(use.name, names, use.pattern):
            raise CheckError(
                f"{use.setting}: there is no column '{use.name}'. {suggestion(use.name, names)}"
            )
        if names.count(use.name) > 1:
            raise CheckError(f"{use.setting}: two columns are named '{use.name}'. Rename one.")


def flagged_units(findings: pd.DataFrame) -> int:
    """A unit flagged on several measures counts once, and a fault that has ended not at all."""
    lasting = findings[findings["measure"] != EPISODE]
    return int((~lasting.duplicated(["subject", "occasion"])).sum())
