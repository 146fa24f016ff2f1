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
from ...checks.findings import ENTRY_ERROR, EPISODE
from ...checks.roles import Role
from .notices import Notice, finding_topics

# One cause shows in one column after another as data come in. For this long, and until someone
# has reviewed the first finding, the later ones are taken to be the same news.
_SAME_NEWS_FOR = timedelta(days=30)


@dataclass(frozen=True)
class _Finding:
    row: Mapping[str, Any]
    check: EvaluatedCheck
    columns: frozenset[str]  # those that its records point to

    @property
    def topics(self) -> tuple[str, str]:
        return finding_topics(self.row["finding_id"])

    def explains(self, other: "_Finding", now: datetime) -> bool:
        """Whether whoever has heard of this finding has no need to hear of the other."""
        if self is other or self.row["review"] in CLOSING_REVIEWS:
            return False
        in_groups = self.check.check.by or other.check.check.by
        if in_groups and self.row["occasion"] != other.row["occasion"]:
            return False
        if self.columns & other.columns:
            return True
        sweeping = any(len(f.check.check.measured_uses()) != 1 for f in (self, other))
        recent = now - self.row["first_seen"] < _SAME_NEWS_FOR and self.row["status"] != "resolved"
        return sweeping and recent and self.row["review"] is None


def staff_notices(
    session: Session, checks: Mapping[str, EvaluatedCheck], findings: pd.DataFrame, now: datetime
) -> Iterator[Notice]:
    on_staff = [name for name, check in checks.items() if check.check.subjects_are_staff]
    findings = findings[
        findings["check_name"].isin(on_staff) & ~findings["measure"].isin([ENTRY_ERROR, EPISODE])
    ]
    if findings.empty:
        return
    query = 'SELECT finding_id, list(DISTINCT "column") FROM finding_records GROUP BY ALL'
    columns = dict(session.execute(query).fetchall())
    people: dict[str, list[_Finding]] = defaultdict(list)
    for row in findings.astype(object).where(findings.notna(), None).to_dict("records"):
        check = checks[row["check_name"]]
        role = list(check.check.columns_in(Role.EVALUATOR))
        own = frozenset(columns.get(row["finding_id"], ())) - {None}
        people[f"{role} {row['subject']}"].append(_Finding(row, check, own))
    for person, found in people.items():
        for finding in found:
            if finding.row["status"] != "resolved":
                yield Notice(finding.topics)
                if finding.row["review"] is None:
                    yield _notice(person, finding, [f for f in found if f.explains(finding, now)])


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
