"""Leaves out, and counts, the rows that are no data and those that do not meet `where`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....checks.row_filter import Excluding, Where, matching_rows
from ....checks.wording import counted
from ....detectors.arrays import Flags
from ..reading.headers import match
from ..settings import Source
from ..tables import RawTable
from .column_plan import ColumnPlan
from .keys import row_numbers
from .typed import type_columns
from .violation_log import ViolationLog

_UNMET = "not meeting `where`"


@dataclass(frozen=True)
class _NoData:
    """How a survey platform marks a row that is no participant's answers."""

    reason: str
    identifier: str  # the platform's own name for a row, by which its export is recognised
    status: str
    values: tuple[str, ...]


_PREVIEWS = ("Survey Preview", "Survey Test", "Offline Survey Preview", "1", "2", "17")
_SPAM = ("Spam", "Survey Preview Spam", "Imported Spam", "EX Spam", "8", "9", "12", "40")
_NO_DATA = (
    _NoData("from a preview or test", "ResponseId", "Status", _PREVIEWS),  # Qualtrics
    _NoData("marked as spam", "ResponseId", "Status", _SPAM),
    _NoData("from a preview or test", "ResponseId", "DistributionChannel", ("preview", "test")),
    _NoData("rejected in review", "KEY", "ReviewState", ("rejected",)),  # ODK Central
    _NoData("rejected in review", "KEY", "review_status", ("rejected",)),  # SurveyCTO
    _NoData(  # KoboToolbox
        "rejected in review",
        "_uuid",
        "_validation_status",
        ("Not Approved", "validation_status_not_approved"),
    ),
)


class LeftOut:
    def __init__(self) -> None:
        self.reasons: dict[str, int] = {}
        self.warnings: list[str] = []
        self.marks: dict[str, tuple[str, ...]] = {}  # the platform's, by column, as far as found

    @property
    def count(self) -> int:
        return sum(self.reasons.values())

    @property
    def sentence(self) -> str:
        parts = [f"{counted(count, 'row')} {reason}" for reason, count in self.reasons.items()]
        return f"Left out: {', '.join(parts)}." if parts else ""

    @property
    def remedy(self) -> str:
        """For when no row is left."""
        if _UNMET in self.reasons:
            return "Compare `where` with the export."
        kept = ", ".join(f"{name}: {list(values)}" for name, values in self.marks.items())
        return (
            "Export again when real data have come in. To try the study on these rows, add "
            f"`where: {{{kept}}}` to the source, and remove it before real data come in."
        )

    def before_typing(self, raw: RawTable, source: Source, plan: ColumnPlan) -> Flags:
        """The raw rows that stay. The others can then clash with no key, and break no rule."""
        kept = np.ones(len(raw.frame), dtype=bool)
        for mark in _NO_DATA:
            found = match([mark.identifier, mark.status], raw.columns, groups=False)
            # A study file that filters on the status has decided for itself.
            if len(found) == 2 and found[mark.status] not in (source.where or {}):
                identifier, status = raw.frame[found[mark.identifier]], found[mark.status]
                marked = matching_rows(raw.frame, {status: mark.values})
                if mark.identifier == "ResponseId":
                    # Another system's status 1 may well mean "complete".
                    marked &= identifier.astype("str").str.startswith("R_").to_numpy(dtype=bool)
                if seen := tuple(raw.frame[status][marked].astype("str").unique()):
                    self.marks[status] = (*self.marks.get(status, ()), *seen)
                marked |= _overtaken(raw, [identifier], marked)
                kept = self._without(kept, marked, mark.reason)
        if where := _conditions(source, plan, early=True):
            purposes = {name: plan.purposes[name] for name in where}
            typed = type_columns(raw, replace(plan, purposes=purposes), ViolationLog(raw, 1))
            unmet = ~matching_rows(typed.columns, where)
            stale = _overtaken(raw, [raw.frame[name] for name in plan.key], unmet) & ~unmet
            if source.latest_wins:
                unmet |= stale
            elif stale.any():
                self.warnings.append(
                    f"`where` keeps {counted(int(stale.sum()), 'row')} whose key a later file "
                    "leaves out. If later files correct earlier ones, set `latest_wins: true`."
                )
            kept = self._without(kept, unmet, _UNMET)
        return kept

    def after_joining(
        self, columns: Mapping[str, pd.Series], source: Source, plan: ColumnPlan
    ) -> Flags:
        """The clean rows that stay, by the columns that are joined, derived or carried."""
        kept = np.ones(len(next(iter(columns.values()))), dtype=bool)
        if where := _conditions(source, plan, early=False):
            kept = self._without(kept, ~matching_rows(columns, where), _UNMET)
        return kept

    def _without(self, kept: Flags, rows: Flags, reason: str) -> Flags:
        if count := int((kept & rows).sum()):
            self.reasons[reason] = self.reasons.get(reason, 0) + count
        return kept & ~rows


def _conditions(source: Source, plan: ColumnPlan, early: bool) -> Where:
    """The part of `where` for one stage, with each label of a coded answer joined by its code."""
    carries = plan.redcap is not None and len(plan.redcap.key) > 1
    where: Where = {}
    for name, wanted in (source.where or {}).items():
        purpose = plan.purposes.get(name)
        if early == (purpose is not None and not carries):
            values = wanted.values if isinstance(wanted, Excluding) else wanted
            values = (*values, *(purpose.as_codes(values) if purpose else ()))
            excluding = isinstance(wanted, Excluding)
            where[name] = Excluding.model_validate({"not": values}) if excluding else values
    return where


def _overtaken(raw: RawTable, key: Sequence[pd.Series], dropped: Flags) -> Flags:
    """The rows whose key is dropped altogether from the newest file that has it."""
    if len(raw.files) == 1 or not key or not dropped.any():
        return dropped
    groups, files = row_numbers(key), raw.file_numbers()
    newest, newest_kept = np.full((2, groups.max() + 1), -1)
    np.maximum.at(newest, groups, files)
    np.maximum.at(newest_kept, groups[~dropped], files[~dropped])
    return (newest_kept < newest)[groups] & key[0].notna().to_numpy()
