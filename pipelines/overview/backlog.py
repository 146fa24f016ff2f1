"""Findings opened and closed by week, and what each check's findings have led to."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

from ...assets.store.database import Session
from ...assets.store.lifecycle import CLOSING_REVIEWS, IS_OPEN
from ...assets.store.stored_study import StoredStudy

_WEEKS, _TREND_WEEKS = 8, 4
_CLOSED_AT = f"""least(
    if(status = 'resolved', resolved_at, NULL), if(review IN {CLOSING_REVIEWS}, reviewed_at, NULL)
)"""


@dataclass(frozen=True)
class Week:
    monday: date
    opened: int
    closed: int


@dataclass(frozen=True)
class Backlog:
    open_findings: int
    confirmed: int
    weeks: list[Week]  # the latest few

    @property
    def trend(self) -> str:
        """Empty until there is an earlier week to compare with."""
        if len(self.weeks) < 2:
            return ""
        change = sum(week.opened - week.closed for week in self.compared)
        return "growing" if change > 0 else "shrinking" if change < 0 else "steady"

    @property
    def compared(self) -> list[Week]:
        """Without the first run's week, which finds all that went before."""
        return self.weeks[1:][-_TREND_WEEKS:]


@dataclass(frozen=True)
class CheckYield:
    check: str
    findings: int
    open_findings: int
    corrected: int
    dismissed: int


def backlog(session: Session, study: StoredStudy) -> Backlog:
    """A finding that has returned counts as open since it was first seen."""
    opened, closed = Counter[date](), Counter[date]()
    total = confirmed = 0
    for first, end, count, sure in session.execute(
        f"SELECT first_seen, {_CLOSED_AT}, count(*), count(*) FILTER (level = 'confirmed')"
        " FROM findings GROUP BY ALL"
    ).fetchall():
        opened[_monday(first.astimezone(study.zone).date())] += count
        if end:
            closed[_monday(end.astimezone(study.zone).date())] += count
        else:
            total, confirmed = total + count, confirmed + sure
    (start,) = session.column("SELECT min(run_at) FROM history.runs")
    first = _monday(start.astimezone(study.zone).date() if start else study.last_day)
    last = max(_monday(study.last_day), *opened, *closed, first)
    mondays = [last - timedelta(weeks=back) for back in reversed(range(_WEEKS))]
    weeks = [Week(day, opened[day], closed[day]) for day in mondays if day >= first]
    return Backlog(total, confirmed, weeks)


def _monday(day: date) -> date:
    return day - timedelta(days=day.weekday())


def check_yields(session: Session, study: StoredStudy) -> list[CheckYield]:
    """A finding has led to a correction if a value of it changed, or it is marked as fixed."""
    found = session.execute(
        f"""
        SELECT check_name, count(*), count(*) FILTER ({IS_OPEN}), count(*) FILTER (
            review = 'fixed' OR finding_id IN (SELECT finding_id FROM history.corrections)
        ), count(*) FILTER (review = 'dismissed') FROM findings GROUP BY ALL
        """
    ).fetchall()
    counts = {name: own for name, *own in found}
    return [CheckYield(name, *counts.get(name, (0, 0, 0, 0))) for name in study.checks]
