"""A study as its last run saw it, for those who have the store and no study file."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from ...checks.base import Check
from ...checks.registry import KINDS
from ...checks.roles import ColumnUse, Role, columns_in
from .database import Session


@dataclass(frozen=True)
class StoredStudy:
    name: str
    zone: ZoneInfo
    desk: str | None
    checks: Mapping[str, Check]
    sources: Mapping[str, Mapping[str, Any]]  # their settings, as JSON has them
    run_at: datetime | None  # None before the first run has been recorded
    failure: str | None  # why the last run did not reach its end
    target: int | Mapping[str, int] | None = None
    target_date: date | None = None

    @property
    def last_day(self) -> date:
        """That of the last run, up to which the results are known."""
        return self.run_at.astimezone(self.zone).date() if self.run_at else self.today

    @property
    def today(self) -> date:
        return local_today(self.zone)

    def source_of(self, check: str) -> str:
        return self.checks[check].source or next(iter(self.sources))

    def uses(self, check: str) -> list[ColumnUse]:
        """The columns that a check reads. Empty if it has left the study."""
        # A kind may fail on the settings of another version, which must not shut the store.
        with suppress(Exception):
            return self.checks[check].column_uses()
        return []

    def columns(self, check: str, *roles: Role) -> tuple[str, ...]:
        return columns_in(self.uses(check), *roles)


def local_today(zone: ZoneInfo) -> date:
    """A study that names no time zone has UTC's, which may be a day behind this machine's."""
    return max(datetime.now(zone).date(), datetime.now(UTC).astimezone().date())


def stored_check(written: dict[str, Any]) -> Check:
    """A check from a run's settings, even if its kind is gone or no longer accepts them."""
    kind = KINDS[written["kind"]]
    with suppress(Exception):
        return kind.model_validate(written)
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in written.items()
        if value is not None
    }
    return kind.model_construct(**given)


def stored_study(session: Session, name: str) -> StoredStudy:
    last = session.execute(
        "SELECT settings, run_at, if(outcome = 'failed', problems, NULL) FROM history.runs"
        " ORDER BY rowid DESC LIMIT 1"
    ).fetchall()
    text, run_at, failure = last[0] if last else ("{}", None, None)
    settings = json.loads(text)
    checks = {check: stored_check(each) for check, each in settings.get("checks", {}).items()}
    zone, sources = ZoneInfo(settings.get("timezone", "UTC")), settings.get("sources", {})
    due = date.fromisoformat(day) if (day := settings.get("target_date")) else None
    desk, target = settings.get("desk"), settings.get("target")
    return StoredStudy(name, zone, desk, checks, sources, run_at, failure, target, due)
