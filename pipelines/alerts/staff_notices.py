"""Findings on evaluators, of which one person with one cause makes one alert."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.store.database import Session
from ...assets.store.lifecycle import CLOSING_REVIEWS
from ...checks.findings import ENTRY_ERROR, EPISODE, STEP
from ...checks.roles import Role
from .notices import Notice, finding_topics

# A finding on whole records names no value. For this long, and until someone has reviewed the
# first, it is taken to be the same news as another finding on those records.
_SAME_NEWS_FOR = timedelta(days=30)
# Two findings have one cause if they share this much of the records of the one that has fewer.
_SHARED_RECORDS = 0.5


@dataclass(frozen=True)
class _Finding:
    row: Mapping[str, Any]
    check: EvaluatedCheck
    # How many of its records each finding on the same subject has too, by id and with its own.
    shared: Mapping[str, int]
    on_whole_records: bool

    @property
    def id(self) -> str:
        return self.row["finding_id"]

    @property
    def topics(self) -> tuple[str, str]:
        return finding_topics(self.id)

    def overlaps(self, other: "_Finding") -> bool:
        fewer = min(finding.shared.get(finding.id, 0) for finding in (self, other))
        return self.shared.get(other.id, 0) >= _SHARED_RECORDS * fewer > 0

    def explains(self, other: "_Finding", found: list["_Finding"], now: datetime) -> bool:
        """Whether whoever has heard of this finding has no need to hear of the other."""
        if self is other or self.row["review"] in CLOSING_REVIEWS or not self.overlaps(other):
            return False
        # A fault that someone has acted on may have been over-corrected.
        opposed = self.row["direction"] != other.row["direction"]
        if opposed and self.check is other.check and self.row["review"]:
            return False
        # A wide finding may span two problems. Having heard of one says nothing about the other.
        if any(
            self.overlaps(third) and other.id not in third.shared
            for third in found
            if third.row["level"] == "confirmed" and third.row["status"] != "resolved"
        ):
            return False
        if not (self.on_whole_records or other.on_whole_records):
            return True
        recent = now - self.row["first_seen"] < _SAME_NEWS_FOR and self.row["status"] != "resolved"
        return recent and self.row["review"] is None


def staff_notices(
    session: Session, checks: Mapping[str, EvaluatedCheck], findings: pd.DataFrame, now: datetime
) -> Iterator[Notice]:
    on_staff = [name for name, check in checks.items() if check.check.subjects_are_staff]
    findings = findings[
        findings["check_name"].isin(on_staff)
        & ~findings["measure"].isin([ENTRY_ERROR, EPISODE, STEP])
    ]
    if findings.empty:
        return
    shared = _shared_records(session, findings["finding_id"].tolist())
    on_values = set(
        session.column('SELECT DISTINCT finding_id FROM finding_records WHERE "column" NOTNULL')
    )
    people: dict[str, list[_Finding]] = defaultdict(list)
    for row in findings.astype(object).where(findings.notna(), None).to_dict("records"):
        check, own = checks[row["check_name"]], row["finding_id"]
        person = f"{list(check.check.columns_in(Role.EVALUATOR))} {row['subject']}"
        people[person].append(_Finding(row, check, shared[own], own not in on_values))
    for person, found in people.items():
        for finding in found:
            if finding.row["status"] != "resolved":
                yield Notice(finding.topics)
                if finding.row["review"] is None:
                    alike = [other for other in found if other.explains(finding, found, now)]
                    yield _notice(person, finding, alike)


def _shared_records(session: Session, ids: list[str]) -> dict[str, dict[str, int]]:
    """A record counts if both findings have the same value of it, or one has all of it."""
    shared: dict[str, dict[str, int]] = defaultdict(dict)
    for first, second, records in session.execute(
        """
        WITH cells AS (
            SELECT finding_id, subject, source, key, "column", r.value
            FROM finding_records r JOIN findings USING (finding_id)
            WHERE finding_id IN (SELECT unnest(?::TEXT[]))
        )
        SELECT a.finding_id, b.finding_id, count(DISTINCT key)
        FROM cells a JOIN cells b USING (subject, source, key)
        WHERE a."column" IS NULL OR b."column" IS NULL
            OR (a."column" = b."column" AND a.value IS NOT DISTINCT FROM b.value)
        GROUP BY ALL
        """,
        [ids],
    ).fetchall():
        shared[first][second] = records
    return shared


def _notice(person: str, finding: _Finding, alike: list[_Finding]) -> Notice:
    row, is_suspect = finding.row, finding.row["level"] == "suspect"
    return Notice(
        finding.topics[:1] if is_suspect else finding.topics,
        f"{row['level']} finding",
        f"{row['check_name']}, {row['level']}: {row['explanation']} Finding {row['finding_id']}.",
        finding.check.check.advice,
        suspect=is_suspect,
        same_cause=tuple(other.topics[0 if is_suspect else 1] for other in alike),
        about=person,
        finding_id=row["finding_id"],
    )
