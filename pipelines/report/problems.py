"""Open problems, the worst first: a study's findings, gathered into one entry for each person.

The store does the sorting and counting, so a page costs about the same for any number of findings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from math import isclose

from ...assets.store.database import Session
from ...assets.store.lifecycle import IS_OPEN
from ...assets.store.reviews import WITH_FIXED_ON
from ...assets.store.stored_study import StoredStudy
from ...assets.study_plan import OWN_SUBJECTS
from ...checks.findings import ENTRY_ERROR, EPISODE, EVERYONE, STEP, STEP_ADVICE
from ...checks.roles import Role

VIEWS = {
    "open": IS_OPEN,
    "new": f"{IS_OPEN} AND status IN ('new', 'escalated')",
    "unreviewed": f"{IS_OPEN} AND review IS NULL",
    "acknowledged": f"{IS_OPEN} AND review IS NOT NULL",
    "fixed": "review = 'fixed'",
    "dismissed": "review = 'dismissed'",
    "resolved": "status = 'resolved'",
    "all": "true",
}
_ADVICE = {
    ENTRY_ERROR: "Compare the value with the source record, and correct it if it was mistyped.",
    EPISODE: "The fault has ended. Re-check the records of that period, and correct or mark them.",
    STEP: STEP_ADVICE,
}
_SHARED_SCOPE, _RULE_SCOPE = "(shared)", "(rule)"
_MANY_BREACHES = 20  # of one rule, which then make one entry
_SAME_STEP = 0.1  # a share of its size
# `scope` keeps apart subjects that only happen to share a name: site 3 and nurse 3, or row 17 of
# two files. `severity` is lowest for the worst: what many share may explain the rest.
_FINDINGS = f"""
    SELECT *,
        measure = '{STEP}' OR subject = '{EVERYONE}' AS is_shared,
        coalesce(of_staff, false) AND measure != '{ENTRY_ERROR}' AND NOT is_shared AS on_staff,
        CASE WHEN is_shared THEN '{_SHARED_SCOPE}' WHEN NOT on_staff THEN coalesce(row_scope, '')
            WHEN regexp_full_match(subject, '[0-9.]+') THEN number_scope ELSE '' END AS scope,
        CASE WHEN is_shared THEN -1 WHEN NOT on_staff THEN 3 + (level = 'suspect')::INT
            WHEN measure = '{EPISODE}' THEN 2 ELSE (level = 'suspect')::INT END AS severity,
        concat_ws(': ', measure, occasion) AS rule,
        abs(statistic) / greatest(abs(threshold), 1e-9) AS strength, {IS_OPEN} AS is_open
    FROM findings LEFT JOIN (
        SELECT unnest(?::TEXT[]) AS check_name, unnest(?::BOOL[]) AS of_staff,
            unnest(?::TEXT[]) AS number_scope, unnest(?::TEXT[]) AS row_scope,
            unnest(?::BOOL[]) AS is_certain
    ) USING (check_name)
"""


@dataclass(frozen=True)
class Filter:
    """Which findings to list. What is empty keeps all."""

    view: str = "open"  # one of VIEWS
    check: str = ""
    level: str = ""
    words: str = ""
    on_staff: bool | None = None
    is_shared: bool | None = None
    subject: str | None = None
    scope: str | None = None
    ids: Sequence[str] | None = None
    rule: str = ""  # a measure, with its occasion if it has one
    site: str = ""
    oldest_first: bool = False

    @property
    def gathers_rules(self) -> bool:
        return not (self.rule or self.subject)

    def as_sql(self) -> tuple[str, list[object]]:
        tests = {
            "check_name = ?": self.check or None,
            "rule = ?": self.rule or None,
            "finding_id IN (SELECT finding_id FROM private.finding_facts"
            " WHERE list_contains(sites, ?))": self.site or None,
            "level = ?": self.level or None,
            "contains(lower(concat_ws(' ', finding_id, subject, explanation, review_note)),"
            " lower(?))": self.words or None,
            "on_staff = ?": self.on_staff,
            "is_shared = ?": self.is_shared,
            "subject = ?": self.subject,
            "scope = ?": self.scope,
            "finding_id IN (SELECT unnest(?::TEXT[]))": self.ids,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        return " AND ".join([VIEWS[self.view], *given]), list(given.values())


@dataclass(frozen=True)
class Finding:
    finding_id: str
    check_name: str
    measure: str
    occasion: str | None
    level: str
    status: str
    explanation: str
    value: float
    statistic: float
    threshold: float
    first_seen: datetime
    review: str | None
    reviewed_by: str | None
    reviewed_at: datetime | None
    review_note: str | None
    fixed_on: date | None
    is_open: bool
    is_certain: bool | None
    effect: str | None  # on the study's mean


@dataclass(frozen=True)
class Entry:
    """One evaluator, participant or record, all who share a fault, or all who break a rule."""

    role: str
    subject: str
    scope: str
    on_staff: bool
    severity: int
    findings: Sequence[Finding]  # the worst few
    count: int  # of all its findings
    since: datetime
    records: int
    first_day: date | None  # of the records
    last_day: date | None
    advice: str

    @property
    def is_shared(self) -> bool:
        return self.scope == _SHARED_SCOPE

    @property
    def is_rule(self) -> bool:
        return self.scope.startswith(_RULE_SCOPE)

    def twins(self, finding: Finding) -> list[Finding]:
        """The finding and its like: every check that reads a column reports a step in it."""
        if finding.measure != STEP:
            return [finding]
        return [
            other
            for other in self.findings
            if (other.measure, other.occasion, other.review)
            == (STEP, finding.occasion, finding.review)
            if isclose(other.value, finding.value, rel_tol=_SAME_STEP)
        ]

    @property
    def is_urgent(self) -> bool:
        """A shared fault, or a confirmed fault of an evaluator that still goes on."""
        return self.severity <= 0


@dataclass(frozen=True)
class Problems:
    entries: Sequence[Entry]  # one page
    total: int  # entries on all pages
    findings: int
    subjects: int  # people and records


def problems(
    session: Session,
    study: StoredStudy,
    wanted: Filter,
    *,
    size: int,
    skip: int = 0,
    findings_each: int = 5,
) -> Problems:
    condition, values = wanted.as_sql()
    values = [*_check_facts(study), *values]
    # Most of the report's lists are empty, and the query below is slow to plan.
    if not session.column(f"SELECT 1 FROM ({_FINDINGS}) WHERE {condition} LIMIT 1", *values):
        return Problems([], 0, 0, 0)
    who, order = "subject, scope, on_staff", "severity, count DESC, strength DESC, subject, scope"
    order = f"since, {order}" if wanted.oldest_first else order
    rows = session.rows(
        f"""
        WITH listed AS NOT MATERIALIZED (FROM ({_FINDINGS}) WHERE {condition}),
        common AS (
            SELECT check_name, rule, true AS is_common FROM listed
            WHERE is_certain AND {wanted.gathers_rules}
            GROUP BY ALL HAVING count(*) >= {_MANY_BREACHES}
        ),
        chosen AS NOT MATERIALIZED (
            SELECT * REPLACE (
                if(is_common, rule, subject) AS subject,
                if(is_common, '{_RULE_SCOPE}' || check_name, scope) AS scope
            ) FROM listed LEFT JOIN common USING (check_name, rule)
        ),
        page AS (
            SELECT {who}, min(severity) AS severity, count(*) AS count, min(first_seen) AS since,
                max(strength) AS strength, [
                    count(*) OVER (), sum(count) OVER ()::BIGINT,
                    (SELECT count(DISTINCT ({who})) FROM listed)
                ] AS totals
            FROM chosen GROUP BY {who} ORDER BY {order} LIMIT {size:d} OFFSET {skip:d}
        ),
        shown AS (FROM chosen SEMI JOIN page USING ({who})),
        worst AS (
            SELECT {who}, list(
                struct_pack({", ".join(Finding.__annotations__)})
                ORDER BY NOT is_open, severity, strength DESC, finding_id
            )[:{findings_each:d}] AS findings
            FROM shown {WITH_FIXED_ON} LEFT JOIN (
                SELECT finding_id, effect FROM private.finding_facts WHERE effect NOTNULL
            ) USING (finding_id) GROUP BY ALL
        ),
        spans AS (
            SELECT {who}, count(DISTINCT (source, file, "row")) AS records,
                min(try_cast(date[:10] AS DATE)) AS first_day,
                max(try_cast(date[:10] AS DATE)) AS last_day
            FROM shown JOIN finding_records USING (finding_id) GROUP BY ALL
        )
        SELECT * EXCLUDE (strength) REPLACE (coalesce(records, 0) AS records)
        FROM page JOIN worst USING ({who}) LEFT JOIN spans USING ({who}) ORDER BY {order}
        """,
        *values,
    )
    entries, totals = [], (0, 0, 0)
    for row in rows:
        totals, found = row.pop("totals"), [Finding(**each) for each in row.pop("findings")]
        role, advice = _role(study, found[0], row["on_staff"]), _advice(study, found[0])
        role = "Values of" if row["scope"] == _SHARED_SCOPE else role
        role = "Many records:" if row["scope"].startswith(_RULE_SCOPE) else role
        entries.append(Entry(role=role, findings=found, advice=advice, **row))
    return Problems(entries, *totals)


def _advice(study: StoredStudy, finding: Finding) -> str:
    check = study.checks.get(finding.check_name)
    return _ADVICE.get(finding.measure, check.advice if check else "")


def evaluator_scope(study: StoredStudy, check: str, subject: str) -> str:
    """The `scope` that a finding of this check on this evaluator has."""
    is_number = not subject.strip("0123456789.")
    return ", ".join(study.columns(check, Role.EVALUATOR)) if is_number else ""


def evaluator_role(study: StoredStudy, check: str) -> str:
    return getattr(study.checks[check], "evaluator_role", "evaluator").capitalize()


def _check_facts(study: StoredStudy) -> list[object]:
    def row_scope(check: str) -> str:
        source = study.source_of(check)
        is_named = study.columns(check, *OWN_SUBJECTS) or study.sources[source].get("key")
        return "" if is_named else source

    return [
        list(study.checks),
        [check.subjects_are_staff for check in study.checks.values()],
        [evaluator_scope(study, check, "0") for check in study.checks],
        [row_scope(check) for check in study.checks],
        [check.is_certain for check in study.checks.values()],
    ]


def _role(study: StoredStudy, finding: Finding, on_staff: bool) -> str:
    if on_staff:
        role_of = getattr(study.checks[finding.check_name], "role_of", None)
        return (
            role_of(finding.measure).capitalize()
            if role_of
            else evaluator_role(study, finding.check_name)
        )
    return "Participant" if study.columns(finding.check_name, *OWN_SUBJECTS) else "Record"
