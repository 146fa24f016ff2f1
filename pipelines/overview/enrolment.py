"""The count of the study's first source over time, against its target."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate
from math import ceil

from ...assets.store.database import Session
from ...assets.store.stored_study import StoredStudy

_PACE_DAYS, _MOST_POINTS = 28, 120
_FAR_BEFORE = timedelta(days=730)  # the first hundredth of the days, and so a mistyped year
_BY_DAY = timedelta(days=120)
_FURTHEST = 50 * 365


@dataclass(frozen=True)
class Intake:
    """Of the study, or of one site."""

    name: str
    count: int
    by_day: Mapping[date, int]  # without those that have no date, or one in the future
    target: int | None
    due: date | None
    today: date

    @property
    def weekly_pace(self) -> float | None:
        if not self.by_day:
            return None
        days = min(_PACE_DAYS, max((self.today - min(self.by_day)).days, 7))
        since = self.today - timedelta(days=days)
        # Today is not over yet.
        return 7 * sum(n for day, n in self.by_day.items() if since <= day < self.today) / days

    @property
    def reached_on(self) -> date | None:
        """At the recent pace."""
        if not (self.target and self.weekly_pace):
            return None
        days = ceil(7 * (self.target - self.count) / self.weekly_pace)
        return self.today + timedelta(days=days) if 0 < days < _FURTHEST else None

    @property
    def verdict(self) -> str:
        """Empty if the settings or the dates allow none."""
        if self.target and self.count >= self.target:
            return "target reached"
        if not (self.target and self.due and self.by_day):
            return ""
        return "on track" if self.reached_on and self.reached_on <= self.due else "behind"


@dataclass(frozen=True)
class Enrolment:
    source: str
    unit: str
    whole: Intake
    sites: list[Intake]
    first_day: date | None
    unknown_sites: list[str]  # have a target, and no record

    @property
    def last_day(self) -> date:
        return max(self.whole.today, self.whole.due or self.whole.today)

    def across(self, day: date) -> float:
        """In per cent of the chart's width."""
        assert self.first_day is not None
        return (
            100
            * max((day - self.first_day).days, 0)
            / max((self.last_day - self.first_day).days, 1)
        )

    def line(self, intake: Intake, top: int) -> str:
        """The points of the running total, in a square of 100 whose height stands for `top`."""
        days = sorted(intake.by_day)
        points = list(zip(days, accumulate(intake.by_day[day] for day in days), strict=True))
        points = [(days[0], 0), *points[:: ceil(len(points) / _MOST_POINTS)], points[-1]]
        points.append((intake.today, points[-1][1]))
        return " ".join(f"{self.across(day):.1f},{100 - 100 * n / top:.1f}" for day, n in points)


def enrolment(session: Session, study: StoredStudy) -> Enrolment | None:
    source, today = next(iter(study.sources), ""), study.last_day
    # A chart cannot tell the days of an old week apart.
    query = (
        "SELECT site, if(day < ?, date_trunc('week', day)::DATE, day), sum(count), min(unit)"
        " FROM private.enrolment WHERE source = ? GROUP BY ALL"
    )
    if not (rows := session.execute(query, [today - _BY_DAY, source]).fetchall()):
        return None
    by_site = study.target if isinstance(study.target, Mapping) else {}
    labels = dict(
        session.execute(
            "SELECT name, label FROM private.workloads WHERE source = ? AND role = 'site'", [source]
        ).fetchall()
    )
    days: dict[str | None, Counter[date | None]] = {}
    for site, day, count, _ in rows:
        days.setdefault(site, Counter())[day if day and day <= today else None] += count
    targets = {name.casefold(): target for name, target in by_site.items()}

    def intake(name: str, counts: Counter[date | None], target: int | None) -> Intake:
        dated = {day: count for day, count in counts.items() if day}
        return Intake(name, counts.total(), dated, target, study.target_date, today)

    sites = []
    for site in sorted(filter(None, days)):
        name = labels.get(site) or site
        target = targets.pop(site.casefold(), None) or targets.pop(name.casefold(), None)
        sites.append(intake(name, days[site], target))
    # A site without a target must not fill the others'.
    total = sum(by_site.values()) if by_site and all(site.target for site in sites) else None
    total = study.target if isinstance(study.target, int) else total
    whole = intake(study.name, sum(days.values(), Counter()), total)
    unknown = [name for name in by_site if name.casefold() in targets]
    return Enrolment(source, rows[0][3], whole, sites, _first_day(whole), unknown)


def _first_day(whole: Intake) -> date | None:
    days = sorted(whole.by_day)
    early = days[ceil(len(days) / 100)] if len(days) > 2 else date.min + _FAR_BEFORE
    return next((day for day in days if day >= early - _FAR_BEFORE), None)
