"""The visits check."""

from datetime import date
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...detectors.errors import NotAssessable
from ..column_rules import STAMP
from ..context import Context
from ..errors import suggestion
from ..frames import identify
from ..result import Assessment, Summary
from ..tables import Table
from ..wording import calendar_day, counted
from .plots import timing
from .schedule import (
    AHEAD,
    EARLY,
    LATE,
    NO_ANCHOR,
    NOT_FOUND,
    ON_TIME,
    OPEN,
    OVERDUE,
    UNDATED,
    Schedule,
    hold_to_schedule,
)
from .settings import VisitsSettings

_SOON = 14  # days
_WINDOW = {"subject": "str", "visit": "str", "status": "str", "opens": STAMP, "closes": STAMP}
_TABLES = {
    "scores": Table(
        "Each participant's planned visits, with their windows and what became of them.",
        _WINDOW | {"date": STAMP, "day": "Int64"},
    ),
    "due": Table(
        f"The visits whose window is open, or opens within {_SOON} days. The most urgent first.",
        _WINDOW,
    ),
}


class VisitsCheck(VisitsSettings):
    """Holds each participant's visits against the study's schedule."""

    purpose: ClassVar[str] = "Finds visits that are overdue, or that lie outside their window."
    advice: ClassVar[str] = (
        "Ask the site whether the visit took place, and on which day. Have it entered or booked, "
        "or record the deviation and dismiss the finding."
    )
    material_change: ClassVar[float] = 0
    is_certain: ClassVar[bool] = True
    faults_records: ClassVar[bool] = False
    exported_tables: ClassVar[tuple[str, ...]] = ("due",)

    def tables(self) -> dict[str, Table]:
        return _TABLES

    def as_of(self, context: Context) -> date:
        return context.exported or context.today

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        today = (self.as_of(context) - date(1970, 1, 1)).days
        if (identify(frame, self.participant).codes < 0).all():
            raise NotAssessable("No row names its participant.")
        found = hold_to_schedule(self, frame, context, today)
        if not found.anchored.any():
            raise NotAssessable(self._without_anchor(found, frame))
        table, status = found.table, found.table["status"]
        days = ("opens", "closes", "date")
        scores = table.assign(**{name: pd.to_datetime(table[name], unit="D") for name in days})
        due = scores[status.isin([OPEN, AHEAD]) & (table["opens"] <= today + _SOON)]
        reasons = {
            NO_ANCHOR: f"They have no {self.anchor} with a date.",
            UNDATED: f"The visit has a row, but it has no {self.time} or was set aside.",
            NOT_FOUND: "No row has a visit of that name.",
        }
        unassessed = table.assign(occasion=table["visit"], reason=status.map(reasons))
        judged = {name: int((status == name).sum()) for name in (ON_TIME, EARLY, LATE, OVERDUE)}
        summary: Summary = {"as_of": str(self.as_of(context)), "due_soon": len(due), **judged}
        unanchored = found.planned & ~found.anchored & ~found.is_anchor
        is_named = frame[[*self.participant, self.visit]].notna().all(axis=1).to_numpy()
        soon = counted(len(due), "visit is", "visits are") if len(due) else "no visit is"
        return Assessment(
            flags=self._flags(table[status.isin([OVERDUE, EARLY, LATE])], today),
            tables={"scores": scores, "due": due.sort_values("closes", kind="stable")},
            units_assessed=sum(judged.values()),
            summary={name.replace(" ", "_"): value for name, value in summary.items()},
            plots={"Timing of visits": partial(timing, table, self, today)},
            unassessed=unassessed.dropna(subset="reason"),
            gaps={
                name: f"No row has the visit '{name}', so no one is called overdue for it. Did "
                f"you mean '{near}'?"
                for name, near in found.misspelt.items()
            },
            assurance=f"As of {calendar_day(today)}, {soon} due within {_SOON} days.",
            used=found.anchored & found.dated,
            dropped={
                f"their participant has no {self.anchor} with a date": unanchored,
                f"{self.time} is empty": found.planned & ~found.dated,
            },
            excused={"their visit is not in the schedule": is_named & ~found.planned},
        )

    def _without_anchor(self, found: Schedule, frame: pd.DataFrame) -> str:
        if found.is_anchor.any():
            return f"No {self.anchor} has a {self.time} yet."
        names = identify(frame, (self.visit,)).labels
        return f"No row has the anchor, '{self.anchor}'. {suggestion(self.anchor, names)}"

    def _flags(self, found: pd.DataFrame, today: int) -> pd.DataFrame:
        """An overdue visit's `value` is its planned day, so that waiting does not end a review."""
        when, is_early = found["date"].fillna(today), found["status"] == EARLY
        edge = found["closes"].mask(is_early, found["opens"])
        found = found.assign(
            occasion=found["visit"],
            measure=found["status"],
            level="confirmed",
            direction=np.where(is_early, "low", "high"),
            value=found["day"].fillna(
                found["visit"].map({n: v.day for n, v in self.visits.items()})
            ),
            statistic=when - found["anchor"],
            threshold=edge - found["anchor"],
            off=(when - edge).abs(),
            column=self.time,
            called=found["visit"].map({name: self.called(name) for name in self.visits}),
        )
        found = found.sort_values(["measure", "off"], ascending=False, kind="stable")
        return found.assign(explanation=[_sentence(row, today) for row in found.to_dict("records")])


def _sentence(row: dict[str, Any], today: int) -> str:
    opens, closes = calendar_day(row["opens"]), calendar_day(row["closes"])
    due = f"It was due on {opens}" if opens == closes else f"It was due from {opens} to {closes}"
    off, had = counted(int(row["off"]), "day"), f"Participant {row['subject']} had"
    if row["status"] == OVERDUE:
        return f"{had} no {row['called']} by {calendar_day(today)}. {due}, and is {off} overdue."
    return f"{had} {row['called']} on {calendar_day(row['date'])}, {off} {row['status']}. {due}."
