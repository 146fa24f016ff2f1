"""The tables of sites and of evaluators."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime

from ...assets.store.database import Session
from ...assets.store.lifecycle import IS_OPEN
from ...assets.store.stored_study import StoredStudy
from ...checks.findings import ENTRY_ERROR
from ...checks.names import natural
from ...checks.roles import Role

SORTS = ("name", "records", "lately", "last_day", "missing", "duration", "open_findings", "oldest")


@dataclass(frozen=True)
class Worker:
    """A site or an evaluator, over all sources that name them."""

    name: str
    label: str | None
    named_by: str  # the columns
    records: int
    lately: int | None
    last_day: date | None
    missing: float
    duration: float | None
    open_findings: int = 0
    confirmed: int = 0
    oldest: int | None = None  # days

    @property
    def title(self) -> str:
        return self.name if self.label in (None, self.name) else f"{self.name} ({self.label})"

    @property
    def scope(self) -> str:
        """As that of an `Entry`."""
        return "" if self.name.strip("0123456789.") else self.named_by


def workers(session: Session, study: StoredStudy, role: str) -> list[Worker]:
    """Those with the most open findings first."""
    rows = session.rows(
        f"""
        SELECT name, max(label) AS label, min(named_by) AS named_by,
            sum(records)::BIGINT AS records, sum(lately)::BIGINT AS lately,
            max(last_day) AS last_day,
            sum(missing * records) / sum(records) AS missing, arg_max(duration, records) AS duration
        FROM private.workloads WHERE role = ? AND source IN ?::TEXT[]
        GROUP BY name, {"named_by" if role == "evaluator" else "role"}
        """,
        role,
        list(study.sources),
    )
    found = {row[:2]: row[2:] for row in _open_findings(session, study, role)}
    listed = []
    for worker in (Worker(**row) for row in rows):
        if own := found.get((worker.name, worker.named_by if role == "evaluator" else "")):
            age = max((study.last_day - own[2].astimezone(study.zone).date()).days, 0)
            worker = replace(worker, open_findings=own[0], confirmed=own[1], oldest=age)
        listed.append(worker)
    return sorted_by(listed, "open_findings")


def _open_findings(
    session: Session, study: StoredStudy, role: str
) -> list[tuple[str, str, int, int, datetime]]:
    counts = "count(*), count(*) FILTER (level = 'confirmed'), min(first_seen)"
    if role == "site":
        return session.execute(
            f"SELECT site, '', {counts} FROM (SELECT unnest(sites) AS site, level, first_seen"
            f" FROM findings JOIN private.finding_facts USING (finding_id) WHERE {IS_OPEN})"
            " GROUP BY ALL"
        ).fetchall()
    staff = [name for name, check in study.checks.items() if check.subjects_are_staff]
    return session.execute(
        f"SELECT subject, named_by, {counts} FROM findings JOIN"
        " (SELECT unnest(?::TEXT[]) AS check_name, unnest(?::TEXT[]) AS named_by)"
        f" USING (check_name) WHERE {IS_OPEN} AND measure != '{ENTRY_ERROR}' GROUP BY ALL",
        [staff, [", ".join(study.columns(name, Role.EVALUATOR)) for name in staff]],
    ).fetchall()


def sorted_by(listed: Iterable[Worker], column: str, reverse: bool = False) -> list[Worker]:
    """Names rise and the rest fall, unless reversed. What is not known comes last."""
    named = sorted(listed, key=lambda worker: (worker.named_by, natural(worker.name)))
    if column == "name":
        return named[:: -1 if reverse else 1]
    known = [worker for worker in named if getattr(worker, column) is not None]
    known.sort(key=lambda worker: getattr(worker, column), reverse=not reverse)
    return known + [worker for worker in named if getattr(worker, column) is None]
